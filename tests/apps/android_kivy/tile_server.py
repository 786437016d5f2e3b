"""A tile server on the loopback address."""

import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from PIL import Image

TILE_COLOUR = 200, 100, 50


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *message):
        pass


@contextmanager
def tile_server(status=200, body=None):
    picture = io.BytesIO()
    Image.new("RGB", (256, 256), TILE_COLOUR).save(picture, "PNG")
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.status, server.body, server.requests = status, body or picture.getvalue(), []
        server.url = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
