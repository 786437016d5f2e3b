"""An outside aggregator that flattens the evening peak of a live city, by delaying charges and by V2G.

maz serve --speed 600 --set demand.kind=households --set start=2027-01-14T17:00:00Z --set step_s=1
python examples/evening_aggregator.py --watch    # the peak, if nobody controls
python examples/evening_aggregator.py            # in a new city: flat
"""

import argparse
import itertools
import os
from collections.abc import Sequence
from datetime import UTC, datetime

from kps.client import KP, lock_step
from ontology import MAZ, Households, Iri, Wallbox

PERIOD_S = 300
RELEASE = "DELETE WHERE { ?wallbox maz:setpointKw ?kw }"


def plan(wallboxes: Sequence[Wallbox], room_kw: float) -> dict[Iri, float]:
    """Room goes to the cars with the least to spare. Where there is none, those with the most feed the homes."""
    setpoints_kw = {}
    for wallbox in sorted(wallboxes, key=lambda one: (one.soc or 0) - one.min_soc, reverse=room_kw < 0):
        # A car that is away gets 0, so it will wait for the next turn when it comes home.
        setpoints_kw[wallbox.id] = min(max(room_kw, -wallbox.max_discharge_kw), wallbox.max_charge_kw)
        room_kw -= setpoints_kw[wallbox.id]
    return setpoints_kw


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sib", default=os.environ.get("MAZ_SIB", "http://127.0.0.1:8000"))
    parser.add_argument("--hours", type=float, default=6, help="simulated hours")
    parser.add_argument("--level-kw", type=float, default=1.7, help="what a home with its car should draw")
    parser.add_argument("--watch", action="store_true", help="only print the load")
    options, peak_kw = parser.parse_args(), 0.0
    with KP(options.sib, os.environ.get("MAZ_TOKEN")) as kp:
        if not kp.read(Households):
            parser.error("this city has no households: serve it with --set demand.kind=households")
        try:
            turns = itertools.islice(lock_step(kp, PERIOD_S), 1 + round(options.hours * 3600 / PERIOD_S))
            for turn, clock in enumerate(turns):
                [homes] = kp.read(Households)
                # The first reading is from before we came.
                if turn:
                    peak_kw = max(peak_kw, load_kw := homes.other_load_kw + homes.wallboxes_kw)
                    print(
                        f"{datetime.fromtimestamp(clock.time_ms / 1000, UTC):%H:%M} UTC: {load_kw:6.1f} kW, "
                        f"of which {homes.wallboxes_kw:6.1f} by {homes.plugged_in} cars"
                    )
                if not options.watch:
                    wallboxes = kp.read(Wallbox)
                    setpoints_kw = plan(wallboxes, options.level_kw * len(wallboxes) - homes.other_load_kw)
                    # The city stands still during a turn, so it never meets the gap between these two.
                    kp.update(RELEASE)
                    kp.insert(*((id, MAZ.setpointKw, power_kw) for id, power_kw in setpoints_kw.items()))
        finally:
            if not options.watch:
                kp.update(RELEASE)
    print(f"Peak: {peak_kw:.1f} kW")


if __name__ == "__main__":
    main()
