"""The strategies of Bedogni et al., IEEE TVT 65(8), 2016, and of Cao et al., IEEE TSMC, 2016."""

from functools import partial

from kps.strategies.v2x import informed, naive
from kps.strategies.view import AskAdvice, Choice, GoTo, Reserve, Strategy, View

UNLIMITED = "unlimited"
"""Drivers go to the nearest station, where the engine finds them a plug however many are in use."""

# Streets are longer than the straight line that a request's radius means, and a range is an estimate.
_SAFE_SHARE_OF_RANGE = 0.5
_MAX_REFUSALS = 3
_POLLED = 3


def nearest(view: View) -> Choice:
    """Queue at the nearest station, however busy it is."""
    return GoTo(view.stations[0], f"it is the nearest, {view.stations[0].distance_m:.0f} m away")


def polling(view: View) -> Choice:
    """Try the three nearest stations in turn, round and round, until one has a free plug."""
    tried = list(dict.fromkeys(view.found_busy))
    untried = [station for station in view.stations if station.number not in tried]
    if untried and len(tried) < _POLLED:
        return GoTo(untried[0], f"it is the nearest untried, {untried[0].distance_m:.0f} m away", queue=False)
    last_tried = {number: turn for turn, number in enumerate(view.found_busy)}
    again = [station for station in view.stations if station.number in last_tried]
    if len(again) < 2:
        return GoTo(view.stations[0], "there is no other station to try")
    return GoTo(min(again, key=lambda one: last_tried[one.number]), "it was tried longest ago", queue=False)


def reservation(view: View) -> Choice:
    """Reserve a plug, asking for less after each refusal. Out of tries or of range, queue at the nearest."""
    radius_m = view.range_m * _SAFE_SHARE_OF_RANGE
    if view.refusals >= _MAX_REFUSALS:
        return GoTo(view.stations[0], f"{view.refusals} requests got no slot")
    if view.stations[0].distance_m > radius_m:
        return GoTo(view.stations[0], "there is too little range left to choose")
    return Reserve(radius_m, 1 / (1 + view.refusals), f"the charge is down to {view.soc:.0%}")


def advised(scheme: str, view: View, updating: bool = False) -> Choice:
    """Go where the City Service advises. If it gives no advice, keep on, or queue at the nearest."""
    if view.refusals:
        return GoTo(view.heading_for or view.stations[0], "the City Service gave no advice")
    reason = "the advice may be out of date" if view.heading_for else f"the charge is down to {view.soc:.0%}"
    return AskAdvice(scheme, reason, view.update_s if updating else None)


SERVED: dict[str, Strategy] = {
    "reservation": reservation,
    "mqt": partial(advised, "mqt"),
    "mcwt": partial(advised, "mcwt"),
    "mtd": partial(advised, "mtd"),
    "mtd-ru": partial(advised, "mtd", updating=True),
}
"""Those that need the City Service."""

_V2X: dict[str, Strategy] = {
    "v2x-os": partial(informed, continuous=False, extended=False),
    "v2x-os-ext": partial(informed, continuous=False, extended=True),
    "v2x-cont": partial(informed, continuous=True, extended=False),
    "v2x-cont-ext": partial(informed, continuous=True, extended=True),
}

STRATEGIES: dict[str, Strategy] = {
    "nearest": nearest,
    "polling": polling,
    **SERVED,
    "naive": naive,
    **_V2X,
    UNLIMITED: nearest,
}


def reads_only_nearest(strategy: str) -> bool:
    """Whether, of the stations in its view, it reads only how far the nearest is and where the car is heading."""
    return strategy in SERVED or STRATEGIES.get(strategy) is nearest


def has_radio(strategy: str) -> bool:
    """A user's own strategy may want it too."""
    return strategy in _V2X or strategy not in STRATEGIES
