"""What the holder of a personal token may write. Whatever is not allowed here is refused."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from maz.edge.index import TripleIndex
from maz.edge.kinds import CLAIM, CLASS, PATHS, Kind
from maz.edge.reading import LINKS
from maz.edge.terms import TYPE
from ontology import (
    IOE,
    AdviceRequest,
    ChargeOption,
    ChargeRequest,
    DriveTo,
    Iri,
    ReasonCode,
    Reservation,
    ReservationRetire,
    StopCharging,
    TakeControl,
)
from ontology.message import fields_of
from ontology.terms import PREFIXES, derived_iri, short
from sib.errors import RequestError
from sib.sparql.read_set import DEFAULT_GRAPH
from sib.store.quads import Change
from simbridge.iris import is_simulated_driver, key_of, vehicle_iri

_KINDS: tuple[Kind, ...] = ChargeRequest, AdviceRequest, ReservationRetire, TakeControl, DriveTo, StopCharging
_ANSWER_FIELDS = "status", "reason", "code"
_USER, _VEHICLE, _OWNS = (
    f"<{iri}>" for iri in (IOE.hasRequestingUser, IOE.hasRequestingVehicle, IOE.hasVehicle)
)
_CONFIRM, _ACKNOWLEDGE = f"<{IOE.confirmByUser}>", f"<{IOE.ackByUser}>"
_RESERVED_BY, _RESERVED_FOR, _ENDED = (
    PATHS[Reservation][name][0] for name in ("vehicle", "user", "ended_ms")
)
_CITY_NAMES = tuple(f"<{start}" for start in ("urn:maz:", *PREFIXES.values()))
# The City Service names its answers after the request, with these endings.
_ANSWER_NAME = re.compile(r"-(response|advice)>|-option-\d+[->]")
_ANSWER_ENDINGS = "response", "advice", *(f"option-{rank}" for rank in range(1, 11))

_About = Mapping[str, Collection[str]]


class _Shape(NamedTuple):
    """What a node of a message may have: its classes, the predicates of its values, and its parts by their links."""

    classes: set[str]
    values: set[str]
    parts: dict[str, "_Shape"]


def _shape_of(kind: Kind) -> _Shape:
    root = _Shape({CLASS[kind]}, set(), {})
    for name, field in fields_of(kind).items():
        shape = root
        for part in field.parts:
            empty = _Shape({f"<{one}>" for one in part.types}, set(), {})
            shape = shape.parts.setdefault(f"<{part.predicate}>", empty)
        if name not in _ANSWER_FIELDS:
            shape.values.add(f"<{field.predicate}>")
    return root


_SHAPES = {kind: _shape_of(kind) for kind in _KINDS}


class PersonalPolicy:
    """A user may claim and release a car, confirm their own options, and write and delete their own messages.

    A message is written whole, on nodes that nothing else uses, and is deleted whole. So it always names its true
    sender, and the city's own rules keep that sender from another's car and reservations.
    """

    def __init__(self, index: TripleIndex, has_car: Callable[[str], bool]) -> None:
        """`has_car` says whether a key is that of a simulated car."""
        self._index = index
        self._has_car = has_car

    def check(self, effect: Change, is_in_city_sib: bool, user: str) -> None:
        """Raises RequestError unless the user may make all of the change, which must not be in the index yet."""
        user = f"<{user}>"
        added = defaultdict[str, dict[str, list[str]]](dict)
        removed = defaultdict[str, dict[str, list[str]]](dict)
        for (subject, predicate, object_, graph), present in effect.items():
            if graph != DEFAULT_GRAPH or not is_in_city_sib:
                raise _forbidden("write only to the default graph of the City SIB")
            if predicate == CLAIM:
                self._check_claim(subject, object_, present, user)
            elif predicate in (_CONFIRM, _ACKNOWLEDGE):
                self._check_flag(subject, predicate, present, user)
            else:
                (added if present else removed)[subject].setdefault(predicate, []).append(object_)
        self._check_removed(removed, user)
        self._check_added(added, user)

    def _check_claim(self, car: str, claimant: str, present: bool, user: str) -> None:
        if claimant != user:
            raise _not_as(user)
        if not present:
            return
        key = key_of(car[1:-1])
        if car != f"<{vehicle_iri(key)}>" or not self._has_car(key):
            raise RequestError(404, ReasonCode.UNKNOWN_CAR, f"{_shown(car)} is not a simulated car")
        self._check_not_taken(car, user)
        self._check_not_reserved(car, user)

    def _check_flag(self, option: str, flag: str, present: bool, user: str) -> None:
        # A flag on an option that is yet to be offered would wait there for it.
        if not (types := self._index.types(option)):
            raise RequestError(409, ReasonCode.OFFER_EXPIRED, "the offer has expired")
        if CLASS[ChargeOption] not in types or list(self._index.objects(option, _USER)) != [user]:
            raise _forbidden("confirm only the options that were offered to its user")
        if present and flag == _CONFIRM:
            for car in self._index.objects(option, _VEHICLE):
                self._check_own_car(car, user)

    def _check_removed(self, removed: Mapping[str, _About], user: str) -> None:
        nodes: set[str] = set()
        for node in removed:
            about = self._index.about(node)
            if (kind := _kind_of(about)) and _names_only(user, kind, about):
                nodes.update(self._own_nodes(node, _SHAPES[kind]))
        if other := next((node for node in removed if node not in nodes), None):
            raise _forbidden(
                f"delete only whole messages of its own user, and not triples of {_shown(other)}"
            )
        for node in nodes:
            if _count(removed.get(node, {})) != _count(self._index.about(node)):
                raise _forbidden(f"delete a message only whole, and this leaves triples of {_shown(node)}")

    def _own_nodes(self, node: str, shape: _Shape) -> list[str]:
        """The node, and those of its parts that are nothing else."""
        nodes = [node]
        for link, part_shape in shape.parts.items():
            for part in self._index.objects(node, link):
                if self._owner_count(part) == 1 and part_shape.classes.issuperset(self._index.types(part)):
                    nodes += self._own_nodes(part, part_shape)
        return nodes

    def _check_added(self, added: Mapping[str, _About], user: str) -> None:
        unused = dict(added)
        for node, about in added.items():
            if kind := _kind_of(about):
                if not _names_only(user, kind, about):
                    raise _not_as(user)
                self._take_new_nodes(node, _SHAPES[kind], unused)
                self._check_answer_names(node, user)
                for car in about.get(_VEHICLE, ()):
                    if kind in (ChargeRequest, AdviceRequest):
                        self._check_own_car(car, user)
                    elif kind is TakeControl and user not in self._index.objects(car, CLAIM):
                        # Also while another holds the car, whose control may lapse before this arrives.
                        self._check_not_reserved(car, user)
        for node, about in unused.items():
            what = f"a {_shown(next(iter(about[TYPE])))}" if TYPE in about else f"triples of {_shown(node)}"
            raise _forbidden(f"write only a driver's messages, each whole in one update, and not {what}")

    def _take_new_nodes(self, node: str, shape: _Shape, unused: dict[str, _About]) -> None:
        if (about := unused.pop(node, None)) is None:
            raise _forbidden(f"write a message only with new parts of its own, and {_shown(node)} is none")
        is_in_use = self._index.about(node) or self._owner_count(node)
        if is_in_use or node.startswith(_CITY_NAMES) or _ANSWER_NAME.search(node):
            raise _name_in_use(node)
        for predicate, objects in about.items():
            if predicate in shape.parts:
                for part in objects:
                    self._take_new_nodes(part, shape.parts[predicate], unused)
            elif not (shape.classes.issuperset(objects) if predicate == TYPE else predicate in shape.values):
                raise _forbidden(f"not give {_shown(node)} this {_shown(predicate)}")

    def _check_answer_names(self, node: str, user: str) -> None:
        """The answers to a message must not overwrite anything of another's."""
        if node[0] != "<":
            return
        # `http://host` and `http://host/` would get answers of the same name.
        bare = Iri(node[1:-1].removesuffix("/"))
        if derived_iri(bare, "") != f"{bare}-":
            raise _name_in_use(node)
        for ending in _ANSWER_ENDINGS:
            about = self._index.about(f"{node[:-1]}-{ending}>")
            if about and list(about.get(_USER, ())) != [user]:
                raise _name_in_use(node)

    def _check_own_car(self, car: str, user: str) -> None:
        self._check_not_taken(car, user)
        if not (self._index.objects(car, CLAIM) or car in self._index.objects(user, _OWNS)):
            raise RequestError(409, ReasonCode.NOT_IN_CONTROL, "take control of the car first")

    def _check_not_taken(self, car: str, user: str) -> None:
        if any(holder != user for holder in self._index.objects(car, CLAIM)):
            raise RequestError(409, ReasonCode.CAR_TAKEN, "another user controls this car")

    def _check_not_reserved(self, car: str, user: str) -> None:
        """A controlled car heeds only its user's reservations, so it would miss another's."""
        for reservation in self._index.owners(_RESERVED_BY, car):
            about = self._index.about(reservation)
            others = (one for one in about.get(_RESERVED_FOR, ()) if one != user)
            if _ENDED not in about and any(not is_simulated_driver(Iri(one[1:-1])) for one in others):
                raise RequestError(409, ReasonCode.CAR_TAKEN, "another user has a reservation for this car")

    def _owner_count(self, node: str) -> int:
        return sum(len(self._index.owners(link, node)) for link in LINKS)


def _kind_of(about: _About) -> Kind | None:
    types = list(about.get(TYPE, ()))
    return next((kind for kind in _KINDS if types == [CLASS[kind]]), None)


def _names_only(user: str, kind: Kind, about: _About) -> bool:
    return list(about.get(PATHS[kind]["user"][0], ())) == [user]


def _count(about: _About) -> int:
    return sum(map(len, about.values()))


def _shown(term: str) -> str:
    return (short(term[1:-1]) if term[0] == "<" else term)[:200]


def _forbidden(rule: str) -> RequestError:
    return RequestError(403, "forbidden", f"a personal token may {rule}")


def _not_as(user: str) -> RequestError:
    return _forbidden(f"act only as its own user, which is {user}")


def _name_in_use(node: str) -> RequestError:
    return _forbidden(
        f"not use the name {_shown(node)}, which is taken or reserved: use a new urn:uuid: name"
    )
