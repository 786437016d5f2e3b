"""Inputs that wait for the city, shared fairly between their senders."""

import heapq
import itertools
from collections.abc import Callable, Hashable, Sequence
from operator import itemgetter
from typing import NamedTuple

from kps.store.changes import Change
from sib.errors import RequestError


class Input(NamedTuple):
    change: Change
    lanes: tuple[Hashable, ...]
    """Its sender, and the message that it concerns."""
    comes_last: bool = False
    """Whether it must wait for every earlier input."""


class FairQueue:
    """Start-time fair queueing (Goyal, Vin and Cheng, SIGCOMM 1996), with a lane for each sender and each message.

    An input never overtakes an earlier one of the same update or lane. It overtakes others only if more than a round
    is waiting, and then those who have sent little come first.
    """

    def __init__(self, per_round: int, most_waiting: int) -> None:
        self._per_round = per_round
        self._most_waiting = most_waiting
        self._waiting: list[tuple[int, int, Change]] = []
        self._serials = itertools.count()
        self._turn = self._last_turn = 0
        self._turns: dict[Hashable, int] = {}

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, inputs: Sequence[Input]) -> None:
        """Takes all the inputs of one update or, raising RequestError, none."""
        turn, turns = self._turn, []
        for one in inputs:
            lanes = (self._turns.get(lane, 0) for lane in one.lanes)
            turn = 1 + max(turn, self._last_turn * one.comes_last, *lanes)
            turns.append(turn)
        # Those who send little have as much room again.
        is_light = all(one.comes_last for one in inputs) or turn - self._turn <= self._per_round
        if inputs and len(self) + len(inputs) > self._most_waiting * (1 + is_light):
            limit = f"inputs.max_waiting is {self._most_waiting}"
            raise RequestError(
                429, "busy", f"{len(self)} messages wait for the city, this has {len(inputs)}, and {limit}"
            )
        for one, turn in zip(inputs, turns, strict=True):
            self._turns.update(dict.fromkeys(one.lanes, turn))
            heapq.heappush(self._waiting, (turn, next(self._serials), one.change))
        self._last_turn = max(self._last_turn, turn)

    def waiting(self) -> list[Change]:
        return [change for _, _, change in sorted(self._waiting, key=itemgetter(1))]

    def replace(self, changes: Sequence[Change]) -> None:
        """These wait in place of all others, and come before any that are added."""
        self._turn, self._turns = self._last_turn, {}
        self._waiting = [(self._turn, next(self._serials), change) for change in changes]

    def next_round(self, stands_alone: Callable[[Change], bool] = lambda change: False) -> list[Change]:
        """In order of arrival. An input that `stands_alone` is a round by itself."""
        taken: list[tuple[int, int, Change]] = []
        while self._waiting and len(taken) < self._per_round:
            if taken and (stands_alone(taken[0][2]) or stands_alone(self._waiting[0][2])):
                break
            taken.append(heapq.heappop(self._waiting))
        self._turn = taken[-1][0] if taken else self._turn
        if len(self._turns) > 4 * len(self):
            self._turns = {lane: turn for lane, turn in self._turns.items() if turn > self._turn}
        return [change for _, _, change in sorted(taken, key=itemgetter(1))]
