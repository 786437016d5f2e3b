"""The City Service's choice of a station: the schemes that Cao et al., IEEE TSMC, 2016, compare."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from kps.charging.wait_estimates import Stay, expected_wait_s
from ontology import MAZ, Iri


@dataclass(frozen=True)
class StationEstimate:
    """What one station holds for one car. Times count from now."""

    station: Iri
    plugs: int
    charging: Sequence[Stay]
    """Each as if it arrived now, with the charge that it has left."""
    waiting: Sequence[Stay]
    coming: Sequence[Stay]
    travel_s: float
    charge_s: float
    onward_s: float
    max_stay_s: float

    def wait_s(self) -> float:
        """The best estimate: it knows who is on the way, and that cars leave when their time is up."""
        busy_until_s = [min(stay.charge_s, stay.leave_by_s) for stay in self.charging]
        return self._wait_s(busy_until_s, [*self.waiting, *self.coming], self.travel_s)

    def queue_s(self) -> float:
        """MQT: the wait for a car that were there now, if all stayed until charged."""
        return self._wait_if_staying_s(self.waiting, 0)

    def wait_if_staying_s(self) -> float:
        """MCWT: the wait on arrival, if all stayed until charged."""
        return self._wait_if_staying_s([*self.waiting, *self.coming], self.travel_s)

    def trip_s(self) -> float:
        """MTD, Algorithm 4: the time to the car's goal by way of this station."""
        return self.travel_s + min(self.wait_s() + self.charge_s, self.max_stay_s) + self.onward_s

    def fills_the_battery(self) -> bool:
        return self.wait_s() + self.charge_s <= self.max_stay_s

    def _wait_if_staying_s(self, others: Sequence[Stay], arrive_s: float) -> float:
        staying = [stay._replace(leave_by_s=math.inf) for stay in others]
        return self._wait_s([stay.charge_s for stay in self.charging], staying, arrive_s)

    def _wait_s(self, busy_until_s: list[float], others: Sequence[Stay], arrive_s: float) -> float:
        free_now = [0.0] * (self.plugs - len(busy_until_s))
        return expected_wait_s(self.plugs, busy_until_s + free_now, others, arrive_s)


_COSTS: dict[Iri, tuple[Callable[[StationEstimate], float], str]] = {
    MAZ.ShortestQueue: (StationEstimate.queue_s, "its queue is the shortest, {:.0f} s"),
    MAZ.ShortestWait: (StationEstimate.wait_if_staying_s, "its wait on arrival is the shortest, {:.0f} s"),
    MAZ.ShortestTrip: (StationEstimate.trip_s, "the trip by way of it is the shortest, {:.0f} s"),
}


def choose(
    scheme: Iri, estimates: Sequence[StationEstimate], heading_for: Iri | None
) -> tuple[StationEstimate, str]:
    """The station, the nearest among equals, and why.

    By Algorithm 5, a car changes only to a better station, and not if that costs it a full battery.
    """
    cost_s, reason = _COSTS[scheme]
    best = min(estimates, key=lambda one: (cost_s(one), one.travel_s, one.station))
    present = next((one for one in estimates if one.station == heading_for), None)
    if present and cost_s(present) > cost_s(best) and present.fills_the_battery() > best.fills_the_battery():
        return present, "a quicker station would not fill the battery"
    if present and cost_s(present) <= cost_s(best):
        best = present
    return best, reason.format(cost_s(best))
