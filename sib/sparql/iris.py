"""Which texts the query engine takes as IRIs."""

import pyoxigraph as ox


def is_iri(text: str) -> bool:
    try:
        ox.NamedNode(text)
    except ValueError:
        return False
    return True
