"""What the readers of all formats are told."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from simbridge.station_list.headings import Headings
from simbridge.station_list.records import ListError, first_few

if TYPE_CHECKING:
    from simbridge.maps.roads import Roads


class Reading(NamedTuple):
    """What the reader of a format needs, apart from the file."""

    headings: Headings
    encoding: str | None
    layer: str | None
    """The sheet, the layer or the file of an archive to read."""
    roads: "Roads | None"
    notes: list[str]
    """Readers add what they had to assume about the whole file."""


def choose_layer(names: Sequence[str], wanted: str | None, what: str) -> str:
    """The one that is wanted, or the only one. A guess could make stations of bus stops."""
    if wanted in names or (not wanted and len(names) == 1):
        return wanted or names[0]
    problem = f"it has no {what} {wanted!r}" if wanted else f"it has more than one {what}"
    raise ListError(f"{problem}; choose one of {first_few(names)} with --layer or stations.layer")
