"""Congestion control by IEDs and agents: Section 3 of Bedogni et al., JESI 1(1), 2016."""

import random
from dataclasses import dataclass

import numpy as np

from kps.grid.broadcasts import Broadcasts
from kps.grid.feeders import Feeders
from kps.grid.flow import Floats, Solution
from kps.runtime.delayed_link import LinkQuality

# The paper gives none of these four.
_SMALL_CHANGE = 1e-3
# Where the other loads overload a feeder by themselves, the index would grow without end.
_MAX_INDEX = 50
_VOLTAGE_BAND_PU = 0.05
_VOLTAGE_SMOOTHING = 0.2
# What an IED makes of a grid that has no solution.
_COLLAPSED_LOADING = 2


@dataclass(frozen=True)
class ControlLaw:
    """`gain` and `integral_s` are Kc and τi of Equation 1."""

    period_s: float
    gain: float
    integral_s: float
    settling_s: float
    low_voltage_pu: float


class Ied:
    """Speaks from an overload until its changes have been small for the settling time, or have undone each other.

    While its changes still add up to something, it speaks again when there is room. Else the agents would hold
    back for ever.
    """

    def __init__(self, law: ControlLaw) -> None:
        self._law = law
        self._error = 0.0
        self._owed = 0.0
        self._quiet_s = law.settling_s

    def measure(self, loading: float) -> float | None:
        """The change of the congestion index to send, by Equation 1, if any."""
        law, before, self._error = self._law, self._error, loading - 1
        if self._quiet_s >= law.settling_s and not self._owed:
            if self._error <= 0:
                return None
            # The error before an overload was not sent, and must not count against it.
            before, self._quiet_s = 0, -law.period_s
        change = law.gain * (
            self._error - before + law.period_s / law.integral_s * (self._error + before) / 2
        )
        is_quiet = abs(change) < _SMALL_CHANGE or (change < 0 and not self._owed)
        if is_quiet and self._quiet_s >= law.settling_s:
            return None
        self._quiet_s = self._quiet_s + law.period_s if is_quiet else -law.period_s * 1e-6
        self._owed = min(max(0, self._owed + change), _MAX_INDEX)
        return change


class DistributedControl:
    """Each station has an agent, which hears each IED upstream of it over a link of its own."""

    def __init__(self, feeders: Feeders, law: ControlLaw, link: LinkQuality, chance: random.Random) -> None:
        self.indexes: Floats = np.ones(len(feeders.nodes))
        self._feeders = feeders
        self._law = law
        self._ieds = [Ied(law) for _ in feeders.ieds]
        self.links = Broadcasts(len(feeders.nodes), link, chance)
        self._agents_of_ieds = [np.flatnonzero(feeds) for feeds in feeders.feeds]
        self._voltage_shares: Floats = np.ones(len(feeders.nodes))

    def measure(self, now_s: float, wanted_kw: Floats, solution: Solution | None) -> None:
        feeders = self._feeders
        loading = feeders.loading(solution) if solution else np.full(len(self._ieds), _COLLAPSED_LOADING)
        for ied, agents, value in zip(self._ieds, self._agents_of_ieds, loading.tolist(), strict=True):
            if (change := ied.measure(value)) is not None:
                self.links.send(now_s, agents, change)
        if solution:
            lack_pu = self._law.low_voltage_pu - solution.min_pu[feeders.sensed_nodes]
            shares = 1 - np.minimum(np.maximum(lack_pu / _VOLTAGE_BAND_PU, 0), 1)
            gap = self._voltage_shares - shares
            self._voltage_shares = shares + gap * (1 - _VOLTAGE_SMOOTHING) * (abs(gap) > _SMALL_CHANGE)

    def limits_kw(self, now_s: float, wanted_kw: Floats) -> Floats:
        """Equations 2 and 3."""
        for agents, change in self.links.receive(now_s):
            self.indexes[agents] = np.minimum(np.fmax(self.indexes[agents] + change, 1), _MAX_INDEX)
        shares = self._voltage_shares / self.indexes
        return np.where((shares < 1) & (wanted_kw > 0), wanted_kw * shares, np.inf)
