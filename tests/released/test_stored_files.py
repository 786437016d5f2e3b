"""The present code opens the files that each release has stored."""

import csv
import dataclasses
import json
import shutil

import pytest

from kps.client import KP
from maz import __version__
from maz.sweep.inputs import InputCollector
from ontology import Person
from simbridge.scenario.load import load_scenario
from tests.commands import started
from tests.released.snapshot import RELEASES, broken_promises, read_snapshot
from tests.released.stored_files import RESULTS, make_results, maz_in, quads
from tests.released.surface import results

# No run gives this figure, so it shows wherever an old record is used.
OLD_FIGURE = 987654321


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def stored(release, tmp_path):
    return shutil.copytree(release, tmp_path / "stored")


@pytest.fixture(scope="module")
def repeated(release, tmp_path_factory):
    """A copy after the same commands have run in it again, and the sweep's records as they were before."""
    folder = shutil.copytree(release, tmp_path_factory.mktemp("repeated") / "stored")
    for path in (folder / "sweep" / "runs").iterdir():
        record = json.loads(path.read_text())
        record["summary"]["energy_delivered_kwh"] = OLD_FIGURE
        path.write_text(json.dumps(record))
    records = contents(folder / "sweep" / "runs")
    make_results(folder)
    return folder, records


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def restricted(present, released):
    """`present` without the keys that are younger than `released`."""
    if isinstance(present, dict) and isinstance(released, dict):
        return {key: restricted(present[key], released[key]) for key in present if key in released}
    if isinstance(present, list) and isinstance(released, list) and len(present) == len(released):
        return list(map(restricted, present, released))
    return present


def test_a_data_folder_has_all_its_quads_and_takes_more(stored):
    with started("sib", "--port=0", "--data", stored / "data") as broker, KP(broker.url) as kp:
        assert quads(broker) == json.loads((stored / "quads.json").read_text())
        kp.insert(Person(name="Bob"))
        assert "Bob" in [person.name for person in kp.read(Person)]


def test_a_scenario_means_what_it_meant(stored):
    released = json.loads((stored / "run" / "run.json").read_text())["scenario"]
    present = json.loads(load_scenario(str(stored / "scenario")).model_dump_json().replace(f"{stored}/", ""))
    assert restricted(present, released) == released


@pytest.mark.parametrize("command", ["run", "population"])
def test_results_are_not_replaced_unasked(command, release, stored):
    with pytest.raises(Exception, match="add --overwrite"):
        maz_in(stored, RESULTS[command])
    assert contents(stored / command) == contents(release / command)


@pytest.mark.slow
def test_results_keep_their_files_columns_and_fmi_variables(release, repeated):
    folder, _ = repeated
    assert broken_promises(read_snapshot(release, "results"), results(folder)) == []
    for command in "run", "population":
        assert (
            json.loads((folder / command / "run.json").read_text())["versions"]["maz-sandbox"] == __version__
        )


def test_a_sweep_keeps_its_old_records(repeated):
    folder, records = repeated
    assert len(records) == 2
    assert records.items() <= contents(folder / "sweep" / "runs").items()


def test_a_sweep_uses_no_result_of_another_version(release, repeated):
    folder, records = repeated
    rows = list(csv.DictReader((folder / "sweep" / "results.csv").read_text("utf-8-sig").splitlines()))
    assert [row["status"] for row in rows] == ["ok", "ok"]
    are_old = [float(row["energy_delivered_kwh"]) == OLD_FIGURE for row in rows]
    assert are_old == [__version__ == release.name] * 2
    new = [
        json.loads(text) for name, text in contents(folder / "sweep" / "runs").items() if name not in records
    ]
    assert [record["versions"]["maz-sandbox"] for record in new] == [__version__] * are_old.count(False)


def test_the_version_alone_tells_two_runs_apart(stored):
    spec = InputCollector().pack(load_scenario(str(stored / "scenario"))).spec
    assert spec.code["maz-sandbox"] == __version__
    assert dataclasses.replace(spec, code=spec.code | {"maz-sandbox": "0.0.1"}).key != spec.key


def test_the_command_prints_the_version_of_the_code(tmp_path):
    assert maz_in(tmp_path, "--version") == f"maz {__version__}\n"
