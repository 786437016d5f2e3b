"""Writing SPARQL: values go in as terms, never as text, and known prefixes are declared."""

import re
from collections.abc import Iterable, Mapping

from ontology.message import Message, fields_of
from ontology.terms import PREFIXES, Iri, Triple, Value, to_sparql

_PLACEHOLDER = re.compile(
    r'''"""(?:[^\\]|\\.)*?"""|\'\'\'(?:[^\\]|\\.)*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*\''''
    r"""|<[^<>"{}|^`\\\x00-\x20]*>|\\.|#[^\r\n]*|\$(\w+)""",
    re.DOTALL,
)


def bind(sparql: str, values: Mapping[str, Value]) -> str:
    """Puts each value in place of its `$name`, except inside strings, IRIs and comments.

    Once values are given, a `$name` without one is an error: as a variable it would match everything.
    """
    if not values:
        return sparql
    unused = set(values)

    def term(match: re.Match[str]) -> str:
        if (name := match[1]) is None:
            return match[0]
        if name not in values:
            raise ValueError(f"no value is given for ${name}; write a variable as ?{name}")
        unused.discard(name)
        return f" {to_sparql(values[name])} "

    bound = _PLACEHOLDER.sub(term, sparql)
    if unused:
        raise ValueError(f"a value is given for {min(unused)}, but the SPARQL has no ${min(unused)}")
    return bound


def with_prefixes(sparql: str) -> str:
    """Adds one line that declares the known prefixes. The text's own declarations override them."""
    used = (f"PREFIX {prefix}: <{iri}> " for prefix, iri in PREFIXES.items() if f"{prefix}:" in sparql)
    return f"{''.join(used)}\n{sparql}"


def without_prefix_line(error: str) -> str:
    """Corrects the line number in an error about a text from `with_prefixes`."""
    return re.sub(r"\bat (\d+):", lambda at: f"at {max(1, int(at[1]) - 1)}:", error, count=1)


def block(items: Iterable[Triple | Message]) -> str:
    """Triples and messages as the inside of a pair of braces."""
    triples = (
        triple for item in items for triple in (item.triples() if isinstance(item, Message) else [item])
    )
    return "".join(
        f"{to_sparql(Iri(subject))} {to_sparql(Iri(predicate))} {to_sparql(object_)} . "
        for subject, predicate, object_ in triples
    )


def erasure(messages: Iterable[tuple[type[Message], Iri | tuple[Iri, Iri]]], only_if: str = "") -> str:
    """An update that deletes messages with their parts, however these are named.

    In place of an id, a subject and a predicate stand for all the messages that they lead to.
    A node that also has another type, or a part that another message shares, is left alone, so a message
    that points at someone else's data cannot have it deleted.
    """
    branches = []
    for message_type, id in messages:
        own_type = to_sparql(message_type.TYPE)
        root, link = (
            ("?message", "{} {} ?message .".format(*map(to_sparql, id)))
            if isinstance(id, tuple)
            else (to_sparql(id), "")
        )
        branches.append(
            f"{link} {root} ?p ?o BIND({root} AS ?node) "
            f"FILTER(?o = {own_type} || NOT EXISTS {{ {root} a ?type FILTER(?type != {own_type}) }})"
        )
        for part in dict.fromkeys(
            field.parts[0] for field in fields_of(message_type).values() if field.parts
        ):
            branches.append(
                f"{link} {root} <{part.predicate}> ?node . ?node ?p ?o "
                f"FILTER NOT EXISTS {{ ?owner <{part.predicate}> ?node FILTER(?owner != {root}) }} "
                f"FILTER NOT EXISTS {{ ?node a ?type FILTER(?type NOT IN ({', '.join(map(to_sparql, part.types))})) }}"
            )
    return f"DELETE {{ ?node ?p ?o }} WHERE {{ {{ {' } UNION { '.join(branches)} }} {only_if} }}"


def naming(message_type: type[Message]) -> str:
    """An update that gives an IRI to each message of this type that is a blank node, so it can be answered."""
    blank = f"?blank a <{message_type.TYPE}>"
    return (
        f"DELETE {{ ?blank ?p ?o }} INSERT {{ ?named ?p ?o }} WHERE {{ {blank}; ?p ?o "
        f"{{ SELECT ?blank (SAMPLE(UUID()) AS ?named) {{ {blank} FILTER isBlank(?blank) }} GROUP BY ?blank }} }}"
    )
