"""`maz population`: a household fleet, without traffic."""

from typing import Annotated

from typer import Argument, Option

from maz.cli.options import Out, Overrides, Overwrite
from maz.extras import require_extra


def population(
    out: Out,
    scenario: Annotated[
        str | None, Argument(metavar="[SCENARIO]", help="A TOML file or its folder. It needs no map.")
    ] = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    fmu: Annotated[bool, Option("--fmu", help="Also export the fleet as an FMI co-simulation unit.")] = False,
) -> None:
    """Simulate households that charge at home. Try --set fleet.evs=1000 --set households.days=30."""
    from maz.population.files import write_population
    from maz.population.fleet import load_population

    if fmu:
        require_extra("fmi", "--fmu")
    summary = write_population(load_population(scenario, overrides or ()), out, overwrite, fmu)
    print(
        "{cars:,} cars drew {energy_drawn_kwh:,.0f} kWh at home, with a peak of {peak_kw:,.0f} kW.".format_map(
            summary
        ),
        f"The results are in {out}",
    )
