"""The present code against the public surface of each release, and proof that the comparison can fail."""

import ast
import copy
import json
from dataclasses import dataclass

import pytest

from kps.v2x import wire
from tests.released.python_surface import class_surface, parameters
from tests.released.snapshot import RELEASES, REQUIRED, broken_promises, read_snapshot
from tests.released.surface import PARTS

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.mark.parametrize("part", PARTS)
def test_the_released_surface_is_kept(part):
    present = PARTS[part]()
    assert any(read_snapshot(release, part) for release in RELEASES)
    for release in RELEASES:
        assert broken_promises(read_snapshot(release, part), present) == [], release.name


@each_release
def test_released_datagrams_are_read_and_written_alike(release):
    datagrams = json.loads((release / "datagrams.json").read_text())
    assert {one["kind"] for one in datagrams} == {"EVCSN", "EV-RSR"}
    for one in datagrams:
        body = ast.literal_eval(one["body"])
        assert wire.decode(one["kind"], bytes.fromhex(one["hex"])) == (one["sender"], body)
        assert wire.encode(one["kind"], one["sender"], body).hex() == one["hex"]


@pytest.mark.parametrize("part", [*PARTS, "results"])
def test_each_part_may_grow_but_not_shrink(part):
    released = read_snapshot(RELEASES[-1], part)
    owner = max(released, key=lambda owner: len(released[owner]))
    member = next(iter(released[owner]))

    def broken_by(change):
        present = copy.deepcopy(released)
        change(present)
        return broken_promises(released, present)

    assert broken_by(lambda present: present.pop(owner)) == [f"{owner} is gone"]
    assert broken_by(lambda present: present[owner].pop(member)) == [f"{owner}: {member} is gone"]
    assert broken_by(lambda present: present[owner].update(new=[REQUIRED])) == [
        f"{owner}: new is newly required"
    ]
    assert broken_by(lambda present: present[owner].update(new=[])) == []
    assert broken_by(lambda present: present.update(new={"new": [REQUIRED]})) == []


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, *, c=2: 0, "b is gone"),
        (lambda renamed, b=1, *, c=2: 0, "a is gone"),
        (lambda a, c=2, b=1: 0, "b has lost ['position 1']"),
        (lambda a, *, b=1, c=2: 0, "b has lost ['position 1']"),
        (lambda a, /, b=1, *, c=2: 0, "a has lost ['keyword']"),
        (lambda a, b=5, *, c=2: 0, "b has lost ['default 1']"),
        (lambda a, b, *, c=2: 0, "b is newly required"),
        (lambda a, b=1, *, c=2, d: 0, "d is newly required"),
    ],
)
def test_a_signature_may_change_only_so_that_old_calls_work(later, complaint):
    broken = broken_promises({"f": parameters(lambda a, b=1, *, c=2: 0)}, {"f": parameters(later)})
    assert any(complaint in line for line in broken) if complaint else broken == []


def test_a_class_may_gain_only_fields_with_defaults():
    @dataclass
    class Released:
        soc: float

        def full(self): ...

    @dataclass
    class Grown(Released):
        model: str = ""

    @dataclass
    class Broken:
        soc: float
        model: str
        full = property()

    released = class_surface("Car", Released)
    assert broken_promises(released, class_surface("Car", Grown)) == []
    assert broken_promises(released, class_surface("Car", Broken)) == [
        "Car: full has lost ['method'], and has ['attribute']",
        "Car(): model is newly required",
        "Car.full() is gone",
    ]
