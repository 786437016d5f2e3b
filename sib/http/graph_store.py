"""The SPARQL 1.1 Graph Store HTTP Protocol."""

import uuid

import pyoxigraph as ox
from fastapi import Request, Response

from sib.broker import Broker
from sib.documents import GRAPH_TYPES, Upload
from sib.engine.jobs import Query, Update
from sib.errors import RequestError
from sib.http.sparql_protocol import negotiate, read_body, url_parameters
from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store.quads import graph_marker


async def serve_graph(broker: Broker, request: Request) -> Response:
    space, graph = broker.space(request.path_params.get("key")), _target(request)
    headers = {}
    if graph is None:
        if request.method != "POST":
            raise RequestError(400, "bad_request", "name a graph: ?default or ?graph=IRI")
        headers["Location"] = f"{request.url.replace(query='')}/{uuid.uuid4()}"
        graph = _graph_named(headers["Location"])
    is_named = graph != DEFAULT_GRAPH
    if request.method in ("PUT", "POST"):
        body = await read_body(request, broker.limits.request_bytes)
        upload = Upload(graph, request.headers.get("content-type", ""), body, request.method == "PUT")
        effect = await broker.update(space, upload, trusted=False, user=request.state.user)
        return Response(None, 201 if graph_marker(graph) in effect else 204, headers)

    if is_named and graph_marker(graph) not in space.quads:
        raise RequestError(404, "unknown_graph", f"there is no graph {graph}")
    if request.method == "DELETE":
        await broker.update(
            space,
            Update(f"DROP GRAPH {graph}" if is_named else "DROP DEFAULT"),
            trusted=False,
            user=request.state.user,
        )
        return Response(None, 204)
    dataset = (graph[1:-1],) if is_named else ()
    dump = Query("CONSTRUCT WHERE { ?s ?p ?o }", dataset, graph_type=negotiate(request, GRAPH_TYPES))
    answer = await broker.query(space, dump)
    return Response(answer.body, media_type=answer.media_type, headers={"Vary": "Accept"})


def _target(request: Request) -> str | None:
    """The graph that the URL names, by a parameter or by its own path."""
    parameters = url_parameters(request)
    graphs = [*map(_graph_named, parameters.get("graph", [])), *([DEFAULT_GRAPH] * ("default" in parameters))]
    if "name" in request.path_params:
        path = request.scope["raw_path"].decode(errors="replace")
        graphs.append(_graph_named(f"{request.url.scheme}://{request.url.netloc}{path}"))
    if len(graphs) > 1:
        raise RequestError(400, "bad_request", "the URL names more than one graph")
    return graphs[0] if graphs else None


def _graph_named(iri: str) -> str:
    try:
        return str(ox.NamedNode(iri))
    except ValueError as error:
        raise RequestError(
            400, "bad_request", f"the graph {iri!r:.200} is not an absolute IRI: {error}"
        ) from None
