"""What OpenStreetMap's tags allow a private car. The rules are those of its wiki's pages on access and barriers."""

from enum import IntEnum

from simbridge.maps.osm_document import Tags

# The narrowest key that is given decides.
_MODES = "motorcar", "motor_vehicle", "vehicle", "access"
_OPEN = {"yes", "permissive", "designated", "official", "public", "discouraged"}
_LOCAL = {"destination", "customers", "customer", "visitors"}
_NO_ANSWER = {"", "unknown"}
_PASSABLE_BARRIERS = {
    *("no", "entrance", "arch", "sally_port", "height_restrictor", "cattle_grid", "coupure", "spikes"),
    *("toll_booth", "border_control", "checkpoint"),
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "bump_gate", "hampshire_gate"),
}
_LOW_KERBS = "lowered", "flush", "no"


class Access(IntEnum):
    CLOSED = 0
    LOCAL = 1
    """For those who have a reason to be there, and not for through traffic."""
    OPEN = 2


def street_access(tags: Tags) -> tuple[Access, Access]:
    """Along the way's nodes, and against them. A one-way street is closed in one of the two."""
    if "yes" in (tags.get("impassable"), tags.get("disused")) or tags.get("smoothness") == "impassable":
        return Access.CLOSED, Access.CLOSED
    oneway = oneway_for_cars(tags)
    forward, backward = (
        Access.OPEN if (access := _stated(tags, direction)) is None else access
        for direction in (":forward", ":backward")
    )
    return Access.CLOSED if oneway == "-1" else forward, Access.CLOSED if oneway == "yes" else backward


def oneway_for_cars(tags: Tags) -> str:
    """It is `yes`, `-1`, or another value that means neither."""
    keys = *(f"oneway:{mode}" for mode in _MODES[:-1]), "oneway"
    is_implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"].startswith("motorway")
    value = next((tags[key].strip().lower() for key in keys if key in tags), "yes" if is_implied else "no")
    return {"true": "yes", "1": "yes", "reverse": "-1"}.get(value, value)


def stops_cars(tags: Tags) -> bool:
    """For a node of a street. A barrier of an unknown kind does, unless its tags let all cars through."""
    access = _stated(tags)
    if "barrier" not in tags:
        # The access of a charger or a crossing is its own, and not the street's.
        return access is Access.CLOSED and not tags.keys() & {
            "amenity",
            "highway",
            "railway",
            "public_transport",
        }
    if access is Access.CLOSED or tags.get("locked") == "yes":
        return True
    kinds = _values(tags["barrier"])
    if kinds == {"kerb"} and (tags.get("kerb") in _LOW_KERBS or tags.get("highway") == "crossing"):
        return False
    return access is not Access.OPEN and not kinds <= _PASSABLE_BARRIERS


def is_untagged_gate(tags: Tags) -> bool:
    return tags.get("barrier", "").endswith(("gate", "beam")) and _stated(tags) is None


def has_conditions(tags: Tags) -> bool:
    """Whether the rules for cars change with the time, or under another condition."""
    return any(key.endswith(":conditional") and key.partition(":")[0] in (*_MODES, "oneway") for key in tags)


def without_access(tags: Tags) -> Tags:
    return {key: value for key, value in tags.items() if key.partition(":")[0] not in _MODES}


def _stated(tags: Tags, direction: str = "") -> Access | None:
    for mode in _MODES:
        lanes = tags.get(f"{mode}:lanes{direction}") or tags.get(f"{mode}:lanes", "")
        if all(_access(lane) is Access.CLOSED for lane in lanes.split("|")):
            return Access.CLOSED
        for key in mode + direction, mode:
            if (access := _access(tags.get(key, ""))) is not None:
                return access
    return None


def _access(text: str) -> Access | None:
    """Any other value, such as `private`, `permit` or `delivery`, admits only some drivers."""
    if not (values := _values(text) - _NO_ANSWER):
        return None
    return Access.OPEN if values & _OPEN else Access.LOCAL if values & _LOCAL else Access.CLOSED


def _values(text: str) -> set[str]:
    return {value.strip().lower() for value in text.split(";")}
