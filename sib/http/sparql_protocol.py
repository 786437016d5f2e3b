"""Reading requests of the SPARQL 1.1 Protocol."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qs

from fastapi import Request
from starlette.requests import ClientDisconnect

from sib.documents import GRAPH_TYPES
from sib.engine.jobs import RESULTS_JSON, RESULTS_TSV, Query, Update
from sib.errors import RequestError

_FORM = "application/x-www-form-urlencoded"
_WIDE_CHARSET = re.compile(r'charset="?utf-(16|32)', re.IGNORECASE)
_DIRECT = {"application/sparql-query": "query", "application/sparql-update": "update"}
_BOOLEAN_TYPES = (RESULTS_JSON, "application/sparql-results+xml", "application/json", "application/xml")
_ROWS_TYPES = (*_BOOLEAN_TYPES, "text/csv", RESULTS_TSV)


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def url_parameters(request: Request) -> dict[str, list[str]]:
    with _utf8():
        return _fields(request.scope["query_string"].decode())


def _fields(form: str) -> dict[str, list[str]]:
    return parse_qs(form, keep_blank_values=True, errors="strict")


@contextmanager
def _utf8() -> Iterator[None]:
    try:
        yield
    except UnicodeDecodeError:
        raise _not_utf8() from None


def _not_utf8() -> RequestError:
    return RequestError(400, "bad_request", "the request is not UTF-8")


async def read_body(request: Request, max_bytes: int) -> bytes:
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > max_bytes:
                raise RequestError(413, "request_too_large", f"the request is over {max_bytes} bytes")
    except ClientDisconnect:
        raise RequestError(400, "bad_request", "the request ended early") from None
    return bytes(body)


def negotiate(request: Request, offered: Sequence[str]) -> str | None:
    """The offered media type that the Accept header ranks highest, the earliest on a tie."""
    weights: dict[str, float] = {}
    for entry in (request.headers.get("accept") or "*/*").lower().split(","):
        name, *parameters = (part.strip() for part in entry.split(";"))
        try:
            weights[name] = next((float(part[2:]) for part in parameters if part.startswith("q=")), 1.0)
        except ValueError:
            continue

    def rank(offer: str) -> tuple[float, int]:
        ranges = (offer, offer.partition("/")[0] + "/*", "*/*")
        return next(((weights[name], -vague) for vague, name in enumerate(ranges) if name in weights), (0, 0))

    best = max(offered, key=rank)
    return best if rank(best)[0] > 0 else None


def describe_operation(method: str, kinds: Sequence[str], parameters: Sequence[object]) -> dict[str, Any]:
    """What `read_operation` takes, as OpenAPI, for a route that has these other parameters."""
    text = {"schema": {"type": "string"}}
    if method == "GET":
        note = "Without it, the answer is a SPARQL service description"
        return {"parameters": [*parameters, {"name": "query", "in": "query", "description": note} | text]}
    content = {name: text for name, kind in _DIRECT.items() if kind in kinds}
    return {"parameters": list(parameters), "requestBody": {"required": True, "content": content}}


async def read_operation(request: Request, kinds: Sequence[str], max_bytes: int) -> Query | Update:
    """The query or update in a request. `kinds` has those of "query" and "update" that its route takes."""
    parameters = url_parameters(request)
    if request.method == "POST":
        content_type = media_type(request)
        if content_type != _FORM and content_type not in _DIRECT:
            expected = ", ".join([_FORM, *(name for name, kind in _DIRECT.items() if kind in kinds)])
            raise RequestError(415, "unsupported_media_type", f"Content-Type must be one of {expected}")
        if _WIDE_CHARSET.search(request.headers["content-type"]):
            raise _not_utf8()
        with _utf8():
            body = (await read_body(request, max_bytes)).decode("utf-8-sig")
            posted = {_DIRECT[content_type]: [body]} if content_type in _DIRECT else _fields(body)
        for name, values in posted.items():
            parameters.setdefault(name, []).extend(values)

    given = [(kind, text) for kind in ("query", "update") for text in parameters.get(kind, [])]
    if len(given) != 1 or given[0][0] not in kinds:
        raise RequestError(400, "bad_request", f"{request.url.path} takes exactly one {' or '.join(kinds)}")
    kind, sparql = given[0]

    def graphs(name: str) -> tuple[str, ...]:
        return tuple(filter(None, parameters.get(name, [])))

    if kind == "update":
        if request.method != "POST":
            raise RequestError(405, "method_not_allowed", "an update must be sent by POST")
        return Update(sparql, graphs("using-graph-uri"), graphs("using-named-graph-uri"))
    return Query(
        sparql,
        graphs("default-graph-uri"),
        graphs("named-graph-uri"),
        rows_type=negotiate(request, _ROWS_TYPES),
        boolean_type=negotiate(request, _BOOLEAN_TYPES) or negotiate(request, _ROWS_TYPES),
        graph_type=negotiate(request, GRAPH_TYPES),
    )
