"""Typed messages: flat dataclasses whose fields know the path of predicates that leads to their value."""

import dataclasses
import math
import typing
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass
from functools import cache
from typing import Any, ClassVar, Self

from ontology.terms import RDF, XSD, BlankNode, Iri, Triple, Value, derived_iri, new_iri, short, to_sparql


class MalformedMessage(ValueError):
    """Triples, or values, do not make a valid message. The text says what is wrong."""


@dataclass(frozen=True)
class Part:
    """A node that belongs to a message, such as its time interval. It is named `<owner>-<suffix>`."""

    predicate: Iri
    suffix: str
    types: tuple[Iri, ...]
    constants: tuple[tuple[Iri, Value], ...] = ()


def at(*path: Part | Iri, default: Any = MISSING, datatype: Iri | None = None) -> Any:
    """Declares a field: the parts that lead to it, then its predicate."""
    return dataclasses.field(default=default, metadata={"path": path, "datatype": datatype})


@dataclass(frozen=True)
class Field:
    name: str
    parts: tuple[Part, ...]
    predicate: Iri
    kind: type
    datatype: Iri | None
    repeated: bool
    required: bool

    @property
    def path(self) -> list[Iri]:
        return [*(part.predicate for part in self.parts), self.predicate]

    def read(self, value: Value) -> Value:
        """Takes untyped literals too, as the original IoE clients write them."""
        if isinstance(value, Iri) != (self.kind is Iri) or isinstance(value, BlankNode):
            raise self.fault("must be an IRI" if self.kind is Iri else "must be a literal")
        if self.kind is bool:
            if (text := str(value).lower()) not in ("true", "1", "false", "0"):
                raise self.fault(f"must be true or false, not {text[:40]!r}")
            return text in ("true", "1")
        if self.kind not in (int, float):
            return value if isinstance(value, str) else str(value)
        try:
            number = float(value)
        except (ValueError, OverflowError):
            number = math.nan
        if isinstance(value, bool) or not math.isfinite(number):
            raise self.fault(f"must be a number, not {str(value)[:40]!r}")
        return number if self.kind is float else round(number)

    def fault(self, problem: str) -> MalformedMessage:
        return MalformedMessage(f"{'/'.join(map(short, self.path))} {problem}")


def fields_of(message_type: type["Message"]) -> dict[str, Field]:
    return _fields_of(typing.cast(type, message_type))


@cache
def _fields_of(message_type: type) -> dict[str, Field]:
    fields = {}
    for field in dataclasses.fields(message_type):
        if field.metadata:
            *parts, predicate = field.metadata["path"]
            kind: Any = (typing.get_args(field.type) or [field.type])[0]
            repeated = typing.get_origin(field.type) is tuple
            datatype, required = field.metadata["datatype"], field.default is MISSING
            fields[field.name] = Field(
                field.name, tuple(parts), predicate, kind, datatype, repeated, required
            )
    return fields


@dataclass(frozen=True, kw_only=True)
class Message:
    TYPE: ClassVar[Iri]
    id: Iri = dataclasses.field(default_factory=new_iri)

    def triples(self) -> list[Triple]:
        """The message's triples, with typed literals. A field that is None or empty has none."""
        triples: dict[Triple, None] = {(self.id, RDF.type, self.TYPE): None}
        parts: tuple[Part, ...] = ()
        node = self.id
        for field in fields_of(type(self)).values():
            if (value := getattr(self, field.name)) not in (None, ()):
                if field.parts != parts:
                    parts, (skeleton, node) = field.parts, _skeleton(self.id, field)
                    triples.update(dict.fromkeys(skeleton))
                for item in value if field.repeated else [value]:
                    triples[node, field.predicate, field.kind(item)] = None
        return list(triples)

    @classmethod
    def from_triples(cls, id: Iri, triples: Iterable[Triple]) -> Self:
        """Reads the message named `id`, ignoring other triples. Raises MalformedMessage."""
        objects: dict[tuple[Value, Iri], list[Value]] = {}
        for subject, predicate, object_ in triples:
            objects.setdefault((subject, predicate), []).append(object_)
        values = {}
        for field in fields_of(cls).values():
            nodes: list[Value] = [id]
            for predicate in field.path:
                nodes = [object_ for node in nodes for object_ in objects.get((node, predicate), [])]
            values[field.name] = nodes
        return from_values(cls, id, values)


M = typing.TypeVar("M", bound=Message)


def from_values(message_type: type[M], id: Iri, values: Mapping[str, Sequence[Value]]) -> M:
    arguments: dict[str, Any] = {}
    for name, field in fields_of(message_type).items():
        found = sorted({field.read(value) for value in values.get(name, ())})
        if len(found) > 1 and not field.repeated:
            raise field.fault(f"has {len(found)} values")
        if found:
            arguments[name] = tuple(found) if field.repeated else found[0]
        elif field.required:
            raise field.fault("is missing")
    return message_type(id=id, **arguments)


def select(message_type: type[Message], matching: Mapping[str, Value]) -> str:
    """A query for the messages with these field values, as rows of `id`, `field` and `value`.

    One row for each value keeps the result linear in size, however many values a faulty message has.
    """
    fields = fields_of(message_type)
    if unknown := set(matching) - {"id", *fields}:
        raise ValueError(f"{message_type.__name__} has no field {min(unknown)}")

    def path(name: str) -> str:
        return "/".join(map(to_sparql, fields[name].path))

    subject = to_sparql(Iri(str(matching["id"]))) if "id" in matching else "?id"
    anchor = f"{subject} a <{message_type.TYPE}>" + "".join(
        f"; {path(name)} {to_sparql(fields[name].kind(value))}"
        for name, value in matching.items()
        if name != "id"
    )
    branches = [anchor, *(f'{anchor}; {path(name)} ?value BIND("{name}" AS ?field)' for name in fields)]
    named = "?id" if subject == "?id" else f"({subject} AS ?id)"
    return f"SELECT {named} ?field ?value WHERE {{ {{ {' } UNION { '.join(branches)} }} }}"


def template(message_type: type[Message], id: str, keyed: str | None = None) -> list[tuple[str, str, str]]:
    """The triples of a broker table with a column for each field. `id` and the `keyed` field hold `{key}`."""
    datatypes = {float: XSD.double, int: XSD.integer, bool: XSD.boolean}
    triples = {(f"<{id}>", f"<{RDF.type}>", f"<{message_type.TYPE}>"): None}
    for name, field in fields_of(message_type).items():
        skeleton, node = _skeleton(Iri(id), field)
        triples.update({(f"<{s}>", f"<{p}>", f"<{o}>"): None for s, p, o in skeleton})
        cell = "{key}" if name == keyed else f"{{{name}}}"
        datatype = field.datatype or datatypes.get(field.kind)
        object_ = f"<{cell}>" if field.kind is Iri else f'"{cell}"^^<{datatype}>' if datatype else f'"{cell}"'
        triples[f"<{node}>", f"<{field.predicate}>", object_] = None
    return list(triples)


def _skeleton(node: Iri, field: Field) -> tuple[list[Triple], Iri]:
    """The triples of the parts that lead to a field, and the node that carries its value."""
    triples: list[Triple] = []
    for part in field.parts:
        owner, node = node, derived_iri(node, part.suffix)
        triples.append((owner, part.predicate, node))
        triples += [(node, RDF.type, type_) for type_ in part.types]
        triples += [(node, predicate, value) for predicate, value in part.constants]
    return triples, node
