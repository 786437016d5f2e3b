"""SSAP's envelope: reading requests from a stream, and writing replies."""

import asyncio
import re
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from sib.errors import RequestError
from sib.xml_input import check_xml

_END = b"</SSAP_message>"
_IDS = ("transaction_id", "node_id", "space_id")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Request:
    header: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, ElementTree.Element] = field(default_factory=dict)

    @property
    def transaction(self) -> str:
        return self.header.get("transaction_type", "").upper()

    def parameter(self, name: str) -> ElementTree.Element:
        if name not in self.parameters:
            raise RequestError(400, "incomplete", f"{self.transaction} needs the parameter {name}")
        return self.parameters[name]

    def text(self, name: str) -> str:
        return (self.parameter(name).text or "").strip()

    def reply(self, message_type: str, **parameters: str) -> bytes:
        """A message of this transaction. The parameters are XML."""
        header = {"message_type": message_type, "transaction_type": self.transaction}
        header |= {name: self.header.get(name, "") for name in _IDS}
        elements = [f"<{name}>{as_xml(value)}</{name}>" for name, value in header.items()]
        elements += [f'<parameter name="{name}">{xml}</parameter>' for name, xml in parameters.items()]
        # Clients decode each read by itself, so a character of several bytes could be cut in two.
        return f"<SSAP_message>{''.join(elements)}</SSAP_message>".encode("ascii", "xmlcharrefreplace")


def as_xml(text: str) -> str:
    """Text for an element or an attribute. Characters that XML cannot hold become U+FFFD."""
    return _NOT_XML.sub("\ufffd", escape(text, {'"': "&quot;", "\r": "&#13;"}))


async def receive(stream: asyncio.StreamReader, max_bytes: int) -> bytes:
    """The bytes up to the first end tag that is not in a CDATA section. The stream's limit is `max_bytes`."""
    pieces, size = [], 0
    until = _END
    try:
        while size <= max_bytes:
            pieces.append(await stream.readuntil(until))
            size += len(pieces[-1])
            in_cdata = pieces[-1].rfind(b"<![CDATA[") > pieces[-1].rfind(b"]]>")
            if until == _END and not in_cdata and size <= max_bytes:
                return b"".join(pieces)
            until = b"]]>" if in_cdata else _END
    except asyncio.IncompleteReadError:
        raise RequestError(400, "incomplete", "the message ends before </SSAP_message>") from None
    except asyncio.LimitOverrunError:
        pass
    raise RequestError(413, "request_too_large", f"the message is over {max_bytes} bytes")


def parse(message: bytes) -> Request:
    """Raises SyntaxError."""
    check_xml(message.strip())
    root = ElementTree.fromstring(message.strip())
    return Request(
        {element.tag: (element.text or "").strip() for element in root if element.tag != "parameter"},
        {element.get("name", ""): element for element in root.findall("parameter")},
    )
