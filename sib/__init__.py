"""The Semantic Information Broker: an RDF store with SPARQL query, update and subscription.

Only the names in `__all__` are public; the modules of this package are its inner design.
"""

from typing import TYPE_CHECKING

__all__ = ["LocalSib"]

if TYPE_CHECKING:
    from sib.local import LocalSib
else:

    def __getattr__(name: str) -> object:
        # Imported late, so that an engine, the simulator or a short command does not load the whole broker.
        if name == "LocalSib":
            from sib.local import LocalSib

            return LocalSib
        raise AttributeError(f"module 'sib' has no attribute {name!r}")
