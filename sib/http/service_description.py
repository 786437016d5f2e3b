"""The SPARQL 1.1 Service Description, by which clients such as Comunica recognise an endpoint."""

from collections.abc import Sequence
from urllib.parse import quote

import pyoxigraph as ox
from fastapi import Request, Response

from sib.documents import GRAPH_TYPES
from sib.errors import RequestError
from sib.http.sparql_protocol import negotiate

_PREFIXES = {
    "sd": "http://www.w3.org/ns/sparql-service-description#",
    "formats": "http://www.w3.org/ns/formats/",
}
_LANGUAGES = {"query": "sd:SPARQL11Query", "update": "sd:SPARQL11Update"}
# It lists no graphs and counts no triples, which would make a large city spell out its tables.
_DESCRIPTION = """[] a sd:Service ; sd:endpoint {endpoint} ; sd:supportedLanguage {languages} ;
    sd:resultFormat formats:SPARQL_Results_JSON, formats:SPARQL_Results_XML, formats:SPARQL_Results_CSV,
        formats:SPARQL_Results_TSV, formats:Turtle, formats:N-Triples, formats:RDF_XML, formats:JSON-LD ;
    sd:feature sd:EmptyGraphs ; sd:defaultDataset [ a sd:Dataset ; sd:defaultGraph [ a sd:Graph ] ] ."""


def describe_service(request: Request, kinds: Sequence[str]) -> Response:
    """`kinds` has those of "query" and "update" that the request's route takes."""
    if (media_type := negotiate(request, GRAPH_TYPES)) is None:
        raise RequestError(
            406,
            "not_acceptable",
            f"without a query, the answer is a service description, as one of {', '.join(GRAPH_TYPES)}",
        )
    try:
        endpoint = ox.NamedNode(f"{request.url.scheme}://{request.url.netloc}{quote(request.scope['path'])}")
    except ValueError:
        raise RequestError(400, "bad_request", "the header Host is not a host name") from None
    turtle = "".join(f"PREFIX {name}: <{iri}> " for name, iri in _PREFIXES.items()) + _DESCRIPTION.format(
        endpoint=endpoint, languages=", ".join(_LANGUAGES[kind] for kind in kinds)
    )
    triples = ox.parse(turtle, ox.RdfFormat.TURTLE)
    body = ox.serialize(triples, format=ox.RdfFormat.from_media_type(media_type), prefixes=_PREFIXES)
    return Response(body, media_type=media_type, headers={"Vary": "Accept"})
