"""`maz run`: running a scenario to its end, and the folder of results."""

import time
from pathlib import Path

import numpy as np

from maz.output.csv_file import Sheet, tidy, write_csv
from maz.output.folder import staged, write_documents, writing_to
from maz.output.metric import rounded
from maz.recording.file import Recording
from maz.recording.timeline import TimelineRow
from maz.run.batch import Batch
from maz.run.replay import Replay
from maz.run.summary import Summary
from maz.run.time_series import TimeSeries
from maz.run.totals import CarTotals, StationTotals, car_totals, closing_decisions, station_totals
from maz.terminal import with_progress
from simbridge.arrays import Floats
from simbridge.records import DecisionRecord, SessionRecord, TripRecord
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sizes import check_steps

_FILES = (
    *("sessions.csv", "decisions.csv", "trips.csv", "cars.csv", "stations.csv", "load.csv", "load.xlsx"),
    *("grid.csv", "grid_parts.csv", "homes.csv", "timeline.csv", "report.html", "run.json", "summary.json"),
)
_TIME_COLUMNS = "sim_s", "length_s", "time"


def measure(scenario: Scenario) -> Summary:
    """What summary.json would hold, from a run that writes and shows nothing."""
    with Batch(scenario) as batch:
        for _ in range(scenario.steps):
            batch.step()
        return rounded(batch.summary())


def run(
    scenario: Scenario, out: Path, overwrite: bool, gui: bool, replay: tuple[Recording, int] | None = None
) -> Summary:
    """Returns the summary. Earlier results stay untouched until the new ones are all written.

    `replay` is a recording, and for how many steps to play it.
    """
    if not replay:
        check_steps(scenario)
    started_s = time.monotonic()
    with (
        staged(out, _FILES, overwrite) as folder,
        Replay(scenario, *replay) if replay else Batch(scenario, gui) as batch,
    ):
        series = TimeSeries(batch.world)
        for _ in with_progress(replay[1] if replay else scenario.steps):
            batch.step()
            series.step()
        summary, wall_s = rounded(batch.summary()), time.monotonic() - started_s
        with writing_to(out):
            _write_details(folder, batch, series, summary)
            write_documents(folder, scenario.model_dump(mode="json"), wall_s, summary)
    return summary


def _write_details(folder: Path, batch: Batch, series: TimeSeries, summary: Summary) -> None:
    # A sweep starts a process for each `measure`, which should not wait for Plotly and openpyxl to load.
    from maz.output.xlsx import write_workbook
    from maz.run.report import report

    load, times = series.load(), [moment.isoformat() for moment in series.times()[:-1]]
    stations = station_totals(batch, load)
    intervals = list(zip(load.edges_s[:-1].tolist(), np.diff(load.edges_s).tolist(), times, strict=True))

    def over_time(columns: list[str], *power_kw: Floats) -> Sheet:
        rows = zip(intervals, np.column_stack(power_kw).tolist(), strict=True)
        return Sheet([*_TIME_COLUMNS, *columns], [[*interval, *row] for interval, row in rows])

    by_station = ["total_kw", *(f"station_{one.station}_kw" for one in stations)]
    by_evse = [f"evse_{key}_kw" for key in batch.world.stations.plugs.keys]
    total_kw = load.station_kw.sum(axis=1)
    tables = {
        "sessions.csv": Sheet(SessionRecord._fields, batch.sessions),
        "decisions.csv": Sheet(DecisionRecord._fields, batch.decisions + closing_decisions(batch.world)),
        "trips.csv": Sheet(TripRecord._fields, batch.trips),
        "cars.csv": Sheet(CarTotals._fields, car_totals(batch)),
        "stations.csv": Sheet(StationTotals._fields, stations),
        "load.csv": over_time(by_station + by_evse, total_kw, load.station_kw, load.evse_kw),
    }
    if isinstance(batch, Replay):
        tables["timeline.csv"] = Sheet(TimelineRow._fields, batch.timeline.rows)
    if batch.world.homes:
        tables["homes.csv"] = over_time(["wallboxes_kw", "other_load_kw"], load.home_kw)
    if batch.grid and batch.grid_record:
        from maz.run.grid_totals import grid_minutes, grid_parts

        tables["grid.csv"] = grid_minutes(batch.grid, batch.grid_record, Sheet(_TIME_COLUMNS, intervals))
        tables["grid_parts.csv"] = grid_parts(batch.grid, batch.grid_record)
    for name, table in tables.items():
        write_csv(folder / name, (map(tidy, row) for row in (table.header, *table.rows)))
    sheets = {
        "Load by station": over_time(by_station, total_kw, load.station_kw),
        "Load by EVSE": over_time(by_evse, load.evse_kw),
        "Stations": tables["stations.csv"],
    }
    write_workbook(folder / "load.xlsx", sheets, key_columns=len(_TIME_COLUMNS))
    (folder / "report.html").write_text(report(batch, series, summary, stations), encoding="utf-8")
