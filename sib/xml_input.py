"""Reading XML that clients send. Nothing outside the document is ever read."""

import codecs
import re
from collections import Counter
from typing import NoReturn
from xml.parsers import expat

from sib.errors import RequestError

_ENTITY_BYTES = 4096
_REFERENCE = re.compile(r"&([^&;#][^&;]*+);")
_DECLARED_ENCODING = re.compile(rb"""\s*+<\?xml[^>]{,100}?encoding\s*=\s*["']([\w.-]{1,40})""")
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"}
_IN_TEXT = str.maketrans(_ESCAPES)
_IN_ATTRIBUTE = str.maketrans(_ESCAPES | {'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


def check_xml(document: bytes) -> None:
    """Raises SyntaxError unless the XML is well-formed and has no DOCTYPE, where entities are declared."""
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = lambda *_: _refuse("a message may not have a DOCTYPE")
    _parse(parser, document)


def plain_xml(document: bytes | str, max_bytes: int) -> str:
    """The same elements and text, with entities expanded and without a DOCTYPE, comments or CDATA sections.

    The DOCTYPE may declare only entities that stand for a short text. Their expansion is measured before it is
    made. Raises SyntaxError, or RequestError if the document would grow over `max_bytes`.
    """
    text = (document if isinstance(document, str) else _decoded(document)).lstrip("\ufeff \t\r\n")
    pieces: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        written = (f' {key}="{value.translate(_IN_ATTRIBUTE)}"' for key, value in attributes.items())
        pieces.append(f"<{name}{''.join(written)}>")

    def doctype(name: str, system_id: str | None, *_: object) -> None:
        if system_id is not None:
            _refuse("the DOCTYPE names an external file, which the broker never reads")
        parser.EntityDeclHandler = _Entities(text, max_bytes).declare

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = doctype
    parser.AttlistDeclHandler = lambda *_: _refuse(
        "the DOCTYPE has an ATTLIST, but may only declare entities"
    )
    # After either of these, expat would drop the references that it does not know, without a word.
    parser.NotStandaloneHandler = lambda: _refuse("the DOCTYPE uses an external file or a parameter entity")
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: pieces.append(f"</{name}>")
    parser.CharacterDataHandler = lambda data: pieces.append(data.translate(_IN_TEXT))
    _parse(parser, text)
    return "".join(pieces)


class _Entities:
    """Adds up what the entities of a document will expand to."""

    def __init__(self, document: str, max_bytes: int) -> None:
        self._uses = Counter(_REFERENCE.findall(document))
        self._document_bytes, self._max_bytes = len(document.encode()), max_bytes
        self._bytes = dict.fromkeys(("amp", "lt", "gt", "quot", "apos"), 0)

    def declare(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        entity = f"the entity {name!r:.60}"
        if value is None:
            _refuse(f"{entity} is external, and the broker never reads such an entity")
        if is_parameter or "<" in value:
            _refuse(f"{entity} is not plain text: parameter entities and markup are refused")
        inner = _REFERENCE.findall(value)
        if unknown := [other for other in inner if other not in self._bytes]:
            _refuse(f"{entity} uses {unknown[0]!r:.60}, which is not declared before it")
        # The references count too, so that entities which expand to nothing cannot take for ever.
        self._bytes[name] = len(value.encode()) + sum(self._bytes[other] for other in inner)
        if self._bytes[name] > _ENTITY_BYTES:
            raise RequestError(413, "request_too_large", f"{entity} expands to over {_ENTITY_BYTES} bytes")
        self._document_bytes += self._uses[name] * self._bytes[name]
        if self._document_bytes > self._max_bytes:
            raise RequestError(
                413, "request_too_large", f"the document's entities expand it to over {self._max_bytes} bytes"
            )


def _decoded(document: bytes) -> str:
    """A byte order mark overrules the declaration, which editors leave as it is when they change the encoding."""
    if document.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "UTF-16"
    elif b"\0" in document[:2]:
        encoding = "UTF-16-LE" if document[0] else "UTF-16-BE"
    else:
        declared = _DECLARED_ENCODING.match(document)
        is_wide = declared and declared[1].upper().startswith((b"UTF-16", b"UTF-32"))
        encoding = declared[1].decode() if declared and not is_wide else "UTF-8"
    try:
        return document.decode(encoding)
    except LookupError:
        _refuse(f"the XML declares the unknown encoding {encoding}")
    except ValueError as error:
        _refuse(f"the XML is not {encoding}, and declares no other encoding: {error}")


def _parse(parser: expat.XMLParserType, document: bytes | str) -> None:
    try:
        parser.Parse(document, True)
    except RequestError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        _refuse(f"the XML is malformed: {error}")


def _refuse(reason: str) -> NoReturn:
    raise SyntaxError(reason) from None
