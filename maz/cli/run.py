"""`maz run`."""

from pathlib import Path
from typing import TYPE_CHECKING

from maz.cli.options import (
    Gui,
    Out,
    Overrides,
    Overwrite,
    ScenarioName,
)

if TYPE_CHECKING:
    from maz.run.summary import Summary


def run(
    scenario: ScenarioName,
    out: Out,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    gui: Gui = False,
) -> None:
    """Run a scenario as fast as it goes, and write its results."""
    from maz.run import results
    from simbridge.scenario.load import load_scenario

    print_summary(results.run(load_scenario(scenario, overrides or ()), out, overwrite, gui), out)


def print_summary(summary: "Summary", out: Path) -> None:
    print(
        "{sim_s:g} s simulated: {sessions} charges finished, {energy_delivered_kwh:.1f} kWh delivered, "
        "{stranded} cars stranded.".format_map(summary),
        f"The results are in {out}",
    )
