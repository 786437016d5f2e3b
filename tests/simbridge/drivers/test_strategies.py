"""Each charging strategy in a town on a real SUMO, and strategies that users bring."""

import itertools
from collections import Counter

import pytest

from kps.strategies.built_in import STRATEGIES
from kps.strategies.loading import StrategyError
from ontology import Advice, Visit
from simbridge.fleet.car import CarState
from simbridge.records import Tally
from tests.town import City, site

FOUR = [site(100, -3), site(500, -3), site(100, 603), site(500, 603)]
CROWD = (
    *(
        "step_s=1",
        "traffic.model=meso",
        "fleet.evs=8",
        "fleet.initial_soc=[0.15, 0.19]",
        "charging.target_soc=0.35",
    ),
    f"stations.sites=[{', '.join(FOUR)}]",
)


def count(city, tally):
    return sum(city.world.activity.tallies[car, tally] for car in city.cars)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_car_charges_and_no_plug_serves_two(city, strategy):
    city = city(*CROWD, f"charging.strategy={strategy}")
    city.until(lambda: len({session.ev for session in city.sessions}) == 8, 2500)
    assert count(city, Tally.STRANDED) == count(city, Tally.REFUSED_REQUESTS) == 0
    if strategy == "reservation":
        assert sum(row.decision.startswith("asks for") for row in city.decisions) == 8
    by_plug = sorted((session.evse, session.start_s, session.end_s) for session in city.sessions)
    assert all(one[0] != other[0] or one[2] <= other[1] for one, other in itertools.pairwise(by_plug))
    city.run(5)
    assert not city.kp.read(Advice) and not city.kp.read(Visit)


def test_the_demand_is_the_same_whatever_the_strategy(town):
    goals = []
    for strategy in "nearest", "{reservation = 1, polling = 1, mtd-ru = 2}":
        with City(town, [*CROWD, f"charging.strategy={strategy}"]) as city:
            seen = {car.key: [] for car in city.cars}
            while min(map(len, seen.values())) < 5:
                for car in city.cars:
                    if car.trip and not any(car.trip is trip for trip in seen[car.key]):
                        seen[car.key].append(car.trip)
                city.step()
            goals.append(([trips[:5] for trips in seen.values()], city.world.batteries.initial_kwh.tolist()))
    assert goals[0] == goals[1]
    assert Counter(car.strategy for car in city.cars) == {"reservation": 2, "polling": 2, "mtd-ru": 4}


def test_a_polling_driver_goes_round_three_stations_and_never_queues(city):
    city = city(*CROWD, "charging.strategy=polling", "stations.power_kw=3")
    city.until(lambda: any(len(car.found_busy) == 7 for car in city.cars), 1500)
    tried = max((car.found_busy for car in city.cars), key=len)
    assert len(set(tried)) == 3 and tried[:4] == tried[3:]
    assert not any(city.world.stations.queue_lengths())


def test_without_a_limit_on_plugs_nobody_waits(city):
    city = city(*CROWD, f"stations.sites=[{FOUR[0]}]", "stations.limit_kw=50", "charging.strategy=unlimited")
    city.until(lambda: len(city.sessions) == 8)
    assert {session.start_s - session.arrive_s for session in city.sessions} == {0}
    assert city.world.stations.plugs.peak_kw > 200
    assert 0 < city.summary()["evse_occupation"] <= 1
    city.publish()


def test_a_car_leaves_when_its_parking_time_is_over(city):
    city = city(*CROWD, f"stations.sites=[{FOUR[0]}]", "charging.strategy=nearest", "charging.max_stay_s=120")
    city.run(600)
    assert {(session.end_s - session.arrive_s, session.full) for session in city.sessions} == {(120, False)}
    assert max(row.sim_s for row in city.decisions) > 480


def test_an_update_turns_a_car_away_from_a_station_that_has_filled(city):
    keys = "fleet.evs=30", "charging.strategy={mtd-ru = 1, nearest = 2}", "charging.update_s=10"
    city = city(*CROWD, *keys)
    city.run(200)
    changed = {car.strategy for car in city.cars if city.world.activity.tallies[car, Tally.DECISION_CHANGES]}
    assert changed == {"mtd-ru"}


def test_without_the_service_an_advised_driver_queues_at_the_nearest(city):
    city = city("fleet.initial_soc=[0.15, 0.15]", "charging.strategy=mtd")
    city.service = None
    city.until(lambda: city.car.state is CarState.CHARGING)
    assert "gets no advice" in [row.decision for row in city.decisions]


@pytest.mark.parametrize(("top_up", "charged"), [("walk-in", 1), ("reservation", 4)])
def test_parked_cars_top_up_in_turn_only_if_they_book(city, top_up, charged):
    keys = (
        "fleet.evs=4",
        "fleet.park_s=[4200, 4200]",
        "charging.top_up_m=2000",
        "step_s=1",
        "traffic.model=meso",
    )
    city = city(*keys, f"charging.top_up={top_up}")
    city.run(4100)
    assert count(city, Tally.STAYS) == 4
    assert [session.full for session in city.sessions] == [True] * charged
    assert count(city, Tally.TURNED_AWAY) == 4 - charged
    assert {car.state for car in city.cars} == {CarState.PARKED}
    city.until(lambda: len(city.trips) == 8, 1000)


def test_a_car_takes_its_ac_limit_from_an_ac_plug_and_books_accordingly(city):
    keys = "fleet.mix={nissan-leaf = 1}", "fleet.initial_soc=[0.1, 0.1]", "stations.power_kw=22"
    city = city(*keys)
    city.until(lambda: city.car.state is CarState.CHARGING)
    city.run(2)
    assert city.world.batteries.power_kw[0] == pytest.approx(-6.6)
    (reservation,) = city.kp.query(
        "SELECT * { ?slot ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec ?to }"
    )
    assert (reservation["to"] - reservation["from"]) / 3_600_000 == pytest.approx(36 / 6.6, rel=0.02)


@pytest.mark.parametrize("name", ["mine:choose", "mine.py:choose", "farthest"])
def test_a_user_s_strategy_is_found_in_a_file_or_by_an_entry_point(city, tmp_path, monkeypatch, name):
    (tmp_path / "mine.py").write_text(
        "from kps.strategies import GoTo\ndef choose(view): return GoTo(view.stations[-1], 'it is far')\n"
    )
    if name == "farthest":
        (package := tmp_path / "mine-1.dist-info").mkdir()
        (package / "METADATA").write_text("Name: mine\nVersion: 1\n")
        (package / "entry_points.txt").write_text("[maz.strategies]\nfarthest = mine:choose\n")
        monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert {row.reason for row in city(*CROWD, f"charging.strategy={name}").decisions} == {"it is far"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cannot load the strategy mine:choose: AttributeError.*choose"),
        ("def choose(:", "cannot load.*SyntaxError"),
        ("def choose(view):\n    1 / 0", r"mine:choose failed: ZeroDivisionError.*mine.py, line 2"),
        ("def choose(view): pass", "returned None, which is not a GoTo"),
        ("from kps.strategies import *\ndef choose(view): return GoTo(0, '')", "not one of view.stations"),
        ("def choose(view): view.soc = 1", "FrozenInstanceError"),
    ],
)
def test_a_faulty_strategy_is_named_with_its_fault(city, tmp_path, monkeypatch, text, message):
    (tmp_path / "mine.py").write_text(text)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(StrategyError, match=message):
        city(*CROWD, "charging.strategy=mine:choose")
