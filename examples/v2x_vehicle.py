"""A test vehicle with only a UDP socket: hear the stations, recommend one, share the intention, and change your mind.

Start a city with `maz serve --speed 10 --v2x 2012`, then run: python examples/v2x_vehicle.py [--at LAT LON]

It follows Section 4.3 of Kruit, "Reducing journey times for en-route charging using V2X communication", TU Delft, 2024.
"""

import argparse
import random
import socket
import statistics
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kps.strategies import Arrival, Notice
from kps.v2x import wire
from ontology.geodesy import distance_m

CROW_SPEED_MPS = 5.0
QUIET_S = 0.3
ANSWER_S = 1.0
TRIES = 30


class Stopped(Exception):
    pass


@dataclass(frozen=True)
class Station:
    number: int
    name: str
    lat: float
    lon: float
    evse_id: str
    power_kw: float
    notice: Notice
    gateway: tuple[str, int]


@dataclass(frozen=True)
class Prospect:
    station: Station
    drive_s: float
    wait_s: float
    charge_s: float


def read_station(fields: wire.Fields, sent_ms: int, gateway: tuple[str, int]) -> Station:
    spots, place = fields["chargingSpotsAvailable"], fields["chargingStationLocation"]
    waits_s = [60.0 * spot["parkingPlacesData"][0]["maxWaitingTimeMinutes"] for spot in spots]
    arrivals = [
        Arrival(wire.from_its(one["arrivalTime"]), one["chargingTime"] / 1000)
        for one in fields.get("futureArrivals", ())
    ]
    first_free = spots[waits_s.index(min(waits_s))]
    return Station(
        number=fields["chargingStationID"],
        name=f"{fields['address']} ({fields['chargingStationID']})",
        lat=place["latitude"] / 1e7,
        lon=place["longitude"] / 1e7,
        evse_id=first_free["evEquipmentID"],
        power_kw=float(first_free["energyAvailability"].removesuffix("kW")),
        notice=Notice(sent_ms=sent_ms, waits_s=tuple(waits_s), arrivals=tuple(arrivals)),
        gateway=gateway,
    )


class Vehicle:
    """Its only clock is the time stamp of the last broadcast."""

    def __init__(self, antenna: socket.socket, at: list[float] | None, energy_kwh: float) -> None:
        self.antenna = antenna
        self.at = at
        self.energy_kwh = energy_kwh
        self.id = random.randrange(1, 2**32)
        self.now_ms = 0
        self.stations: dict[int, Station] = {}
        self.shared: tuple[Station, wire.Fields] | None = None

    def hear(self) -> None:
        """Waits for the next broadcast. That may be several datagrams, which have the same time stamp."""
        heard_ms = None
        self.antenna.settimeout(None)
        with suppress(TimeoutError):
            while heard_ms in (None, self.now_ms):
                datagram, gateway = self.antenna.recvfrom(wire.MOST_BYTES)
                with suppress(wire.Garbled):
                    _, evcsn = wire.decode("EVCSN", datagram)
                    self.now_ms = wire.from_its(evcsn["poiHeader"]["timeStamp"])
                    for fields in evcsn["evcsnData"]["chargingStationsData"]:
                        station = read_station(fields, self.now_ms, gateway)
                        self.stations[station.number] = station
                        if fields["accessibility"] != "open" or station.power_kw <= 0:
                            del self.stations[station.number]
                    heard_ms = heard_ms or self.now_ms
                    self.antenna.settimeout(QUIET_S)

    def recommend(self, but: Station | None = None) -> Prospect:
        """Prints the five stations where driving, waiting and charging take least time, and returns the first."""
        stations = [one for one in self.stations.values() if not but or one.number != but.number]
        if not stations:
            raise Stopped(f"no {'other ' if but else ''}station is open")
        self.at = self.at or [
            statistics.median(one.lat for one in stations),
            statistics.median(one.lon for one in stations),
        ]
        prospects = []
        for station in stations:
            drive_s = distance_m(self.at[0], self.at[1], station.lat, station.lon) / CROW_SPEED_MPS
            wait_s = station.notice.wait_on_arrival_s(self.now_ms + round(1000 * drive_s))
            prospects.append(Prospect(station, drive_s, wait_s, 3600 * self.energy_kwh / station.power_kw))
        prospects.sort(key=lambda one: one.drive_s + one.wait_s + one.charge_s)
        print(f"  {'Minutes':32} {'drive':>6} {'wait now':>9} {'on arrival':>11} {'charge':>7}")
        for one in prospects[:5]:
            wait_now_s = one.station.notice.wait_now_s(self.now_ms)
            print(
                f"  {one.station.name:32.32} {one.drive_s / 60:6.0f} {wait_now_s / 60:9.0f} "
                f"{one.wait_s / 60:11.0f} {one.charge_s / 60:7.0f}"
            )
        print(f"Recommended: {prospects[0].station.name}")
        return prospects[0]

    def share(self, goal: Prospect) -> None:
        station, arrival = goal.station, wire.to_utc(self.now_ms + round(1000 * goal.drive_s))
        any_charger = {"rechargingMode": 2, "powerSource": 0}
        wish = {"evse-ID": station.evse_id.encode(), "arrivalTime": arrival, "rechargingType": any_charger}
        offer = self.ask(station, "preReservation", wish)
        if offer["availabilityStatus"] != "available":
            raise Stopped(f"{station.name} has no free capacity")
        energy_wh = round(1000 * self.energy_kwh)
        request = {
            "currentTime": wire.to_utc(self.now_ms),
            "preReservation-ID": offer["preReservation-ID"],
            "arrivalTime": arrival,
            "eAmount": energy_wh,
            "eAmountMin": energy_wh,
            "paymentType": "contract",
            "payment-ID": ("contractID", "test vehicle"),
        }
        grant = self.ask(station, "reservation", request)
        if grant["reservationResponseCode"] != "ok":
            raise Stopped(f"{station.name} answers {grant['reservationResponseCode']}")
        self.shared = station, {key: grant[key] for key in ("reservation-ID", "reservation-Password")}
        print(f"Shared the intention to charge at {station.name}")

    def withdraw(self) -> None:
        if self.shared:
            (station, proof), self.shared = self.shared, None
            self.ask(station, "cancellation", proof | {"currentTime": wire.to_utc(self.now_ms)})
            print(f"Withdrew from {station.name}")

    def ask(self, station: Station, procedure: str, request: wire.Fields) -> Any:
        """Repeats a request until it is answered. The gateway acts on it once."""
        datagram = wire.encode("EV-RSR", self.id, (f"{procedure}RequestMessage", request))
        # A socket of its own keeps broadcasts, and late answers to other requests, apart from this answer.
        with socket.socket(type=socket.SOCK_DGRAM) as line:
            line.connect(station.gateway)
            line.settimeout(ANSWER_S)
            for _ in range(TRIES):
                line.send(datagram)
                with suppress(TimeoutError, wire.Garbled):
                    return wire.decode("EV-RSR", line.recv(wire.MOST_BYTES))[1][1]
        raise Stopped("the gateway does not answer")


def drive(vehicle: Vehicle, broadcasts: int) -> None:
    vehicle.hear()
    print(f"Heard {len(vehicle.stations)} open stations")
    first = vehicle.recommend()
    vehicle.share(first)
    for _ in range(broadcasts):
        vehicle.hear()
    print(f"The driver no longer wants {first.station.name}")
    second = vehicle.recommend(but=first.station)
    vehicle.withdraw()
    vehicle.share(second)
    for _ in range(broadcasts):
        vehicle.hear()


def main() -> None:
    parser = argparse.ArgumentParser(description="Play a V2X test vehicle against MAZ's gateway.")
    parser.add_argument("--host", default="127.0.0.1", help="the address to which the gateway broadcasts")
    parser.add_argument("--port", type=int, default=2010)
    parser.add_argument(
        "--at", type=float, nargs=2, metavar=("LAT", "LON"), help="default: amid the stations"
    )
    parser.add_argument("--kwh", type=int, default=20, choices=range(1, 501), metavar="1..500")
    parser.add_argument("--broadcasts", type=int, default=2, help="for how many each intention stands")
    options = parser.parse_args()
    with socket.socket(type=socket.SOCK_DGRAM) as antenna:
        antenna.bind((options.host, options.port))
        print("Listening on UDP {}:{}".format(*antenna.getsockname()))
        vehicle = Vehicle(antenna, options.at, options.kwh)
        try:
            drive(vehicle, options.broadcasts)
        finally:
            vehicle.withdraw()


if __name__ == "__main__":
    try:
        main()
    except (OSError, OverflowError, Stopped, KeyboardInterrupt) as error:
        sys.exit(f"Stopped: {str(error) or 'interrupted'}")
