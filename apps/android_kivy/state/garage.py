"""The cars of a simulated city, to choose one from."""

import json
import time
from typing import NamedTuple
from urllib.parse import quote, urlencode

from kps.client import KP
from kps.client.transport.http import HttpTransport
from ontology import Iri
from ontology.terms import PREFIXES, to_sparql

_REFRESH_S = 1.5
_MARGIN_ROWS = 60
_LONGEST_SEARCH = 60
_USERS = "SELECT ?ev ?user { VALUES ?ev { %s } ?ev maz:controlledBy ?user }"


class Listed(NamedTuple):
    identifier: str
    model: str
    soc: float
    state: str
    is_taken: bool


class Found(NamedTuple):
    """`cars` has some of those that are `matching`, by their place in the list. There, ev-2 is before ev-10."""

    search: str
    matching: int
    in_city: int
    cars: dict[int, Listed]


class Garage:
    """Reads only the cars around those `in_sight`, so the size of the fleet does not matter.

    Any thread may set `search` and `in_sight`. `found` follows them at the next `refresh`.
    """

    def __init__(self, kp: KP, network: HttpTransport, user: Iri) -> None:
        self.search = ""
        """Words, each of which must be within a car's name, model or state."""
        self.in_sight = range(0)
        self._kp, self._network, self._user = kp, network, user
        self._read()

    def refresh(self) -> None:
        found = self.found
        has_gaps = any(place < found.matching and place not in found.cars for place in self.in_sight)
        if has_gaps or self.search != found.search or time.monotonic() - self._read_s >= _REFRESH_S:
            self._read()

    def _read(self) -> None:
        search, in_sight = self.search, self.in_sight
        first = max(0, in_sight.start - _MARGIN_ROWS)
        choice = {
            "search": search[:_LONGEST_SEARCH],
            "offset": first,
            "max_cars": in_sight.stop + _MARGIN_ROWS - first,
        }
        reply = json.loads(self._network.get(f"api/cars?{urlencode(choice)}"))
        iris = [Iri(f"urn:maz:vehicle:{quote(car['id'], safe='')}") for car in reply["cars"]]
        users = self._kp.query(_USERS % " ".join(map(to_sparql, iris)))
        taken = {row["ev"] for row in users if row["user"] != self._user}
        cars = (
            Listed(
                car["id"],
                car["model"] or "",
                car["soc"],
                PREFIXES["maz"] + car["state"].title(),
                iri in taken,
            )
            for car, iri in zip(reply["cars"], iris, strict=True)
        )
        self.found = Found(search, reply["matching"], reply["fleet"]["cars"], dict(enumerate(cars, first)))
        self._read_s = time.monotonic()
