"""A sweep's report: the answer to its question, its failures, and its settings side by side."""

from collections.abc import Iterator, Mapping, Sequence

from maz.output.html import Caution, Chart, Heading, HtmlBlock, HtmlTable, Paragraph, render
from maz.run.summary import METRICS
from maz.sweep.charts import are_numbers, chart
from maz.sweep.estimates import estimate, grouped, label_names
from maz.sweep.folder import MEANS, RESULTS
from maz.sweep.runs import RunRow, describe, spell
from maz.sweep.threshold_search import Question

_HEADLINES = (
    *("mean_wait_s", "p95_wait_s", "queued_hours", "sessions", "stranded"),
    *("evse_occupation", "going_to_charge_ratio", "peak_load_kw"),
)


def comparison(
    scenario: str, overrides: Sequence[str], rows: Sequence[RunRow], question: Question | None
) -> str:
    asked = [limit.metric for limit in question.limits] if question else []
    metrics = list(dict.fromkeys([*asked, *_HEADLINES]))
    blocks = [
        *_introduction(overrides, rows),
        *failures(rows),
        *(_answers(question, rows) if question else ()),
        *_charts(rows, metrics, question),
        *_means(rows, metrics),
    ]
    return render(f"Sweep of {scenario}", blocks)


def failures(rows: Sequence[RunRow]) -> Iterator[HtmlBlock]:
    """Nothing if no run has failed."""
    if failed := [row for row in rows if row.error]:
        yield Heading("Failed runs")
        yield Caution(
            f"{len(failed)} of {len(rows)} runs failed, and are left out of all means. "
            "The same command tries them again."
        )
        seeds: dict[tuple[str, str | None], list[str]] = {}
        for row in failed:
            seeds.setdefault((describe(row.labels), row.error), []).append(str(row.seed))
        lines = [(setting, ", ".join(some), cause) for (setting, cause), some in seeds.items()]
        yield HtmlTable(["Setting", "Seeds", "Cause"], lines)


def on_chance(seeds: int) -> HtmlBlock:
    if seeds == 1:
        return Caution("With one seed there are no confidence intervals, and any difference may be chance.")
    return Paragraph(
        "Each figure is a mean over the seeds. Whiskers and ± give its 95 % confidence interval (Student's t). "
        "That covers chance, not the errors of the model, and with few seeds it can reach below zero."
    )


def means_table(rows: Sequence[RunRow], names: Sequence[str], titles: Mapping[str, str]) -> HtmlTable:
    """A line for each setting of these labels, and a column for each metric that has a title."""

    def cell(runs: Sequence[RunRow], metric: str) -> str | None:
        found = estimate(runs, metric)
        return found and f"{found}{f' (n={found.n})' if found.n < len(runs) else ''}"

    lines = [
        [*map(spell, setting), *(cell(runs, metric) for metric in titles)]
        for setting, runs in grouped(rows, names).items()
    ]
    return HtmlTable([*names, *titles.values()], lines)


def _introduction(overrides: Sequence[str], rows: Sequence[RunRow]) -> Iterator[HtmlBlock]:
    settings = len(grouped(rows, label_names(rows)))
    seeds = len(rows) // settings
    fixed = f" All runs have {', '.join(overrides)}." if overrides else ""
    yield Paragraph(f"Settings: {settings}. Random seeds for each: {seeds}.{fixed}")
    yield on_chance(seeds)


def _answers(question: Question, rows: Sequence[RunRow]) -> Iterator[HtmlBlock]:
    yield Heading(str(question))
    yield from (Paragraph(str(answer)) for answer in question.answers(rows))


def _charts(rows: Sequence[RunRow], metrics: Sequence[str], question: Question | None) -> Iterator[HtmlBlock]:
    values = {name: [value for (value,) in grouped(rows, [name])] for name in label_names(rows)}
    if not values:
        return
    x = (
        question.key
        if question
        else max(values, key=lambda name: (are_numbers(values[name]), len(values[name])))
    )
    # One more setting makes the lines of a chart, and each combination of the rest has charts of its own.
    others = [name for name in values if name != x and len(values[name]) > 1]
    lines, panels = others[:1], others[1:]
    for metric in metrics:
        if not estimate(rows, metric):
            continue
        yield Heading(METRICS[metric].label)
        for setting, runs in grouped(rows, panels).items():
            figure = chart(runs, metric, x, *lines)
            for limit in question.limits if question else ():
                if limit.metric == metric:
                    figure.add_hline(
                        limit.bound, line_dash="dot", annotation_text=f"Limit: {limit.bound:.12g}"
                    )
            where = f"With {describe(dict(zip(panels, setting, strict=True)))}. " if panels else ""
            yield Chart(figure, f"{where}{metric}: {METRICS[metric].meaning}")


def _means(rows: Sequence[RunRow], metrics: Sequence[str]) -> Iterator[HtmlBlock]:
    yield Heading("All settings")
    yield means_table(rows, label_names(rows), {metric: METRICS[metric].title for metric in metrics})
    yield Paragraph(
        "n is shown where fewer runs than seeds gave a value, and n/a where none did. Waits count finished charges "
        f"only, so read them beside the time in queues and the strandings. {MEANS} has every metric, and {RESULTS} "
        "every run."
    )
