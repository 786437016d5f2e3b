"""The two CSV files of a sweep: its runs, and their means."""

from collections.abc import Collection, Iterator, Sequence

from maz.output.csv_file import DECIMALS, write_csv
from maz.output.folder import staged, writing_to
from maz.run.summary import METRICS
from maz.sweep.estimates import estimate, grouped, label_names
from maz.sweep.folder import MEANS, RESULTS, SweepFolder
from maz.sweep.runs import RunRow


def write_tables(rows: Sequence[RunRow], folder: SweepFolder, metrics: Collection[str] = METRICS) -> None:
    """A missing value is an empty cell."""
    with staged(folder.path, (MEANS, RESULTS)) as scratch, writing_to(folder.path):
        for name, table in (MEANS, _means), (RESULTS, _results):
            write_csv(scratch / name, table(rows, label_names(rows), metrics))


def _results(
    rows: Sequence[RunRow], names: list[str], metrics: Collection[str]
) -> Iterator[Sequence[object]]:
    yield *names, "seed", "status", *metrics, "error"
    for labels, seed, summary, error in rows:
        figures = map((summary or {}).get, metrics)
        yield *map(labels.get, names), seed, "failed" if error else "ok", *figures, error


def _means(rows: Sequence[RunRow], names: list[str], metrics: Collection[str]) -> Iterator[Sequence[object]]:
    yield *names, "metric", "n", "mean", "ci95_low", "ci95_high"
    for setting, runs in grouped(rows, names).items():
        for metric in metrics:
            found = estimate(runs, metric)
            numbers = [round(one, DECIMALS) for one in (found.mean, *(found.interval or ()))] if found else []
            yield *setting, metric, found.n if found else 0, *numbers, *[None] * (3 - len(numbers))
