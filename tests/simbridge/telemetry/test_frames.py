"""Frames have only what may have changed, and yet the broker's tables miss nothing."""

import random

import pytest

from ontology import ArrangeCar, ArrangeWeather, FillStation
from sib import LocalSib
from simbridge.iris import station_iri_of
from simbridge.telemetry.tables import Telemetry
from tests.town import lat_lon


class Shown:
    def __init__(self, world, watched):
        self.telemetry, self.broker = Telemetry(world, watched), LocalSib().broker
        for table in self.telemetry.tables():
            self.broker.declare(*table)

    def send(self):
        frames = self.telemetry.fleet() | self.telemetry.dashboards(0)
        self.broker.publish(frames)
        return frames

    def rows(self, table, cars):
        return [self.broker.tables[table].row(f"ev-{car + 1}") for car in sorted(cars)]


@pytest.mark.parametrize(
    "keys",
    [
        ["demand.kind=profile", "demand.daily_trips=60", "traffic.model=meso"],
        ["fleet.park_s=[0, 200]"],
        ["demand.kind=households", "traffic.model=meso"],
    ],
)
def test_the_tables_are_as_if_each_frame_had_every_car(city, keys):
    town = city("step_s=1", "fleet.evs=12", "fleet.initial_soc=[0, 0.4]", "stations.power_kw=300", *keys)
    draw, everyone, watched = random.Random(1), set(range(12)), set()
    shown = Shown(town.world, watched)
    for _ in range(40):
        town.run(draw.choice([0, 1, 5, 60]))
        car, (lat, lon) = draw.choice(town.cars).iri, lat_lon(draw.uniform(0, 600), 3)
        commands = [
            ArrangeCar(vehicle=car, soc=draw.random()),
            ArrangeCar(vehicle=car, model=draw.choice(["vw-id3", "nissan-leaf"])),
            ArrangeCar(vehicle=car, lat=lat, lon=lon),
            ArrangeWeather(temperature_c=draw.uniform(-20, 30)),
            FillStation(station=station_iri_of(0)),
        ]
        if draw.random() < 0.5:
            town.order(draw.choice(commands))
        if draw.random() < 0.3:
            shown.telemetry.watch(watched := set(draw.sample(sorted(everyone), 5)))
            shown.broker.forget_rows(f"ev-{car + 1}" for car in everyone - watched)
        shown.send()
        (whole := Shown(town.world, everyone)).send()
        assert shown.rows("fleet", everyone) == whole.rows("fleet", everyone)
        for table in "dash", "decisions":
            assert shown.rows(table, watched) == whole.rows(table, watched)


def test_a_frame_has_no_parked_car_and_no_dash_sib_that_nobody_watches(city):
    town = city("step_s=1", "fleet.evs=200", "demand.kind=profile", "demand.daily_trips=20")
    shown = Shown(town.world, {7})
    town.run(60)
    shown.send()
    before = set(town.world.activity.active)
    town.run(1)
    frames = shown.send()
    assert 0 < len(before) < 20
    assert set(frames["fleet"]["lat"][0].tolist()) == before | town.world.activity.active
    assert {row for rows, _ in frames["dash"].values() for row in rows.tolist()} == {7}
