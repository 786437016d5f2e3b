"""Take over a car, see its charge fall, reserve a plug, and see the car drive there and charge.

Start a city with `maz serve`, then run: python examples/drive_and_charge.py [URL]
"""

import json
import os
import queue
import sys
import urllib.request
import uuid
from collections.abc import Callable

from kps.client import KP, Control, Refused, Reservations
from ontology import MAZ, ChargeRequest, Clock, Dashboard, Iri

ENERGY_KWH = 2.0
ANSWER_S = 30

FREE_STATIONS = """
SELECT ?lat ?lon WHERE {
    ?station a ioe:GridConnectionPoint ; maz:freeEvses ?free ;
        ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] .
    FILTER(?free > 0)
}
"""


def pick_a_car(city: KP, url: str, token: str | None) -> tuple[Iri, str]:
    """A driving car near a station with a free plug, so that the ride is short."""
    stations = city.query(FREE_STATIONS)
    taken = {row["ev"] for row in city.query("SELECT ?ev { ?ev maz:controlledBy ?someone }")}
    # A SPARQL query for the driving cars would read every car, and a city may have a million.
    address = (url if "://" in url else f"http://{url}").rstrip("/")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    request = urllib.request.Request(f"{address}/api/cars?search=ev-+driving&max_cars=500", headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        request, timeout=ANSWER_S
    ) as reply:
        driving = {Iri(f"urn:maz:vehicle:{car['id']}"): car for car in json.load(reply)["cars"]}

    def degrees_to_a_plug(ev: Iri) -> float:
        lat, lon = driving[ev]["lat"], driving[ev]["lon"]
        return min((abs(lat - one["lat"]) + abs(lon - one["lon"]) for one in stations), default=0.0)

    suitable = [ev for ev, car in driving.items() if 0.1 < car["soc"] < 0.8 and ev not in taken]
    if not suitable:
        raise Refused("no car with room in its battery is driving")
    ev = min(suitable, key=degrees_to_a_plug)
    return ev, driving[ev]["id"]


def drive_and_charge(city: KP, ev: Iri, identifier: str) -> None:
    me = Iri(uuid.uuid4().urn)
    news: queue.SimpleQueue[list[Dashboard]] = queue.SimpleQueue()
    dash = city.dash(identifier)
    dash.watch(Dashboard, lambda changed, gone: news.put(changed))
    clocks = dash.watch(Clock)
    printed_s = -15.0

    def follow(until: Callable[[Dashboard], bool]) -> Dashboard:
        """Prints the dashboard every 15 simulated seconds, until it shows what we are waiting for."""
        nonlocal printed_s
        while True:
            for car in news.get():
                now_s = clocks[MAZ.clock].sim_s
                if now_s - printed_s >= 15:
                    printed_s, state = now_s, car.state.partition("#")[2]
                    print(
                        f"  {now_s:6.0f} s  {state:9} {car.soc:7.2%} {car.speed_mps * 3.6:4.0f} km/h "
                        f"{car.power_kw:6.1f} kW {car.remaining_m:6.0f} m to go",
                        flush=True,
                    )
                if until(car):
                    return car

    control = Control(city, me, ev)
    control.take().result(ANSWER_S)
    try:
        print(f"Took over {identifier}")
        start = follow(until=lambda car: car.controlled_by == me)
        car = follow(until=lambda car: car.soc < start.soc - 0.0005)
        print(f"Its charge fell from {start.soc:.2%} to {car.soc:.2%}")

        reservations = Reservations(city, me)
        now_ms = clocks[MAZ.clock].time_ms
        request = ChargeRequest(
            user=me,
            vehicle=ev,
            energy_kwh=ENERGY_KWH,
            from_ms=now_ms,
            to_ms=now_ms + 24 * 3_600_000,
            lat=car.lat,
            lon=car.lon,
            preference=MAZ.ShortestWait,
        )
        for option in reservations.request(request).result(ANSWER_S):
            try:
                reservations.confirm(option).result(ANSWER_S)
                break
            except Refused as refusal:
                print(f"Not {option.station_name}: {refusal}")
        else:
            raise Refused("other drivers took every option")
        print(f"Reserved {option.station_name}, {option.distance_m:.0f} m away, for {option.price:.2f} EUR")

        plugged = follow(until=lambda car: car.state == MAZ.Charging)
        print("Arrived and plugged in")
        car = follow(until=lambda car: car.state != MAZ.Charging or car.soc > plugged.soc + 0.01)
        print(f"Charged from {plugged.soc:.2%} to {car.soc:.2%}; the car finishes by itself")
    finally:
        control.release()


if __name__ == "__main__":
    url = sys.argv[1] if sys.argv[1:] else os.environ.get("MAZ_SIB", "http://127.0.0.1:8000")
    token = os.environ.get("MAZ_TOKEN")
    try:
        with KP(url, token) as kp:
            drive_and_charge(kp, *pick_a_car(kp, url, token))
    except (OSError, Refused, ValueError) as error:
        sys.exit(f"Stopped: {str(error) or 'the city does not answer'}")
