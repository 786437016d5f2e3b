"""The broker's HTTP and WebSocket routes."""

from collections.abc import Awaitable, Callable

from fastapi import FastAPI, Request, Response, WebSocket
from fastapi.responses import JSONResponse

from sib.broker import Broker
from sib.engine.jobs import Query
from sib.errors import RequestError
from sib.http.access import Access, Right
from sib.http.gate import refusal
from sib.http.graph_store import serve_graph
from sib.http.jsap import profile
from sib.http.sepa import SepaSession
from sib.http.service_description import describe_service
from sib.http.sparql_protocol import describe_operation, read_operation

_SPARQL_ROUTES = {"/query": ["query"], "/update": ["update"], "/sparql": ["query", "update"]}
_GRAPH_METHODS = {
    "GET": "Read a graph",
    "HEAD": "Whether a graph exists",
    "PUT": "Replace a graph",
    "POST": "Add to a graph",
    "DELETE": "Drop a graph",
}
_GRAPH_PARAMETERS = [
    {"name": name, "in": "query", "schema": {"type": "string"}} for name in ("graph", "default")
]
_KEY_PARAMETER = {"name": "key", "in": "path", "required": True, "schema": {"type": "string"}}


def add_routes(
    app: FastAPI,
    broker: Broker,
    access: Access,
    row_prefix: str,
    sessions: set[SepaSession],
) -> None:
    """Serves the root SIB at `/`, and each row's SIB at `row_prefix`, which names the row `{key}`.

    It keeps the open WebSocket sessions in `sessions`.
    """

    def sparql_endpoint(kinds: list[str]) -> Callable[[Request], Awaitable[Response]]:
        async def sparql(request: Request) -> Response:
            space = broker.space(request.path_params.get("key"))
            if request.method == "GET" and not request.scope["query_string"]:
                return describe_service(request, kinds)
            operation = await read_operation(request, kinds, broker.limits.request_bytes)
            if isinstance(operation, Query):
                answer = await broker.query(space, operation)
                return Response(answer.body, media_type=answer.media_type, headers={"Vary": "Accept"})
            request.state.right.require(Right.OWN)
            await broker.update(space, operation, trusted=False, user=request.state.user)
            return JSONResponse({"response": {"body": "", "isJson": False}})

        return sparql

    async def subscribe(socket: WebSocket) -> None:
        key = socket.path_params.get("key")
        if socket.state.right:
            # Refuses the handshake for an unknown SIB, without telling a stranger which ones exist.
            broker.space(key)
        await socket.accept()
        sessions.add(session := SepaSession(broker, key, access, socket))
        try:
            await session.serve()
        finally:
            sessions.remove(session)

    async def graph(request: Request) -> Response:
        return await serve_graph(broker, request)

    async def jsap(request: Request) -> Response:
        broker.space(request.path_params.get("key"))
        return JSONResponse(profile(request.url, broker.namespaces))

    for prefix, parameters in ("", []), (row_prefix, [_KEY_PARAMETER]):
        app.add_api_websocket_route(f"{prefix}/subscribe", subscribe)
        described: dict[str, list[object]] = {"parameters": [*parameters]}
        app.add_api_route(
            f"{prefix}/jsap", jsap, summary="A profile for SEPA clients", openapi_extra=described
        )
        app.add_route(f"{prefix}/data/{{name:path}}", graph, list(_GRAPH_METHODS))
        for method, summary in _GRAPH_METHODS.items():
            described = {"parameters": [*parameters, *_GRAPH_PARAMETERS]}
            app.add_api_route(
                f"{prefix}/data", graph, methods=[method], summary=summary, openapi_extra=described
            )
        access.require(Right.OWN, "POST", f"{prefix}/data")
        for path, kinds in _SPARQL_ROUTES.items():
            access.require(Right.READ if "query" in kinds else Right.OWN, "POST", prefix + path)
            for method in ("GET", "POST") if "query" in kinds else ("POST",):
                app.add_api_route(
                    prefix + path,
                    sparql_endpoint(kinds),
                    methods=[method],
                    summary=f"SPARQL {' or '.join(kinds) if method == 'POST' else 'query'}",
                    openapi_extra=describe_operation(method, kinds, parameters),
                )

    @app.exception_handler(RequestError)
    async def refuse(_: Request, error: RequestError) -> Response:
        return refusal(error)
