"""The lines of a recording as JSON. Format 1 is fixed: a later release may only add kinds, fields and members."""

from typing import Any, NamedTuple

from kps.store.changes import Change, Delete, Facts, Malformed, Put, Set
from maz.edge.kinds import CLASS, Kind
from maz.edge.terms import text_of, value_of
from ontology import Iri
from ontology.message import fields_of, from_values
from ontology.terms import Triple, Value, to_sparql

FORMAT = 1

_KINDS = {kind.__name__: kind for kind in CLASS}


class Entry(NamedTuple):
    """An input, or a checksum of the city. `ms` is the simulated time since the start."""

    ms: int
    what: Change | str


def entry_json(entry: Entry) -> dict[str, Any]:
    line: dict[str, Any]
    match change := entry.what:
        case str():
            line = {"checksum": change}
        case Put(message):
            values = {
                name: value
                for name in fields_of(change.kind)
                if (value := getattr(message, name)) is not None
            }
            line = {"put": change.kind.__name__, "id": change.id, "values": values}
        case Set(kind, id, values_):
            line = {"set": kind.__name__, "id": id, "values": dict(values_)}
        case Delete(kind, id):
            line = {"delete": kind.__name__, "id": id}
        case Malformed(kind, id, problem, user):
            line = {"malformed": kind.__name__, "id": id, "problem": problem, "user": user}
        case Facts(added, removed):
            line = {
                "added": [[*map(text_of, one)] for one in added],
                "removed": [[*map(text_of, one)] for one in removed],
            }
    return {"ms": entry.ms, **line}


def entry_of(line: Any) -> Entry:
    """Raises ValueError, KeyError or TypeError if the line is no entry."""
    match line:
        case {"ms": int(ms), "checksum": str(checksum)}:
            return Entry(ms, checksum)
        case {"ms": int(ms), "put": name, "id": id, "values": dict(values)}:
            lists = {field: _terms(_KINDS[name], field, value) for field, value in values.items()}
            return Entry(ms, Put(from_values(_KINDS[name], _iri(id), lists)))
        case {"ms": int(ms), "set": name, "id": id, "values": dict(values)}:
            kind = _KINDS[name]
            return Entry(
                ms,
                Set(kind, _iri(id), {field: _value(kind, field, value) for field, value in values.items()}),
            )
        case {"ms": int(ms), "delete": name, "id": id}:
            return Entry(ms, Delete(_KINDS[name], _iri(id)))
        case {"ms": int(ms), "malformed": name, "id": id, "problem": str(problem), "user": user}:
            return Entry(ms, Malformed(_KINDS[name], _iri(id), problem, user and _iri(user)))
        case {"ms": int(ms), "added": list(added), "removed": list(removed)}:
            return Entry(ms, Facts(tuple(map(_fact, added)), tuple(map(_fact, removed))))
    raise ValueError("it is neither an input nor a checksum")


def _iri(text: str) -> Iri:
    to_sparql(iri := Iri(text))
    return iri


def _terms(kind: Kind, field: str, value: Any) -> list[Value]:
    items = value if isinstance(value, list) else [] if value is None else [value]
    return [_iri(item) if fields_of(kind)[field].kind is Iri else item for item in items]


def _value(kind: Kind, name: str, value: Any) -> object:
    field = fields_of(kind)[name]
    values = tuple(map(field.read, _terms(kind, name, value)))
    if field.required and not values:
        raise field.fault("is missing")
    return values if field.repeated else next(iter(values), None)


def _fact(terms: list[str]) -> Triple:
    subject, predicate, object_ = (
        _iri(term[1:-1]) if term[:1] == "<" != term[1:2] else value_of(term) for term in terms
    )
    return subject, predicate, object_  # type: ignore[return-value]
