"""`maz sweep`: its grid, its statistics and its answers, and real runs on cores and on a cluster."""

import csv
import gzip
import json
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from maz.errors import UsageError
from maz.run.results import measure
from maz.sweep import workers
from maz.sweep.charts import chart
from maz.sweep.combinations import grid_points, parse_axes
from maz.sweep.comparison import comparison
from maz.sweep.estimates import estimate
from maz.sweep.folder import SweepFolder
from maz.sweep.inputs import InputCollector
from maz.sweep.runs import Point, RunRow, run_points
from maz.sweep.tables import write_tables
from maz.sweep.threshold_search import Limit, Question
from simbridge.build import roads_of
from simbridge.errors import ScenarioError
from simbridge.scenario.load import load_scenario
from tests.commands import WAIT_S, eventually, is_alive, maz_here, started
from tests.town import lat_lon, write_town

SMALL = ["traffic.model=meso", "step_s=1", "duration_s=600", "fleet.evs=4", "fleet.initial_soc=[0.05,0.1]"]
SET_SMALL = [f"--set={override}" for override in SMALL]
STRATEGIES = """
import os, pathlib, signal, time
from kps.strategies.built_in import STRATEGIES

FLAGS = pathlib.Path({flags!r})
near = STRATEGIES["nearest"]

def crash(view):
    if (FLAGS / "broken").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    return near(view)

def held(view):
    (FLAGS / f"{{os.getpid()}}.pid").touch()
    while not (FLAGS / "go").exists():
        time.sleep(0.02)
    return near(view)
"""


@pytest.fixture
def flags(tmp_path):
    """A folder through which a test controls the strategies of `home`."""
    (tmp_path / "flags").mkdir()
    return tmp_path / "flags"


@pytest.fixture
def home(tmp_path, flags):
    """The town, with a station list and a file of strategies."""
    folder = tmp_path / "home"
    folder.mkdir()
    (folder / "mine.py").write_text(STRATEGIES.format(flags=str(flags)))
    (folder / "sites.csv").write_text("name,lat,lon\nMarket,{},{}\n".format(*lat_lon(300, -3)))
    return write_town(folder)


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def held_runs(flags, count):
    eventually(lambda: len(list(flags.glob("*.pid"))) >= count)
    return [psutil.Process(int(file.stem)) for file in flags.glob("*.pid")]


def rows_of(values, metric="p95_wait_s", **labels):
    return [
        RunRow({"n": n, **labels}, seed, {metric: value}, None)
        for n, seeds in values.items()
        for seed, value in enumerate(seeds)
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1..3, 8,2", [1, 2, 3, 8]),
        ("nearest,\"a,b\",it's,o'clock", ["nearest", "a,b", "it's", "o'clock"]),
        ("[0.1,0.2],{a=1,b=[2,3]},true,0.5", ["[0.1,0.2]", "{a=1,b=[2,3]}", True, 0.5]),
        ("../a.csv,../b.csv", ["../a.csv", "../b.csv"]),
    ],
)
def test_values_are_toml_or_ranges(text, values):
    assert list(parse_axes([f"key={text}"])["key"]) == values


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["fleet.evs"], "KEY=V1"),
        (["fleet.evs=1,,2"], "empty"),
        (["fleet.evs=3..1"], "must rise"),
        (["fleet.initial_soc=[0,1"], "brackets"),
        (["fleet.evs=1", "fleet.evs=2"], "twice"),
        (["seed=1..3"], "--seeds"),
        (["fleet.evs=1..999", "stations.connectors=1..999"], "998,001 runs"),
        (["fleet.ev=1"], "did you mean evs"),
        (["fleet.evs=1,-1"], "with fleet.evs=-1"),
        (["stations.file=nowhere.csv"], "no file"),
        (["stations.count=1..3"], "changes nothing"),
    ],
)
def test_a_mistake_in_the_grid_is_named(town, options, cause):
    with pytest.raises((UsageError, ScenarioError), match=cause):
        grid_points(str(town), [], parse_axes(options), 1)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--vary=charging.strategy=nearest,mine.py:absent", "cannot load the strategy mine:absent"),
        ("--vary=stations.max_snap_m=250,0.001", "no station can be placed"),
    ],
)
def test_a_mistake_in_the_last_setting_stops_all_runs(home, option, cause):
    result = maz_here("sweep", ".", "--out=out", option, cwd=home)
    assert result.returncode == 2
    assert cause in result.stderr
    assert not (home / "out").exists()


def test_the_interval_is_students_and_missing_is_not_zero():
    rows = [*rows_of({1: [1, 2, 3, None]}), RunRow({"n": 1}, 9, None, "crashed")]
    assert estimate(rows, "p95_wait_s") == pytest.approx((2, 4.302653 / 3**0.5, 3))
    assert estimate(rows[:1], "p95_wait_s").interval is None
    assert estimate(rows[3:], "p95_wait_s") is None


@pytest.mark.parametrize(
    ("values", "fewest", "words"),
    [
        ({3: [1, 1], 1: [20, 20], 2: [5, 5]}, 2, "2 (p95_wait_s 5.00 ± 0.00)."),
        ({1: [1, 17], 2: [5, 5]}, 1, "crosses the limit; the first to stay clear is 2. Nothing lower"),
        ({1: [5, 5], 2: [20, 20], 3: [5, 5]}, 1, "missed again at 2."),
        ({1: [9, 13], 2: [5, 5]}, 2, "Within the noise, 1 might do"),
        ({1: [None, None], 2: [5, 5]}, 2, "Nothing is known of 1"),
        ({1: [5, None]}, 1, "Only 1 of its 2 runs gave a value. One run cannot tell"),
        ({1: [30, 30], 2: [10, 10]}, None, "No value tried does; at 2, p95_wait_s 10.0"),
        ({1: [None]}, None, "No answer."),
    ],
)
def test_the_fewest_comes_with_its_doubts(values, fewest, words):
    (answer,) = Question("n", [Limit.parse("p95_wait_s < 10")]).answers(rows_of(values))
    assert answer.value == fewest
    assert words in answer.text


def test_short_waits_beside_a_queue_are_suspect_and_a_second_limit_rules_them_out():
    rows = [
        RunRow({"n": n}, 1, {"p95_wait_s": 1, "waiting_at_end": cars}, None) for n, cars in [(1, 7), (2, 0)]
    ]
    limits = [Limit.parse("p95_wait_s<10"), Limit.parse("waiting_at_end<=0")]
    assert "7 still queued" in next(Question("n", limits[:1]).answers(rows)).text
    assert next(Question("n", limits).answers(rows)).value == 2


@pytest.mark.parametrize(
    ("key", "limits", "cause"),
    [
        ("count", ["p95_wait<1"], "did you mean p95_wait_s"),
        ("count", ["p95_wait_s=1"], "a metric, <"),
        ("count", [], "go together"),
        ("counts", ["stranded<1"], "did you mean count"),
        ("word", ["stranded<1"], "needs numbers"),
    ],
)
def test_a_mistake_in_the_question_is_named(key, limits, cause):
    with pytest.raises(UsageError, match=cause):
        Question.parse(key, limits, parse_axes(["count=1,2", "word=a,b"]))


def test_a_chart_has_a_line_for_each_value_and_gaps_for_none():
    rows = rows_of({2: [1, 3], 1: [None]}, kind="a") + rows_of({1: [4]}, kind="b")
    first, second = chart(rows, "p95_wait_s", "n", "kind").data
    assert (first.name, first.x, first.y) == ("kind=a", (1, 2), (None, 2))
    assert first.error_y.array == (None, pytest.approx(12.7062))
    assert (second.y, second.error_y.array) == ((4, None), (None, None))


def test_users_text_is_neither_formula_nor_markup(tmp_path):
    rows = [
        RunRow({"name": "=<img>"}, 1, None, "@<img>"),
        RunRow({"name": "=<img>"}, 2, {"stranded": 1}, None),
    ]
    write_tables(rows, SweepFolder(tmp_path))
    failed = table(tmp_path / "results.csv")[0]
    assert (failed["name"], failed["error"], failed["stranded"]) == ("'=<img>", "'@<img>", "")
    assert table(tmp_path / "means.csv")[0]["name"] == "'=<img>"
    assert "<img>" not in comparison("<img>", ["a=<img>"], rows, None).partition("</main>")[0]


def test_a_folder_of_other_results_or_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").touch()
    with pytest.raises(UsageError, match="--overwrite"):
        SweepFolder(tmp_path)
    SweepFolder(tmp_path, "study", overwrite=True).begin()
    with pytest.raises(UsageError, match="another command"):
        SweepFolder(tmp_path)
    (tmp_path / "sweep.json").write_text('{"format": 2}')
    with pytest.raises(UsageError, match="newer MAZ"):
        SweepFolder(tmp_path, overwrite=True)


def test_a_key_follows_settings_and_contents_but_not_places(home, tmp_path, monkeypatch):
    def key(folder, *overrides):
        monkeypatch.chdir(folder)
        scenario = load_scenario(".", ["stations.file=sites.csv", "charging.strategy=mine:near", *overrides])
        return InputCollector().pack(scenario).spec.key

    keys = [key(home)]
    monkeypatch.setenv("MAZ_CACHE_DIR", str(tmp_path / "new cache"))
    assert key(shutil.copytree(home, tmp_path / "moved"), "seed=1") == keys[0]
    keys += [key(home, "seed=2"), key(home, "fleet.evs=2")]
    for name, old, new in (
        ("sites.csv", "Market", "Fair"),
        ("mine.py", "0.02", "0.03"),
        ("town.osm", "Row", "Way"),
    ):
        (home / name).write_text((home / name).read_text().replace(old, new))
        keys.append(key(home))
    assert len(set(keys)) == 6


def test_equal_points_run_once_and_give_what_a_single_run_does(home, tmp_path, monkeypatch):
    monkeypatch.chdir(home)
    roads = roads_of(load_scenario("."))
    network, edge = roads.file, roads.edges[0].id
    (home / "types.xml").write_text('<additional><vType id="slow" maxSpeed="3"/></additional>')
    (home / "more.add.xml").write_text('<additional><include href="types.xml"/></additional>')
    trips = f'<routes><flow id="f" type="slow" end="99" number="9"><route edges="{edge}"/></flow></routes>'
    (home / "my trips.xml.gz").write_bytes(gzip.compress(trips.encode()))
    (home / "town.sumocfg").write_text(
        f'<configuration><net-file value="{network}"/><route-files value="my trips.xml.gz"/>'
        '<additional-files value="more.add.xml"/><begin value="5"/></configuration>'
    )
    scenario = load_scenario(".", [*SMALL, "map.file=town.sumocfg"])
    expected = measure(scenario)
    packed = InputCollector().pack(scenario)
    assert len(packed.inputs) == 5
    assert not any(str(home).encode() in content for _, content in packed.inputs)

    rows = run_points(
        [Point({"a": 1}, scenario), Point({"b": 2}, scenario)], SweepFolder(tmp_path / "out"), 1
    )
    assert rows == [({"a": 1}, 1, expected, None), ({"b": 2}, 1, expected, None)]
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 1


def test_a_crash_loses_nothing_and_is_tried_again_in_a_moved_and_widened_sweep(home, flags):
    command = ["sweep", ".", *SET_SMALL, "--vary=charging.strategy=nearest,mine:crash", "--seeds=1"]
    (flags / "broken").touch()
    assert maz_here(*command, "--out=out", cwd=home).returncode == 1
    good, bad = table(home / "out" / "results.csv")
    assert (good["status"], bad["status"], bad["sessions"]) == ("ok", "failed", "")
    assert "signal 9" in bad["error"]
    assert bad["error"] in (home / "out" / "report.html").read_text()

    (flags / "broken").unlink()
    (home / "out").rename(home / "moved")
    question = "--vary=stations.connectors=1", "--fewest=stations.connectors", "--keep=stranded<9"
    result = maz_here(*command, *question, "--out=moved", cwd=home)
    assert result.returncode == 0
    assert "1 to make, 1 already" in result.stderr
    assert "charging.strategy=mine:crash: 1 (stranded" in result.stdout
    first, second = table(home / "moved" / "results.csv")
    assert first["energy_delivered_kwh"] == second["energy_delivered_kwh"] == good["energy_delivered_kwh"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.new_processes
def test_runs_end_with_the_sweep_and_finished_ones_are_kept(home, flags, how):
    vary = "--vary=charging.strategy=nearest,mine:held"
    with started("sweep", ".", "--out=out", *SET_SMALL, vary, "--seeds=1", "--jobs=2", cwd=home) as sweep:
        (run,) = held_runs(flags, 1)
        (record,) = eventually(lambda: list(home.glob("out/runs/*.json")))
        sweep.process.send_signal(how)
        assert sweep.process.wait(WAIT_S) != 0
        eventually(lambda: not is_alive(run))
        assert "Traceback" not in sweep.output
    assert json.loads(record.read_text())["summary"]["sim_s"] == 600
    assert sorted(path.name for path in (home / "out").iterdir()) == ["runs", "sweep.json"]


def test_a_cluster_that_cannot_be_used_is_a_clear_mistake(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_S", 0.2)

    def refused(address, cause, jobs=None):
        with pytest.raises(UsageError, match=cause), workers.workers(jobs, address):
            pass

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        refused(address, "cannot reach a Dask scheduler")
        refused(address, "--jobs", jobs=2)
        refused("", "needs an address")
        monkeypatch.setitem(sys.modules, "distributed", None)
        refused(address, r"pip install '\.\[cluster\]'")


SCHEDULER = """
import asyncio, distributed
async def main():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as it:
        print(it.address, flush=True)
        await it.finished()
asyncio.run(main())
"""


@contextmanager
def dask(*arguments, **options):
    with subprocess.Popen([sys.executable, *arguments], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.new_processes
def test_a_cluster_needs_none_of_our_files_and_survives_a_workers_death(home, flags, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    overrides = [*SMALL, "stations.file=sites.csv", "charging.strategy=mine:held"]
    options = [f"--set={override}" for override in overrides]
    monkeypatch.setenv("MAZ_CACHE_DIR", str(home / "cache"))
    with ExitStack() as stack:
        scheduler = stack.enter_context(dask("-c", SCHEDULER, stdout=subprocess.PIPE))
        address = scheduler.stdout.readline().strip()
        command = "sweep", ".", f"--out={tmp_path / 'out'}", *options, f"--scheduler={address}"
        sweep = stack.enter_context(started(*command, "--seeds=2", cwd=home))
        eventually(lambda: "no workers yet" in sweep.output)

        # Before any worker exists, the scenario's files and the converted map are no longer where they were.
        away = home.rename(tmp_path / "away")
        monkeypatch.setenv("MAZ_CACHE_DIR", str(tmp_path / "workers' cache"))
        worker = "-m", "distributed.cli.dask_worker", address, f"--local-directory={tmp_path}", "--nthreads=1"
        private = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", "--no-nanny"
        victim, _ = (stack.enter_context(dask(*worker, *private)) for _ in range(2))
        (orphan,) = [run for run in held_runs(flags, 2) if run.ppid() == victim.pid]
        victim.kill()
        eventually(lambda: not is_alive(orphan))
        (flags / "go").touch()
        assert sweep.process.wait(WAIT_S) == 0, sweep.output

        # A third seed: its run on the worker ends when the sweep is interrupted.
        for flag in list(flags.iterdir()):
            flag.unlink()
        remote = (tmp_path / "out" / "results.csv").read_bytes()
        sweep = stack.enter_context(started(*command, "--seeds=3", cwd=away))
        (run,) = held_runs(flags, 1)
        assert sweep.interrupt() != 0
        assert "1 to make, 2 already" in sweep.output
        eventually(lambda: not is_alive(run))

    (flags / "go").touch()
    assert maz_here("sweep", ".", "--out=local", *options, "--seeds=2", cwd=away).returncode == 0
    assert (away / "local" / "results.csv").read_bytes() == remote
