"""The Semantic Information Broker: an RDF store with SPARQL query, update and subscription.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from sib.local import LocalSib

__all__ = ["LocalSib"]
