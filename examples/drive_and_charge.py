"""Take over a car, see its charge fall, reserve a plug, and see the car drive there and charge.

Start a city with `maz serve`, then run: python examples/drive_and_charge.py [URL]
"""

import os
import queue
import sys
import uuid
from collections.abc import Callable

from kps.client import KP, Control, Refused, Reservations
from ontology import MAZ, ChargeRequest, Clock, Dashboard, Iri

ENERGY_KWH = 2.0
ANSWER_S = 30

# The driving car nearest to a station with a free plug, so that the ride is short.
PICK_A_CAR = """
SELECT ?ev ?identifier WHERE {
    ?ev maz:state maz:Driving ; ioe:hasVehicleIdentifier ?identifier ;
        ioe:hasBatteryData/maz:stateOfCharge ?soc ;
        ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] .
    FILTER(?soc > 0.1 && ?soc < $most_soc)
    FILTER NOT EXISTS { ?ev maz:controlledBy ?someone }
    { SELECT ?free ?station_lat ?station_lon WHERE {
        ?station maz:freeEvses ?free ;
            ioe:hasGPSData [ ioe:hasGPSLatitude ?station_lat ; ioe:hasGPSLongitude ?station_lon ] } }
} ORDER BY DESC(?free > 0) (ABS(?lat - ?station_lat) + ABS(?lon - ?station_lon)) LIMIT 1
"""


def drive_and_charge(city: KP) -> None:
    me = Iri(uuid.uuid4().urn)
    cars = city.query(PICK_A_CAR, most_soc=0.8)
    if not cars:
        raise Refused("no car with room in its battery is driving")
    ev, identifier = Iri(cars[0]["ev"]), str(cars[0]["identifier"])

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
    try:
        with KP(url, os.environ.get("MAZ_TOKEN")) as kp:
            drive_and_charge(kp)
    except (ConnectionError, Refused, TimeoutError, ValueError) as error:
        sys.exit(f"Stopped: {str(error) or 'the city does not answer'}")
