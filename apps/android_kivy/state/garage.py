"""The cars of a simulated city, to choose one from."""

import re
import time
from collections.abc import Sequence
from typing import NamedTuple

from kps.client import KP
from ontology import Iri
from ontology.terms import to_sparql

_REFRESH_S = 1.5
_CARS = """SELECT ?ev ?name ?model ?soc ?state ?user WHERE { %s
    ?ev ioe:hasVehicleIdentifier ?name ; maz:state ?state ; ioe:hasBatteryData/maz:stateOfCharge ?soc .
    FILTER(isIRI(?ev) && isNumeric(?soc))
    OPTIONAL { ?ev ioe:hasModel ?model } OPTIONAL { ?ev maz:controlledBy ?user } }"""


class Listed(NamedTuple):
    id: Iri
    identifier: str
    model: str
    soc: float
    state: str
    is_taken: bool


class Garage:
    """Reads the fleet once, and then only the cars that are `in_sight`, so its size costs little."""

    def __init__(self, kp: KP, user: Iri) -> None:
        self.in_sight: Sequence[Iri] = ()
        self._kp = kp
        self._user = user
        self.cars = self._read("")
        self._refreshed_s = time.monotonic()
        ordered = sorted(self.cars.values(), key=lambda car: _natural(car.identifier))
        self._words = [(car.id, f"{car.identifier} {car.model}".casefold()) for car in ordered]

    def search(self, text: str) -> list[Iri]:
        """The cars whose name and model have every word of the text, with ev-2 before ev-10."""
        found = self._words
        for word in text.casefold().split():
            found = [car for car in found if word in car[1]]
        return [id for id, _ in found]

    def refresh(self) -> None:
        if (ids := self.in_sight) and time.monotonic() - self._refreshed_s >= _REFRESH_S:
            self.cars.update(self._read(f"VALUES ?ev {{ {' '.join(map(to_sparql, ids))} }}"))
            self._refreshed_s = time.monotonic()

    def _read(self, only: str) -> dict[Iri, Listed]:
        cars = (
            Listed(
                Iri(row["ev"]),
                str(row["name"]),
                str(row.get("model", "")),
                float(row["soc"]),
                str(row["state"]),
                row.get("user", self._user) != self._user,
            )
            for row in self._kp.query(_CARS % only)
        )
        return {car.id: car for car in cars}


def _natural(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name.casefold())
