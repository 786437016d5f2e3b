"""A user's input files for SUMO, and the files that those name in turn."""

import gzip
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from simbridge.errors import ScenarioError

_REFERENCES = {"include": "href", "calibrator": "file", "rerouter": "file", "variableSpeedSign": "file"}
_OUTPUTS = {"file", "dest", "output"}
# A zero byte means UTF-16, in which the words would not be found.
_MAY_NAME_A_FILE = re.compile(rb"href|file|dest|output|\x00")


def copy_input(path: Path, keep: Callable[[str, bytes], str], within: tuple[Path, ...] = ()) -> str:
    """Hands `keep` a file that works in any folder and writes no output, after each file that this names.

    `keep` gets a plain name and the content. It returns the path by which another copy can name this one.
    """
    content = _content(path, within)
    # Route files can be huge, and few name another file.
    if _MAY_NAME_A_FILE.search(content) and b"<" in content:
        root = _parse(path, content)
        for element in root.iter():
            reference = _REFERENCES.get(element.tag, "")
            for output in element.attrib.keys() & _OUTPUTS - {reference}:
                element.set(output, "NUL")
            if element.tag == "param" and element.get("key") in (
                "file",
                "device.ssm.file",
                "device.toc.file",
            ):
                element.set("value", "NUL")
            if name := element.get(reference):
                element.set(reference, copy_input(path.parent / name, keep, (*within, path.resolve())))
        content = ElementTree.tostring(root)
    # SUMO splits names at commas, and decodes per cent signs.
    return keep(re.sub(r"[^\w.-]", "_", path.name.removesuffix(".gz"), flags=re.ASCII), content)


def read_whole(path: Path, within: tuple[Path, ...] = ()) -> ElementTree.Element:
    """A file's root. An element that names another input has that file's root as its last child."""
    root = _parse(path, _content(path, within))
    for element in list(root.iter()):
        if name := element.get(_REFERENCES.get(element.tag, "")):
            element.append(read_whole(path.parent / name, (*within, path.resolve())))
    return root


def start_of_state(path: Path) -> str:
    """The time at which SUMO saved a state."""
    return _parse(path, _content(path, ())).get("time", "0")


def _content(path: Path, within: tuple[Path, ...]) -> bytes:
    if path.resolve() in within:
        raise ScenarioError(f"{path} includes itself")
    with _reading(path):
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content


def _parse(path: Path, content: bytes) -> ElementTree.Element:
    with _reading(path):
        root = ElementTree.fromstring(content)
    for element in root.iter():
        # SUMO ignores a default namespace.
        element.tag = element.tag.rpartition("}")[2]
    return root


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ElementTree.ParseError, OSError, EOFError, zlib.error, LookupError, ValueError) as error:
        raise ScenarioError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
