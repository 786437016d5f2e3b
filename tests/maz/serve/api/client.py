"""An app's side of the JSON API."""

import http.client
import json
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.commands import WAIT_S


class Reply(NamedTuple):
    status: int
    json: object
    is_replay: bool

    @property
    def error(self):
        return self.status, self.json["error"]


class Client:
    def __init__(self, url, user=None, token=None):
        self.url, self.user, self.token = url, user, token

    def send(self, method, route, body=None, key=None):
        """Returns the connection, without waiting for the reply."""
        parts = urlsplit(self.url)
        connection = http.client.HTTPConnection(parts.netloc, timeout=WAIT_S)
        headers = {"Authorization": self.token and f"Bearer {self.token}", "Idempotency-Key": key}
        user = f"{'&' if '?' in route else '?'}user={self.user}" if self.user else ""
        connection.request(
            method,
            f"{parts.path}{route if route[0] == '/' else '/api/' + route}{user}",
            None if body is None else json.dumps(body),
            {name: value for name, value in headers.items() if value is not None},
        )
        return connection

    def call(self, *request, **more):
        return reply_on(self.send(*request, **more))

    def ok(self, *request, **more):
        reply = self.call(*request, **more)
        assert reply.status < 300, reply.json
        return reply.json

    def book(self, car, **wish):
        offer = self.ok("POST", "requests", {"vehicle": car, "energy_kwh": 2, **wish})
        return self.ok("POST", "reservations", {"request": offer["request"]})

    @contextmanager
    def events(self, query):
        with closing(self.send("GET", f"events?{query}")) as connection, connection.getresponse() as response:
            assert response.status == 200, response.read()
            yield Events(response)


class Events:
    def __init__(self, response):
        self.response = response

    def __iter__(self):
        return self

    def __next__(self):
        """The next event's name and data. It skips comments."""
        for line in self.response:
            if line.startswith(b"event: "):
                return line[7:-1].decode(), json.loads(self.response.readline().removeprefix(b"data: "))
        raise StopIteration

    def first(self, name, condition=lambda data: True):
        return next(data for event, data in self if event == name and condition(data))


def reply_on(connection):
    with closing(connection):
        response = connection.getresponse()
        return Reply(
            response.status, json.loads(response.read() or "null"), "Idempotent-Replayed" in response.headers
        )
