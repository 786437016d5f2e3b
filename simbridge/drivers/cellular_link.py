"""The mobile network between the simulated drivers and the city's store."""

from collections.abc import Callable

from kps.runtime.delayed_link import DelayedLink, LinkQuality
from kps.store.base import Store
from kps.store.changes import Change
from simbridge.clock import SimClock
from simbridge.scenario.schema import Scenario


class CellularLink:
    """Delays writes and notifications by the scenario's `network` keys. None is lost, as a connection sends again.

    They arrive only in `step`, so what happens between two steps cannot change their order.
    """

    def __init__(self, scenario: Scenario, store: Store, clock: SimClock) -> None:
        quality, chance = (
            LinkQuality(scenario.network.delay_s, scenario.network.jitter_s),
            scenario.random("cellular"),
        )
        self.store = store
        self.service_is_outside = not scenario.service.embedded
        self._clock = clock
        self._writes: DelayedLink[Change] = DelayedLink(quality, chance)
        self._notifications: DelayedLink[Callable[[], object]] = DelayedLink(quality, chance)

    def write(self, change: Change) -> None:
        self._writes.send(self._clock.sim_s, change)

    def notify(self, callback: Callable[[], object]) -> None:
        self._notifications.send(self._clock.sim_s, callback)

    def step(self) -> None:
        for callback in self._notifications.receive(self._clock.sim_s):
            callback()
        for change in self._writes.receive(self._clock.sim_s):
            self.store.write(change)
