"""The only way to pyoxigraph's SPARQL, which would open connections for SERVICE and LOAD.

A tokeniser of ours could disagree with pyoxigraph's parser about where a string or an IRI ends. So the
parser first gets the text with both words misspelt: that leaves literals, names and comments valid, and
turns the keywords into syntax errors.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyoxigraph as ox

from sib.errors import RequestError
from sib.sparql.tokens import tokens

# One base for every request, so that a text means the same whatever name its client knows the broker by.
BASE_IRI = "http://sib.invalid/"

_KEYWORDS = ("service", "load")
_KEYWORD = re.compile("|".join(_KEYWORDS), re.IGNORECASE | re.ASCII)
_WRONG_ENDINGS = "qxzjkvwyghu"


def query(
    store: ox.Store, sparql: str, **dataset: Any
) -> ox.QuerySolutions | ox.QueryBoolean | ox.QueryTriples:
    if _names_keyword(sparql):
        _try_misspelt(sparql, ox.Store().query)
    return store.query(sparql, base_iri=BASE_IRI, **dataset)


def update_empty_store(sparql: str) -> ox.Store:
    """A new store that holds what the update writes."""
    if _names_keyword(sparql):
        check_update(sparql)
    store = ox.Store()
    store.update(sparql, base_iri=BASE_IRI)
    return store


def check_update(sparql: str) -> None:
    """Raises unless the update is valid and uses neither SERVICE nor LOAD."""
    # An operation may fail only because the store is empty; by then the whole text has been parsed.
    with suppress(RuntimeError):
        _try_misspelt(sparql, ox.Store().update)


def _names_keyword(sparql: str) -> bool:
    lowered = sparql.lower()
    return any(keyword in lowered for keyword in _KEYWORDS)


def _try_misspelt(sparql: str, run: Callable[..., object]) -> None:
    try:
        run(_misspell(sparql) if _names_keyword(sparql) else sparql, base_iri=BASE_IRI)
    except SyntaxError:
        if any(_KEYWORD.match(token) and ":" not in token for token in tokens(sparql)):
            raise _refusal() from None
        raise


def _misspell(sparql: str) -> str:
    # The misspelling must be new to the text: as the name of a declared prefix it could parse.
    lowered = sparql.lower()
    unused = (end for end in _WRONG_ENDINGS if all(word[:-1] + end not in lowered for word in _KEYWORDS))
    if (end := next(unused, None)) is None:
        raise _refusal()
    return _KEYWORD.sub(lambda word: word[0][:-1] + (end.upper() if word[0][-1].isupper() else end), sparql)


def _refusal() -> RequestError:
    return RequestError(
        400, "network_refused", "SERVICE and LOAD are refused: the broker opens no connections"
    )
