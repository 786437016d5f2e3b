"""Runs the benchmarks that are named, or all, and prints their figures as a table."""

import argparse

from benchmarks import (
    broker,
    grid,
    households,
    large_fleets,
    live,
    ocpp,
    references,
    reservations,
    sandbox,
    unpaced,
)
from benchmarks.figures import QUICK, Effort

_HEADLINES = (
    unpaced.batch,
    live.real_time,
    unpaced.day,
    *(reservations.booking, reservations.strategies, grid.grid),
    *(large_fleets.start, large_fleets.many_apps, large_fleets.million),
)
_OTHERS = (
    *(broker.notifications, broker.overwrites),
    live.endurance,
    sandbox.sandbox,
    ocpp.ocpp,
    *(unpaced.growth, references.references),
    *(households.acn_sim, households.population),
)

if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in (*_HEADLINES, *_OTHERS)}
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(benchmarks))
    parser.add_argument(
        "--quick",
        action="store_true",
        help="fewer and shorter runs; without names, only the headline figures",
    )
    parser.add_argument("--scale", type=float, help="shortens each long run to this share")
    parser.add_argument("--repeats", type=int, help="how often each run is made")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(benchmarks):
        parser.error(f"there is no benchmark {min(unknown)}")
    effort = QUICK if arguments.quick else Effort()
    if arguments.scale:
        effort = effort._replace(scale=arguments.scale)
    if arguments.repeats:
        effort = effort._replace(repeats=arguments.repeats, long_repeats=arguments.repeats)
    print("| Benchmark | What | Median (range) |\n|---|---|---|")
    for name in arguments.names or [one.__name__ for one in _HEADLINES if arguments.quick] or benchmarks:
        for what, figure in benchmarks[name](effort):
            print(f"| `{name}` | {what} | {figure} |", flush=True)
