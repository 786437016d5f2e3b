"""A small town on a real SUMO, and the means to step it until something happens."""

import itertools
import math

from kps.client import KP, Control, Reservations
from maz.edge.edge import Edge
from maz.run.batch import Batch
from ontology import ChargeRequest, Iri
from sib import LocalSib
from simbridge.scenario.load import load_scenario
from simbridge.telemetry.tables import Telemetry

ALICE, BOB = Iri("urn:user:alice"), Iri("urn:user:bob")
HOUR_MS = 3_600_000
BLOCK_M = 200


def lat_lon(east_m, north_m):
    return round(44.49 + north_m / 111_130, 7), round(
        11.34 + east_m / 111_320 / math.cos(math.radians(44.49)), 7
    )


def site(east_m, north_m, **keys):
    """A station as TOML."""
    lat, lon = lat_lon(east_m, north_m)
    return (
        "{" + ", ".join(f"{key} = {value!r}" for key, value in {"lat": lat, "lon": lon, **keys}.items()) + "}"
    )


def town_osm():
    """Three by three blocks, a one-way street that leads nowhere, and a loop of streets apart from the rest."""
    side = [BLOCK_M * n for n in range(4)]
    streets = [(f"Row {n}", [(x, n) for x in side], "no") for n in side]
    streets += [(f"Column {n}", [(n, y) for y in side], "no") for n in side]
    streets += [("No Return", [(600, 600), (600, 1200)], "yes")]
    streets += [("Island", [(1500, 0), (1700, 0), (1700, 200), (1500, 0)], "no")]
    ids = dict(zip(dict.fromkeys(p for _, points, _ in streets for p in points), itertools.count(1)))
    nodes = ['<node id="{}" lat="{}" lon="{}"/>'.format(id, *lat_lon(*point)) for point, id in ids.items()]
    ways = [
        f'<way id="{id}">{"".join(f"<nd ref={str(ids[point])!r}/>" for point in points)}<tag k="name" v="{name}"/>'
        f'<tag k="highway" v="tertiary"/><tag k="oneway" v="{oneway}"/></way>'
        for id, (name, points, oneway) in enumerate(streets, start=1)
    ]
    return "\n".join(
        ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">', *nodes, *ways, "</osm>\n"]
    )


def write_town(folder):
    (folder / "town.osm").write_text(town_osm())
    (folder / "scenario.toml").write_text(
        f"""format = 1
step_s = 0.5
map.file = "town.osm"
fleet = {{ evs = 1, initial_soc = [0.6, 0.6], mix = {{ medium = 1 }} }}

[stations]
sites = [{site(300, -3, name="Market")}]
connectors = 1
power_kw = 50
# Without losses, times and prices are easy to work out.
ac_efficiency = 1
dc_efficiency = 1
"""
    )
    return folder


def charge_request(from_ms, **fields):
    lat, lon = lat_lon(300, 300)
    usual = {"user": ALICE, "vehicle": Iri("urn:maz:vehicle:ev-1"), "energy_kwh": 2.0, "lat": lat, "lon": lon}
    return ChargeRequest(from_ms=from_ms, **{"to_ms": from_ms + 8 * HOUR_MS} | usual | fields)


class City(Batch):
    """An unpaced city behind the edge of a live one. Its telemetry reaches its SIBs on `publish`."""

    def __init__(self, folder, overrides=()):
        scenario, self._changes = load_scenario(str(folder), overrides), []
        super().__init__(scenario, on_write=self._changes.append)
        self.sib, self.on_step = LocalSib(), lambda: None
        self.edge = Edge(self.sib.broker, scenario)
        self.kp, self.cars, self.car = KP(self.sib), self.world.cars, self.world.cars[0]
        self._telemetry = Telemetry(self.world, watched=set(range(len(self.cars))))
        for table in self._telemetry.tables():
            self.sib.broker.declare(*table)
        self._publish_changes()

    def step(self):
        for input in self.edge.queue.next_round():
            self.apply(input)
        if not self.world.clock.paused:
            super().step()
            self.on_step()
        self._publish_changes()

    def order(self, command):
        """Sends a command, lets no time pass, and returns it with its answer."""
        self.kp.insert(command)
        while inputs := self.edge.queue.next_round():
            for input in inputs:
                self.apply(input)
        self._publish_changes()
        return self.edge.read(type(command), command.id)

    def _publish_changes(self):
        if self._changes:
            self.edge.publish(self._changes)
            self._changes.clear()
            self.sib.notify()

    def publish(self):
        for table in self._telemetry.follow_layout():
            self.sib.broker.declare(*table)
        telemetry = self._telemetry
        frames = telemetry.fleet() | telemetry.stations() | telemetry.dashboards(0)
        self.sib.publish(frames | {"clock": telemetry.clock(0)})

    def run(self, seconds):
        for _ in range(round(seconds / self.world.scenario.step_s)):
            self.step()

    def until(self, happened, within_s=600):
        end_s = self.world.clock.sim_s + within_s
        while not happened():
            assert self.world.clock.sim_s < end_s, f"not within {within_s} s: {self.decisions[-5:]}"
            self.step()

    def result(self, future):
        self.until(future.done, 30)
        return future.result()

    def take(self, user=ALICE, car=None):
        control = Control(self.kp, user, (car or self.car).iri)
        self.result(control.take())
        return control

    def book(self, user=ALICE, car=None, in_s=0, energy_kwh=2.0):
        reservations, from_ms = Reservations(self.kp, user), self.world.clock.now_ms + in_s * 1000
        request = charge_request(from_ms, user=user, vehicle=(car or self.car).iri, energy_kwh=energy_kwh)
        return self.result(reservations.confirm(self.result(reservations.request(request))[0]))
