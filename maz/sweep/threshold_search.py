"""The lowest value of a setting that keeps metrics within limits, and how far the runs bear that out."""

import math
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from maz.errors import UsageError
from maz.output.html import number
from maz.run.summary import METRICS
from maz.sweep.charts import are_numbers
from maz.sweep.combinations import Axes
from maz.sweep.estimates import estimate, grouped, label_names
from maz.sweep.runs import Label, Labels, RunRow, describe
from simbridge.scenario.validate import suggestion

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# Times are those of finished charges and trips, so too few stations can look good by serving only the first cars.
_UNSERVED = {"waiting_at_end": "still queued at the end", "stranded": "stranded"}


class Limit(NamedTuple):
    metric: str
    relation: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            metric, relation, bound_text = (part.strip() for part in re.split("([<>]=?)", text))
            bound = float(bound_text)
        except ValueError:
            bound = math.nan
        if not math.isfinite(bound):
            raise UsageError(
                f'--keep needs a metric, < <= > or >=, and a number, as in "p95_wait_s<600": {text!r}'
            )
        if metric not in METRICS:
            hint = suggestion(metric, METRICS) or f"; use one of {', '.join(METRICS)}"
            raise UsageError(f"--keep: there is no metric {metric!r}{hint}")
        return cls(metric, relation, bound)

    def admits(self, value: float) -> bool:
        return bool(_RELATIONS[self.relation](value, self.bound))

    def __str__(self) -> str:
        return f"{self.metric} {self.relation} {self.bound:.12g}"


class Answer(NamedTuple):
    others: Labels
    value: Label | None
    text: str

    def __str__(self) -> str:
        return f"{describe(self.others)}: {self.text}" if self.others else self.text


class _Trial:
    """What the runs of one value show. It keeps the limits if its means do."""

    def __init__(self, value: Label, runs: Sequence[RunRow], limits: Sequence[Limit]) -> None:
        found = [(limit, one) for limit in limits if (one := estimate(runs, limit.metric))]
        ends = [[limit.admits(end) for end in one.interval or ()] for limit, one in found]
        self.value, self.runs = value, len(runs)
        self.n = min(one.n for _, one in found) if len(found) == len(limits) else 0
        self.misses = any(not limit.admits(one.mean) for limit, one in found)
        self.keeps = bool(self.n) and not self.misses
        self.surely_keeps = self.n > 1 and all(map(all, ends))
        self.narrowly_misses = self.misses and self.n > 1 and all(map(any, ends))
        self.figures = ", ".join({limit.metric: f"{limit.metric} {one}" for limit, one in found}.values())
        self.unserved = [
            f"{number(cars.mean)} {fate}"
            for metric, fate in _UNSERVED.items()
            if any(METRICS[limit.metric].unit == "s" for limit in limits)
            and all(limit.metric != metric for limit in limits)
            and (cars := estimate(runs, metric))
            and cars.mean
        ]


@dataclass(frozen=True)
class Question:
    key: str
    limits: Sequence[Limit]

    @classmethod
    def parse(cls, key: str | None, limits: Sequence[str], axes: Axes) -> Self | None:
        if key is None and not limits:
            return None
        if key is None or not limits:
            raise UsageError(
                '--fewest and --keep go together: --fewest stations.count --keep "p95_wait_s<600"'
            )
        if key not in axes:
            raise UsageError(f"--fewest {key} must be a key given with --vary{suggestion(key, axes)}")
        if not are_numbers(axes[key]):
            raise UsageError(f"--fewest needs numbers, and not all values of {key} are")
        return cls(key, [Limit.parse(text) for text in limits])

    def answers(self, rows: Sequence[RunRow]) -> Iterator[Answer]:
        """One for each combination of the other settings. More is never assumed to be better."""
        names = [name for name in label_names(rows) if name != self.key]
        for setting, runs in grouped(rows, names).items():
            by_value = sorted(grouped(runs, [self.key]).items())
            trials = [_Trial(value, some, self.limits) for (value,), some in by_value]
            first = next((trial for trial in trials if trial.keeps), None)
            sentences = _support(first, trials) if first else _denial(trials)
            others = dict(zip(names, setting, strict=True))
            yield Answer(others, first.value if first else None, " ".join(sentences))

    def __str__(self) -> str:
        return f"The fewest {self.key} that keep {' and '.join(map(str, self.limits))}"


def _support(first: _Trial, trials: list[_Trial]) -> Iterator[str]:
    below, above = trials[: trials.index(first)], trials[trials.index(first) + 1 :]
    yield f"{first.value} ({first.figures})."
    if first.unserved:
        yield f"Times leave out the cars that were not served: in a mean run, {' and '.join(first.unserved)}."
    if first.n < first.runs:
        yield f"Only {first.n} of its {first.runs} runs gave a value."
    if first.n == 1:
        yield "One run cannot tell this from chance: add --seeds."
    elif not first.surely_keeps:
        sure = next((trial for trial in above if trial.surely_keeps), None)
        clear = f"the first to stay clear is {sure.value}" if sure else "no value stays clear"
        yield f"Its interval crosses the limit; {clear}."
    if relapses := [trial for trial in above if trial.misses]:
        yield f"More is not always better here: the limit is missed again at {_listed(relapses)}."
    if not below:
        yield "Nothing lower was tried."
    yield from _doubts(below)


def _denial(trials: list[_Trial]) -> Iterator[str]:
    if missed := [trial for trial in trials if trial.misses]:
        yield f"No value tried does; at {missed[-1].value}, {missed[-1].figures}."
    else:
        yield "No answer."
    yield from _doubts(trials)


def _doubts(rejected: list[_Trial]) -> Iterator[str]:
    if close := [trial for trial in rejected if trial.narrowly_misses]:
        yield f"Within the noise, {_listed(close)} might do: more seeds would tell."
    if unknown := [trial for trial in rejected if not trial.misses]:
        yield f"Nothing is known of {_listed(unknown)}: the runs failed or gave no value."


def _listed(trials: list[_Trial]) -> str:
    return ", ".join(str(trial.value) for trial in trials)
