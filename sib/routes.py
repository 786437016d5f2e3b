"""The broker's HTTP and WebSocket routes."""

from collections.abc import Awaitable, Callable

from fastapi import APIRouter, FastAPI, Request, Response, WebSocket
from fastapi.responses import JSONResponse

from sib.broker import Broker
from sib.engine import Query
from sib.errors import RequestError
from sib.limits import Limits
from sib.protocol import read_operation
from sib.sepa import SepaSession

_SPARQL_ROUTES = {"/query": ["query"], "/update": ["update"], "/sparql": ["query", "update"]}


def add_routes(app: FastAPI, broker: Broker, limits: Limits, row_prefix: str) -> None:
    """Serves the root SIB at `/`, and each row's SIB at `row_prefix`, which names the row `{key}`."""

    def sparql_endpoint(kinds: list[str]) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            space = broker.space(request.path_params.get("key"))
            operation = await read_operation(request, kinds, limits.request_bytes)
            if isinstance(operation, Query):
                answer = await broker.query(space, operation)
                return Response(answer.body, media_type=answer.media_type, headers={"Vary": "Accept"})
            await broker.update(space, operation)
            return JSONResponse({"response": {"body": "", "isJson": False}})

        return endpoint

    async def subscribe(socket: WebSocket) -> None:
        try:
            space = broker.space(socket.path_params.get("key"))
        except RequestError as error:
            await socket.send_denial_response(error_response(error))
            return
        await socket.accept()
        await SepaSession(broker, space, socket).serve()

    router = APIRouter()
    for path, kinds in _SPARQL_ROUTES.items():
        for method in ("GET", "POST") if "query" in kinds else ("POST",):
            summary = f"SPARQL {' or '.join(kinds)}"
            router.add_api_route(path, sparql_endpoint(kinds), methods=[method], summary=summary)
    router.add_api_websocket_route("/subscribe", subscribe)
    app.include_router(router)
    app.include_router(router, prefix=row_prefix)

    @app.exception_handler(RequestError)
    async def refuse(_: Request, error: RequestError) -> Response:
        return error_response(error)


def error_response(error: RequestError) -> Response:
    return JSONResponse(error.as_json(), error.status)
