"""The settings of a sweep: every combination of the values given with `--vary`."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterator, Sequence

from maz.errors import UsageError
from maz.scenarios.check import missing_files
from maz.sweep.runs import Label, Point, describe
from simbridge.errors import ScenarioError
from simbridge.scenario.load import read_keys, scenario_of

Axes = dict[str, dict[Label, str]]
"""For each key, its values: as tables show them, and as they were typed."""

_MOST_RUNS = 100_000
_RANGE = re.compile(r"(-?\d{1,18})\s*\.\.\s*(-?\d{1,18})")
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def parse_axes(options: Sequence[str]) -> Axes:
    axes: Axes = {}
    for option in options:
        key, _, values = (part.strip() for part in option.partition("="))
        if not (key and values):
            raise UsageError(f"--vary needs KEY=V1,V2,..., not {option!r}")
        if key == "seed":
            raise UsageError("--vary cannot take seed: use --seeds N, and --set seed=FIRST")
        if key in axes:
            raise UsageError(f"--vary names {key} twice: give all its values in one list")
        axes[key] = {_label(text): text for item in _items(key, values) for text in _expand(key, item)}
    return axes


def grid_points(scenario: str, overrides: Sequence[str], axes: Axes, seeds: int) -> list[Point]:
    """The last key changes fastest. Raises at the first setting that is not a valid scenario."""
    if (runs := math.prod(map(len, axes.values())) * seeds) > _MOST_RUNS:
        raise UsageError(f"this sweep has {runs:,} runs, and the limit is {_MOST_RUNS:,}")
    points = []
    for values in itertools.product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        keys = read_keys(scenario, [*overrides, *(f"{key}={axes[key][labels[key]]}" for key in axes)])
        name = f"{scenario} with {describe(labels)}" if labels else scenario
        points.append(Point(labels, scenario_of(keys, name)))
        if problem := next(missing_files(keys), None):
            raise ScenarioError(f"scenario {name}: {problem.text}")
    stations = [point.scenario.stations for point in points]
    if "stations.count" in axes and all(one.file or one.from_map or one.sites for one in stations):
        raise UsageError(
            "stations.count changes nothing while the scenario lists its stations: vary stations.connectors, or "
            "--set 'stations.sites=[]' --set stations.file= --set stations.from_map=false"
        )
    return points


def _items(key: str, values: str) -> list[str]:
    """Splits at the commas outside quotes, lists and tables."""
    items, depth = [""], 0
    for token in _TOKEN.findall(values):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    if depth:
        raise UsageError(f"--vary {key}: the brackets do not match in {values!r}")
    if not all(map(str.strip, items)):
        raise UsageError(f"--vary {key}: a value is empty in {values!r}")
    return [item.strip() for item in items]


def _expand(key: str, item: str) -> Iterator[str]:
    if not (ends := _RANGE.fullmatch(item)):
        return iter([item])
    numbers = range(int(ends[1]), int(ends[2]) + 1)
    if not 0 < len(numbers) <= _MOST_RUNS:
        raise UsageError(f"--vary {key}: the range {item} must rise, and by less than {_MOST_RUNS:,}")
    return map(str, numbers)


def _label(text: str) -> Label:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text
    return value if isinstance(value, Label) else text
