"""Plain HTTP to a server, with one token."""

import http.client
import json
from contextlib import closing

from tests.commands import WAIT_S


class Client:
    def __init__(self, url, token=None):
        self.address, self.token = url.partition("://")[2], token
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def send(self, method, path, body=None, media_type="application/json"):
        """The status, and the answer as JSON if it is that. A body that is no string is sent as JSON."""
        text = body if body is None or isinstance(body, str) else json.dumps(body)
        with closing(http.client.HTTPConnection(self.address, timeout=WAIT_S)) as connection:
            connection.request(
                method, path, text and text.encode(), self.headers | {"Content-Type": media_type}
            )
            response = connection.getresponse()
            answer = response.read()
        is_json = answer and "json" in response.headers.get("content-type", "")
        return response.status, json.loads(answer) if is_json else answer

    def ask(self, *request):
        status, answer = self.send(*request)
        assert status < 300, answer
        return answer

    def refusal(self, *request):
        status, answer = self.send(*request)
        assert status >= 400, answer
        return status, answer.get("error") if answer else None
