"""The routes of the web console: its files, which anyone may get, and the links that open it on a phone."""

import gzip
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from urllib.parse import quote

import segno
from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse

from maz.front_ends import APPS_FOLDER
from sib.http.access import Right
from sib.http.server import Server

_MEDIA_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
# Leaflet and Plotly style their elements inline. Nothing else is allowed but this server.
_CONTENT_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def add_console(server: Server) -> None:
    def page(request: Request) -> Response:
        return _file("index.html", request)

    def pairing(request: Request) -> Response:
        """What the caller's token allows, and links with QR codes that give no more than the caller has.

        A personal token gets no link, since the token in it could not be revoked.
        """
        may_write, user = request.state.right is Right.WRITE, request.state.user
        tokens = {"read": None if user else server.read_token, "write": server.token if may_write else None}
        links = {
            right: link_with_qr(pairing_link(server.lan_url, token))
            for right, token in tokens.items()
            if server.lan_url and token
        }
        answer = {"may_write": may_write, "user": user, "links": links}
        return JSONResponse(answer, headers={"Cache-Control": "no-store"})

    server.app.add_api_route("/", page, include_in_schema=False)
    server.app.add_api_route("/console/{name:path}", _file, include_in_schema=False)
    server.app.add_api_route("/pairing", pairing, summary="What this token allows, and links for a phone")
    server.open_paths += ["/", "/console/*"]


def pairing_link(url: str, token: str) -> str:
    """The token is in the fragment, which a browser never sends."""
    return f"{url}/#token={quote(token, safe='')}"


def link_with_qr(url: str) -> dict[str, str]:
    return {"url": url, "qr": segno.make_qr(url).svg_data_uri(light="#fff", omitsize=True)}


def _file(name: str, request: Request) -> Response:
    if name not in _sources():
        raise HTTPException(404)
    plain, packed, tag = _read(name)
    headers = {
        "ETag": tag,
        "Cache-Control": "no-cache",
        "Vary": "Accept-Encoding",
        "Content-Security-Policy": _CONTENT_POLICY,
        "X-Content-Type-Options": "nosniff",
    }
    media_type = _MEDIA_TYPES[name.rpartition(".")[2]]
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(packed, headers=headers | {"Content-Encoding": "gzip"}, media_type=media_type)
    return Response(plain, headers=headers, media_type=media_type)


@cache
def _sources() -> dict[str, Traversable]:
    own, leaflet = APPS_FOLDER / "console", files("xstatic.pkg.leaflet") / "data"
    return {
        **dict(_files_below(own)),
        "leaflet.js": leaflet / "leaflet-src.esm.js",
        "leaflet.css": leaflet / "leaflet.css",
        "plotly.js": files("plotly") / "package_data" / "plotly.min.js",
    }


def _files_below(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Traversable]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _files_below(entry, f"{prefix}{entry.name}/")
        elif entry.name.rpartition(".")[2] in _MEDIA_TYPES:
            yield prefix + entry.name, entry


@cache
def _read(name: str) -> tuple[bytes, bytes, str]:
    plain = _sources()[name].read_bytes()
    return plain, gzip.compress(plain, 4), f'W/"{hashlib.sha256(plain).hexdigest()[:16]}"'
