"""Waiting at a station that serves first come, first served: Algorithms 1 and 3 of Cao et al., IEEE TSMC, 2016."""

import heapq
import math
from collections.abc import Iterable
from typing import NamedTuple


class Stay(NamedTuple):
    """A car that leaves once it is charged, and at `leave_by_s` in any case."""

    arrive_s: float
    charge_s: float
    leave_by_s: float = math.inf


def expected_wait_s(
    plugs: int, busy_until_s: Iterable[float], others: Iterable[Stay], arrive_s: float
) -> float:
    """How long a car that arrives at this time waits for a plug.

    `busy_until_s` has a time for each plug in use; a free one counts as free since long ago. `others` are waiting
    or on their way.
    """
    free_s = sorted(busy_until_s)[-plugs:]
    free_s = [-math.inf] * (plugs - len(free_s)) + free_s
    for stay in sorted(others):
        start_s = max(free_s[0], stay.arrive_s)
        if stay.arrive_s <= arrive_s and start_s < stay.leave_by_s:
            heapq.heapreplace(free_s, min(start_s + stay.charge_s, stay.leave_by_s))
    return max(0, free_s[0] - arrive_s)
