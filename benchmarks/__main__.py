"""Runs the benchmarks that are named, or all, and prints their figures as a table."""

import sys

from benchmarks import broker

_BENCHMARKS = {"notifications": broker.notifications, "overwrites": broker.overwrites}

if unknown := set(sys.argv[1:]) - set(_BENCHMARKS):
    sys.exit(f"There is no benchmark {min(unknown)}. Choose from: {', '.join(_BENCHMARKS)}")
print("| What | Figure |\n|---|---|")
for name in sys.argv[1:] or _BENCHMARKS:
    for what, figure in _BENCHMARKS[name]():
        print(f"| {what} | {figure} |", flush=True)
