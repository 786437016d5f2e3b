"""`maz sweep`: a grid of settings times seeds."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from maz.cli.options import Jobs, Out, Overrides, Overwrite, ScenarioName, Scheduler, Seeds


def sweep(
    scenario: ScenarioName,
    out: Out,
    overrides: Overrides = None,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2,...", help="Try each of these values; 1..8 is a range.")
    ] = None,
    seeds: Seeds = 3,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    fewest: Annotated[
        str | None, Option(metavar="KEY", help="Find this varied key's lowest value that meets --keep.")
    ] = None,
    keep: Annotated[
        list[str] | None, Option(metavar="LIMIT", help='A limit for --fewest, such as "p95_wait_s<600".')
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run every combination of settings with several seeds, and compare them. The same command resumes."""
    from maz.output.folder import write_file
    from maz.sweep.combinations import grid_points, parse_axes
    from maz.sweep.comparison import comparison
    from maz.sweep.folder import REPORT, SweepFolder
    from maz.sweep.runs import conclude, run_points
    from maz.sweep.tables import write_tables
    from maz.sweep.threshold_search import Question

    axes = parse_axes(vary or ())
    question = Question.parse(fewest, keep or (), axes)
    points = grid_points(scenario, overrides or (), axes, seeds)
    folder = SweepFolder(out, overwrite=overwrite)
    rows = run_points(points, folder, seeds, jobs, scheduler)
    write_tables(rows, folder)
    write_file(out / REPORT, comparison(Path(scenario).name or scenario, overrides or (), rows, question))
    if question:
        print(f"{question}:", *question.answers(rows), sep="\n  ")
    raise Exit(conclude(rows, folder))
