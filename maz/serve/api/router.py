"""From an HTTP request to a typed call of a handler, and from its result or refusal to a reply."""

import hashlib
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.exception_handlers import http_exception_handler
from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from kps.client import Refused
from kps.json_forms.sent import Payload, problem_text
from kps.json_forms.shown import encode
from maz.serve.api.bodies import Reading
from maz.serve.api.idempotency import KEY_HEADER, IdempotencyKeys
from maz.serve.api.users import NO_USER, acting_user
from maz.serve.director import Director
from ontology import Iri, MalformedMessage, ReasonCode
from sib.errors import RequestError
from sib.http.access import Right
from sib.http.gate import refusal
from sib.http.server import Server
from sib.http.sparql_protocol import read_body, url_parameters

Handler = Callable[..., Awaitable[object]]

_MOST_BYTES = 65_536
_STATUSES: dict[str | None, int] = {ReasonCode.MALFORMED: 400, ReasonCode.INTERNAL_ERROR: 500}


@dataclass(frozen=True)
class Route:
    """`types` are the handler's annotations. They decide what it gets, and how the route is described."""

    method: str
    path: str
    handler: Handler
    types: dict[str, Any]
    tag: str
    status: int = 200
    outlasts_reset: bool = False
    """Whether its effect is one that no reset undoes."""
    asks_service: bool = False
    """Whether it waits for the City Service."""

    @property
    def query(self) -> type[Reading]:
        query: type[Reading] = self.types.get("query", Reading)
        return query


class Router:
    """A handler may take `request`, the `id` in its path, a `body`, a `query`, and the `user` who acts.

    It may raise RequestError, Refused or MalformedMessage. A body is JSON whatever its `Content-Type`, as curl's is.
    """

    def __init__(self, server: Server, director: Director, check_started: Callable[[], object]) -> None:
        self.routes: list[Route] = []
        self._server, self._director, self._check_started = server, director, check_started
        self._keys = IdempotencyKeys()
        director.savers.append(self._keys.save)
        server.app.exception_handler(HTTPException)(self._refuse_route)

    def route(self, tag: str, method: str, path: str, **more: Any) -> Callable[[Handler], None]:
        """`more` are further fields of `Route`."""

        def add(handler: Handler) -> None:
            route = Route(method, f"/api{path}", handler, get_type_hints(handler), tag, **more)

            async def endpoint(request: Request) -> Response:
                return await _or_refusal(self._serve(route, request))

            self.routes.append(route)
            if method != "GET" and "user" in route.types:
                # The edge decides what a personal token's user may do.
                self._server.access.require(Right.OWN, method, route.path)
            self._server.app.add_api_route(route.path, endpoint, methods=[method], include_in_schema=False)

        return add

    async def _serve(self, route: Route, request: Request) -> Response:
        self._check_started()
        text, parameters = await read_body(request, _MOST_BYTES), _parameters(request)
        user = acting_user(request, parameters.pop("user", None) if "user" in route.types else None)
        if user is None and route.types.get("user") is Iri:
            raise MalformedMessage(NO_USER)
        query = _read_query(route.query, parameters)
        body = route.types.get("body", Payload).model_validate_json(text or b"{}")
        given = {"request": request, "user": user, "query": query, "body": body, **request.path_params}

        async def act() -> Response:
            if query.after_apps:
                await self._director.let_apps_react()
            elif route.method == "GET" and self._director.is_paused:
                await self._director.wait_for_city()
            result = await route.handler(**{name: given[name] for name in given if name in route.types})
            if isinstance(result, Response):
                return result
            return Response(encode(result), route.status, media_type="application/json")

        if route.method == "GET" or (key := request.headers.get(KEY_HEADER)) is None:
            return await act()
        meaning = encode([route.method, request.scope["path"], body.model_dump(mode="json")])
        digest = hashlib.sha256(meaning.encode()).digest()
        return await self._keys.once(
            user or "", key, digest, route.outlasts_reset, lambda: _or_refusal(act())
        )

    async def _refuse_route(self, request: Request, error: HTTPException) -> Response:
        """Under `/api`, an unknown path or method is refused in the form of every other error."""
        if not (path := request.scope["path"]).startswith("/api/"):
            return await http_exception_handler(request, error)
        if error.status_code != 405:
            return refusal(RequestError(error.status_code, "not_found", "there is no such route"))
        methods = ", ".join(route.method for route in self.routes if compile_path(route.path)[0].match(path))
        methods = methods or (error.headers or {})["Allow"]
        response = refusal(RequestError(405, "method_not_allowed", f"this route takes {methods}"))
        response.headers["Allow"] = methods
        return response


async def _or_refusal(work: Awaitable[Response]) -> Response:
    try:
        return await work
    except RequestError as error:
        return refusal(error)
    except Refused as error:
        status = 404 if (code := error.code or "").startswith("unknown_") else _STATUSES.get(code, 409)
        return refusal(RequestError(status, code, str(error)))
    except MalformedMessage as error:
        return refusal(RequestError(400, ReasonCode.MALFORMED, str(error)))
    except ValidationError as error:
        first = error.errors()[0]
        problem = problem_text(first["loc"], first["msg"].removeprefix("Value error, "))
        return refusal(RequestError(400, ReasonCode.MALFORMED, problem))


def _parameters(request: Request) -> dict[str, str]:
    parameters = url_parameters(request)
    if repeated := [name for name, values in parameters.items() if len(values) > 1]:
        raise MalformedMessage(problem_text(repeated, "it is given more than once"))
    return {name: value for name, (value,) in parameters.items()}


def _read_query(form: type[Reading], parameters: dict[str, str]) -> Reading:
    """Numbers and truth values are spelt as in JSON."""
    values: dict[str, object] = dict(parameters)
    for name in parameters.keys() - _text_members(form):
        with suppress(ValueError, RecursionError):
            if (value := json.loads(parameters[name])) is not None:
                values[name] = value
    return form.model_validate(values)


@cache
def _text_members(form: type[BaseModel]) -> set[str]:
    members = form.model_json_schema()["properties"].items()
    return {name for name, member in members if member.get("anyOf", [member])[0]["type"] == "string"}
