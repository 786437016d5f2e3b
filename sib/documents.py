"""Reading RDF documents that clients send. None can make the broker open a connection or a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from email.parser import BytesParser

import pyoxigraph as ox

from sib.engine.replica import Replica, as_text, node_of
from sib.errors import RequestError
from sib.limits import Limits
from sib.sparql.no_network import BASE_IRI
from sib.sparql.read_set import DEFAULT_GRAPH, EVERYTHING, ReadSet
from sib.store.quads import Change, graph_marker
from sib.xml_input import plain_xml

RDF_XML = "application/rdf+xml"
N_TRIPLES = "application/n-triples"
GRAPH_TYPES = ("text/turtle", N_TRIPLES, RDF_XML, "application/ld+json")


def read_triples(
    document: bytes | str, media_type: str, max_bytes: int, base_iri: str = BASE_IRI
) -> Iterator[ox.Quad]:
    """The triples of a document, with new blank nodes. Entities may expand it to `max_bytes`. Raises SyntaxError."""
    if media_type not in GRAPH_TYPES:
        raise RequestError(
            415, "unsupported_media_type", f"Content-Type must be one of {', '.join(GRAPH_TYPES)}"
        )
    if media_type == RDF_XML:
        # pyoxigraph would expand entities without limit, and reads neither CDATA nor other encodings than UTF-8.
        document = plain_xml(document, max_bytes)
    return ox.parse(
        document.removeprefix(b"\xef\xbb\xbf") if isinstance(document, bytes) else document,
        ox.RdfFormat.from_media_type(media_type),
        base_iri=base_iri,
        without_named_graphs=True,
        rename_blank_nodes=True,
    )


@dataclass(frozen=True)
class Upload:
    """An update that adds a document, or the parts of a form, to a graph, or replaces the graph with them."""

    graph: str
    content_type: str
    body: bytes
    replace: bool

    def reads(self) -> ReadSet:
        return EVERYTHING if self.replace else ()

    def run(self, replica: Replica, limits: Limits) -> Change:
        is_named = self.graph != DEFAULT_GRAPH
        graph = node_of(self.graph) if is_named else ox.DefaultGraph()
        # Going through a store gives each literal the spelling that the cache will hold.
        new = ox.Store()
        for media_type, document in self._documents():
            # The parts of a form share the limit.
            max_bytes = limits.request_bytes * len(document) // max(1, len(self.body))
            triples = read_triples(document, media_type, max_bytes, self.graph[1:-1] or BASE_IRI)
            new.extend(ox.Quad(quad.subject, quad.predicate, quad.object, graph) for quad in triples)
        if len(new) > limits.update_quads:
            raise RequestError(
                413, "result_too_large", f"the document has over {limits.update_quads} triples"
            )
        old = replica.store.quads_for_pattern(None, None, None, graph) if self.replace else ()
        change = dict.fromkeys(map(as_text, old), False) | dict.fromkeys(map(as_text, new), True)
        return {graph_marker(self.graph): True} | change if is_named else change

    def _documents(self) -> list[tuple[str, bytes]]:
        media_type = self.content_type.partition(";")[0].strip().lower()
        if media_type != "multipart/form-data":
            return [(media_type, self.body)]
        form = BytesParser().parsebytes(f"Content-Type: {self.content_type}\r\n\r\n".encode() + self.body)
        if form.defects:
            raise RequestError(400, "bad_request", "the form is malformed or cut short")
        parts = ((part, part.get_payload(decode=True)) for part in form.walk())
        return [
            (_type_of(part.get_content_type(), part.get_filename("")), body)
            for part, body in parts
            if isinstance(body, bytes)
        ]


def _type_of(declared: str, file_name: str) -> str:
    """Browsers and curl do not know the types of RDF files, so the file's name may have to tell."""
    extension = file_name.rpartition(".")[2].lower()
    by_name = ox.RdfFormat.from_extension("rdf" if extension == "owl" else extension)
    return by_name.media_type if by_name and declared not in GRAPH_TYPES else declared
