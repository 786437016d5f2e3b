"""The bundled controllers. Those with a cap give a car that is away 0, so that one which comes home waits its turn."""

import math
from collections.abc import Callable

import numpy as np

from kps.aggregator.priority import Floats, priority
from kps.strategies import FleetState

Controller = Callable[[FleetState, float], Floats]

# A charge may taper, so a car is urgent a step before it has no time to lose.
_URGENT_STEPS = 2


def uncontrolled(state: FleetState, cap_kw: float = math.inf) -> Floats:
    """Every car charges at full power. The cap is not heeded."""
    return np.full(len(state.soc), np.nan)


def fuzzy(state: FleetState, cap_kw: float) -> Floats:
    """Cars get full power in the order of their fuzzy priority until they draw `cap_kw`. A tie goes to the emptier."""
    availability = state.plug_out_s / 3600 * state.wallbox_kw / state.capacity_kwh
    # Rounding makes ties of priorities that differ only by the order of a sum.
    rank = priority(state.min_soc - state.soc, availability, state.soc).round(9)
    return _in_turn(state.max_charge_kw, cap_kw, state.soc, -rank)


def least_laxity(state: FleetState, cap_kw: float) -> Floats:
    """Shares out `cap_kw`: first what cars lack of their minimum, then what they lack of a full battery.

    In each round, the car that can least afford to wait comes first.
    """
    needed_kw, laxity_s = _lack(state, state.min_soc)
    given_kw = _in_turn(needed_kw, cap_kw, laxity_s)
    return given_kw + _in_turn(state.max_charge_kw - given_kw, cap_kw - given_kw.sum(), _lack(state, 1)[1])


def peak_shaving(state: FleetState, cap_kw: float) -> Floats:
    """Keeps homes and cars together at `cap_kw`, and discharges cars to do so, but none below its minimum.

    A car that would otherwise miss its minimum charges even if that breaks the cap.
    """
    needed_kw, laxity_s = _lack(state, state.min_soc)
    urgent_kw = needed_kw * (laxity_s < _URGENT_STEPS * state.step_s)
    room_kw = cap_kw - state.other_load_kw
    if (excess_kw := urgent_kw.sum() - room_kw) <= 0:
        return least_laxity(state, room_kw)
    spare_kw = state.flexibility_up_kwh * (state.discharge_efficiency * 3600 / state.step_s)
    giving_kw = _in_turn(np.minimum(spare_kw, state.max_discharge_kw), excess_kw, -state.flexibility_up_kwh)
    return urgent_kw - giving_kw


CONTROLLERS: dict[str, Controller] = {
    "uncontrolled": uncontrolled,
    "fuzzy": fuzzy,
    "least-laxity": least_laxity,
    "peak-shaving": peak_shaving,
}


def _lack(state: FleetState, soc: Floats | float) -> tuple[Floats, Floats]:
    """The power that takes each car towards this charge in the next step, and how long it could wait instead."""
    lack_kws = np.maximum(soc - state.soc, 0) * state.capacity_kwh * (3600 / state.charge_efficiency)
    charging_s = np.divide(
        lack_kws, state.max_charge_kw, np.zeros(len(lack_kws)), where=state.max_charge_kw > 0
    )
    return np.minimum(lack_kws / state.step_s, state.max_charge_kw), state.plug_out_s - charging_s


def _in_turn(asked_kw: Floats, budget_kw: float, *ranks: Floats) -> Floats:
    """Serves cars in rising order of the last of the ranks, then of the one before, while the budget lasts."""
    if asked_kw.sum() <= budget_kw:
        return asked_kw.copy()
    asking = np.flatnonzero(asked_kw > 0)
    order = asking[np.lexsort([rank[asking] for rank in ranks])]
    given_kw, in_order_kw = np.zeros(len(asked_kw)), asked_kw[order]
    given_kw[order] = np.clip(budget_kw - (in_order_kw.cumsum() - in_order_kw), 0, in_order_kw)
    return given_kw
