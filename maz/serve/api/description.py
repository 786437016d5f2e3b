"""The JSON API's part of the OpenAPI description. It is made from the types that the routes themselves use."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

from fastapi import Request, Response
from fastapi.responses import JSONResponse
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from maz import __version__
from maz.serve.api.idempotency import KEY, KEY_HEADER, REPLAY_HEADER
from maz.serve.api.replies import EVENTS
from maz.serve.api.router import Route
from maz.serve.api.streams import EVENT_STREAM, EventStream
from maz.serve.api.users import USER_PARAMETER
from sib.http.description import Document, error_response
from sib.http.server import Server

DRIVER, TEST = "driver", "test"

_PATH = "/api/openapi.json"
_TAGS = {
    DRIVER: "What an app needs to drive a car and to book a charge",
    TEST: "What a test needs to arrange, break, advance and reset the city",
}
_ERRORS = {
    400: "A value is malformed, or some values do not go together",
    401: "The token is missing or wrong",
    403: "The token, or the page's origin, may not do this",
    404: "There is no such thing",
    413: "The body is too large",
    429: "The city is busy. Send the request again later.",
    503: "The city is still starting",
}
_ERRORS_OF_WRITING = {
    409: "The city refuses, for the reason that `error` names",
    422: f"Another request has had this `{KEY_HEADER}`",
    507: "The broker has reached its limit of data",
}
_NO_ANSWER = {504: "The City Service did not answer"}
_KEY_PARAMETER = {
    "name": KEY_HEADER,
    "in": "header",
    "description": "A request that is repeated with the same key acts once, and gets the same reply",
    "schema": {"type": "string", "pattern": KEY.pattern},
}
_REPLAY = {
    "description": "This is the reply to an earlier request with the key",
    "schema": {"type": "boolean"},
}

SchemaOf = Callable[[object], Document]


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        """Generators of clients make a type of everything that has a title."""
        return False


def add_description(server: Server, routes: Sequence[Route]) -> None:
    """The routes are in the server's description, and by themselves at `/api/openapi.json`."""

    @cache
    def api_alone() -> Document:
        whole = server.app.openapi()
        components = whole["components"] | {"schemas": {"Error": whole["components"]["schemas"]["Error"]}}
        document: Document = whole | {"paths": {}, "components": components}
        _describe(routes, document)
        return document

    async def get(request: Request) -> Response:
        return JSONResponse(api_alone())

    server.describers.append(partial(_describe, routes))
    server.app.add_route(_PATH, get, include_in_schema=False)
    server.open_paths.append(_PATH)


def _describe(routes: Sequence[Route], document: Document) -> None:
    def schema_of(form: Any) -> Document:
        found, named = TypeAdapter.json_schemas(
            [(None, "validation", TypeAdapter(form))],
            ref_template="#/components/schemas/{model}",
            schema_generator=_Generator,
        )
        document["components"]["schemas"] |= named.get("$defs", {})
        return found[None, "validation"]

    paths: Document = {}
    for route in routes:
        paths.setdefault(route.path.replace(":path", ""), {})[route.method.lower()] = _operation(
            route, schema_of
        )
    document["paths"] = paths | document["paths"]
    document["info"] |= {"title": "MAZ", "version": __version__, "description": "A simulated electric city"}
    document["tags"] = [{"name": name, "description": text} for name, text in _TAGS.items()]


def _operation(route: Route, schema_of: SchemaOf) -> Document:
    summary, _, details = inspect.cleandoc(route.handler.__doc__ or "").partition("\n\n")
    success: Document = {"description": "Done"}
    errors = dict(_ERRORS)
    if route.types["return"] is EventStream:
        success |= {"description": "A stream of events", "content": {EVENT_STREAM: _events(schema_of)}}
    else:
        success["content"] = {"application/json": {"schema": schema_of(route.types["return"])}}
    if route.method != "GET":
        success["headers"] = {REPLAY_HEADER: _REPLAY}
        errors |= _ERRORS_OF_WRITING | (_NO_ANSWER if route.asks_service else {})
    operation = {
        "operationId": route.handler.__name__,
        "tags": [route.tag],
        "summary": summary,
        "description": details,
        "parameters": list(_parameters(route)),
        "responses": {
            str(route.status): success,
            **{str(status): error_response(errors[status]) for status in sorted(errors)},
        },
    }
    if body := route.types.get("body"):
        operation["requestBody"] = {
            "required": any(field.is_required() for field in body.model_fields.values()),
            "content": {"application/json": {"schema": schema_of(body)}},
        }
    return operation


def _parameters(route: Route) -> Iterator[Document]:
    if "id" in route.types:
        yield {"name": "id", "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
    if "user" in route.types:
        yield USER_PARAMETER
    members = route.query.model_json_schema(schema_generator=_Generator)["properties"]
    for name in sorted(members, key=lambda name: name == "after_apps"):
        # A parameter may be left out, but has no null.
        schema = members[name].get("anyOf", [members[name]])[0]
        description = members[name].pop("description", "")
        yield {"name": name, "in": "query", "description": description, "schema": schema}
    if route.method != "GET":
        yield _KEY_PARAMETER


def _events(schema_of: SchemaOf) -> Document:
    """OpenAPI 3.1 has no term for the events of a stream. Tools read the `schema` as that of one event."""
    forms = {name: schema_of(form) for name, form in EVENTS.items()}
    forms["end"] = {"$ref": "#/components/schemas/Error"}
    events = [
        {
            "type": "object",
            "title": f"{name.title()}Event",
            "required": ["event", "data"],
            "properties": {
                "event": {"const": name},
                "data": {"type": "string", "contentMediaType": "application/json", "contentSchema": schema},
            },
        }
        for name, schema in forms.items()
    ]
    return {"schema": {"oneOf": events}}
