"""The least that SEPA's method can cost: one pyoxigraph store in the server's own process.

It has the real broker's web stack and wire format, and none of its checks or child processes.
"""

import json

import pyoxigraph as ox
import uvicorn
from fastapi import FastAPI, Request, Response, WebSocket

from sib.http.endpoint import listen
from sib.subscriptions.shared_query import NO_ROWS, Rows

app = FastAPI()
store = ox.Store()
results: dict[tuple[WebSocket, str], tuple[bytes, Rows]] = {}


def run(sparql: str, format: ox.QueryResultsFormat) -> bytes:
    solutions = store.query(sparql)
    assert isinstance(solutions, ox.QuerySolutions)
    return solutions.serialize(format=format) or b""


async def notify(socket: WebSocket, sparql: str) -> None:
    tsv, (old_tsv, old) = run(sparql, ox.QueryResultsFormat.TSV), results[socket, sparql]
    if tsv != old_tsv:
        new = old.replaced(tsv, False, None)
        results[socket, sparql] = tsv, new
        added, removed = new.as_json(new.lines_not_in(old)), new.as_json(old.lines_not_in(new))
        news = f'"addedResults":{added},"removedResults":{removed}'
        await socket.send_text(f'{{"notification":{{{news}}}}}')


@app.post("/query")
async def query(request: Request) -> Response:
    return Response(run((await request.body()).decode(), ox.QueryResultsFormat.JSON))


@app.post("/update")
async def update(request: Request) -> Response:
    store.update((await request.body()).decode())
    for socket, sparql in list(results):
        await notify(socket, sparql)
    return Response()


@app.websocket("/subscribe")
async def subscribe(socket: WebSocket) -> None:
    await socket.accept()
    async for text in socket.iter_text():
        sparql = json.loads(text)["subscribe"]["sparql"]
        results[socket, sparql] = b"", NO_ROWS
        await notify(socket, sparql)


if __name__ == "__main__":
    listener = listen("127.0.0.1", 0)
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(
        uvicorn.Config(
            app, loop="uvloop", timeout_keep_alive=600, log_level="error", ws_per_message_deflate=False
        )
    ).run([listener])
