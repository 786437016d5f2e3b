"""What each app sent to a city and was answered, as rows for a person to read."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from kps.store.changes import Change, Delete, Facts, Malformed, Put, Set
from maz.edge.kinds import ANSWERS, QUESTIONS
from ontology import ChargeOption, Iri, Reservation
from ontology.message import fields_of
from ontology.terms import short
from simbridge.iris import is_simulated_driver, key_of, vehicle_iri
from simbridge.world import World

# Two have columns of their own, and the order of the rows shows what answers what.
_LEFT_OUT = "user", "vehicle", "request", "reservation"
_NO_USER = "(test)"


class TimelineRow(NamedTuple):
    sim_s: float
    app: str
    direction: str
    message: str
    details: str
    ev: str
    soc: float | None


def describe(change: Change, start_ms: int | None = None) -> tuple[str, str]:
    """What kind of change it is, and its values, without defaults. With `start_ms`, times count in seconds from it."""
    match change:
        case Put(message):
            defaults = {field.name: field.default for field in fields(message)}
            values = {name: getattr(message, name) for name in fields_of(change.kind)}
            return change.kind.__name__, _values(
                {n: one for n, one in values.items() if one != defaults[n]}, start_ms
            )
        case Set():
            return f"{change.kind.__name__} changed", _values(change.values, start_ms)
        case Delete():
            return f"{change.kind.__name__} deleted", change.id
        case Malformed():
            return f"{change.kind.__name__}, malformed", change.problem
        case Facts(added, removed):
            facts = [*(("+", *fact) for fact in added), *(("-", *fact) for fact in removed)]
            return "Triples", "; ".join(" ".join(short(str(term)) for term in fact) for fact in facts)


class Timeline:
    """Hears of every input and of every change that the city makes. `socs` follows the cars that apps have named."""

    def __init__(self) -> None:
        self.rows: list[TimelineRow] = []
        self.socs: dict[str, list[tuple[float, float]]] = {}
        self._world: World | None = None
        # The app and the car of each message that is an app's concern.
        self._owners: dict[Iri, tuple[str, Iri | None]] = {}

    def follow(self, world: World) -> None:
        self._world, self._cars = world, world.cars

    def add_input(self, change: Change) -> None:
        if isinstance(change, Facts):
            claim = next(
                (fact for fact in (*change.added, *change.removed) if self._cars.find(fact[0])), None
            )
            self._add(change, "sent", *((str(claim[2]), claim[0]) if claim else (_NO_USER, None)))
            return
        if isinstance(change, Put | Malformed):
            source = change.message if isinstance(change, Put) else change
            self._owners[change.id] = (
                getattr(source, "user", None) or _NO_USER,
                getattr(source, "vehicle", None),
            )
        self._add(change, "sent", *self._owners.get(change.id, (_NO_USER, None)))

    def add_change(self, change: Change) -> None:
        if isinstance(change, Facts) or not self._world:
            return
        if isinstance(change, Put) and change.kind in ANSWERS:
            user, request = (
                getattr(change.message, "user", None),
                getattr(change.message, "request", change.id),
            )
            if user and not is_simulated_driver(user):
                vehicle = getattr(change.message, "vehicle", self._owners.get(request, (user, None))[1])
                self._owners[change.id] = user, vehicle
        is_routine = isinstance(change, Put if change.kind is ChargeOption else ()) or (
            isinstance(change, Delete) and change.kind is not Reservation
        )
        if change.id in self._owners and change.kind in (*QUESTIONS, *ANSWERS) and not is_routine:
            self._add(change, "answered", *self._owners[change.id])

    def sample(self) -> None:
        assert self._world
        for key, samples in self.socs.items():
            if car := self._cars.find(vehicle_iri(key)):
                samples.append((self._world.clock.sim_s, self._world.batteries.soc_of(car.number)))

    def _add(self, change: Change, direction: str, app: str, vehicle: Iri | None) -> None:
        assert self._world
        car = self._cars.find(vehicle)
        soc = self._world.batteries.soc_of(car.number) if car else None
        self.rows.append(
            TimelineRow(
                self._world.clock.sim_s,
                app,
                direction,
                *describe(change, self._world.clock.start_ms),
                car.key if car else "",
                soc,
            )
        )
        if car and soc is not None:
            self.socs.setdefault(car.key, []).append((self._world.clock.sim_s, soc))


def _values(values: Mapping[str, Any], start_ms: int | None) -> str:
    def shown(name: str, value: object) -> str:
        if name.endswith("_ms") and isinstance(value, int) and start_ms is not None:
            return f"{name.removesuffix('_ms')} second {(value - start_ms) / 1000:.0f}"
        if isinstance(value, tuple | float):
            return f"{name} {len(value) if isinstance(value, tuple) else round(value, 6):.10g}"
        return f"{name} {short(key_of(str(value)))}"

    return ", ".join(
        shown(name, one) for name, one in values.items() if one is not None and name not in _LEFT_OUT
    )
