"""Writes the folder of a release from the code that is imported."""

import json
import sys
from pathlib import Path

from kps.client import KP
from kps.v2x import wire
from tests.commands import started
from tests.released.snapshot import write_snapshot
from tests.released.stored_files import make_results, maz_in, quads
from tests.released.surface import PARTS, results
from tests.town import lat_lon, site, town_osm

_SCENARIO = f"""format = 1
seed = 7
start = 2027-03-01T07:30:00+01:00
duration_s = 300
step_s = 1
map = {{ file = "town.osm", smoothing_m = 30 }}
traffic = {{ model = "meso", teleport_s = 200 }}
jams = {{ count = 1, period_s = 120, duration_s = 60, range_m = 100, speed_mps = 5 }}
battery = {{ preset = "paper", efficiency = 0.85, recuperation = 0.5, auxiliary_kw = 0.4 }}
service = {{ embedded = true, look_ahead_s = 43200, dialogue_s = 90, no_show_s = 600 }}
network = {{ delay_s = 0.2, jitter_s = 0.05, city_period_s = 2 }}
v2x = {{ interval_s = 30, arrivals = 5, range_m = 2000, delay_s = 0.2, loss = 0.1 }}
control = {{ idle_s = 300, hold_s = 5 }}
grid = {{ control = "distributed", period_s = 5, load_scale = 0.9, link = "lossy", gain = 0.3 }}

[vehicles.van]
mass_kg = 2300
capacity_kwh = 60
max_charge_kw = 80
max_ac_kw = 11
price_eur = 25000
charging_curve = [[0, 1], [0.7, 0.8], [1, 0.1]]

[fleet]
evs = 2
background = 1
mix = {{ small = 2, van = 1 }}
initial_soc = [0.1, 0.15]
soc_min = 0.25
soc_min_by_type = {{ van = 0.3 }}
park_s = [0, 30]
tow_s = 600

[stations]
file = "stations.csv"
sites = [{site(300, -3, name="Market", power_kw=50, current="dc", limit_kw=60)}]
connectors = 1
power_kw = 11
sharing = "deadline"
price_per_kwh = 0.4

[charging]
strategy = {{ reservation = 2, nearest = 1 }}
preference = "lowest_price"
target_soc = 0.9
max_stay_s = 3600

[households]
time_zone = "Europe/Rome"
days = 1
warm_up_days = 0
sample_min = 30
series_cars = 1
controller = "least-laxity"
cap_kw = 5
groups.commuters = {{ models = ["van", "nissan-leaf"], commute_km = [[5, 20, 1]], v2g_share = 0.5 }}
"""
_TRIPLES = r"""INSERT DATA {
    <urn:example:alice> a ioe:Person ; ioe:hasName "Alice \"Ålesund\"\n🔌" ; rdfs:label "conducente"@it ;
        <urn:example:age> 41 ; <urn:example:share> 0.25e0 ; <urn:example:member> true ;
        <urn:example:born> "1985-04-12"^^xsd:date ; <urn:example:home> [ <urn:example:floor> "3"^^<urn:example:code> ] .
    GRAPH <urn:example:notes> { <urn:example:note> <urn:example:about> <urn:example:alice> } }"""

_POSITION = {
    "latitude": 444_900_000,
    "longitude": 113_400_000,
    "positionConfidenceEllipse": {
        "semiMajorConfidence": 1,
        "semiMinorConfidence": 2,
        "semiMajorOrientation": 3,
    },
    "altitude": {"altitudeValue": 5400, "altitudeConfidence": "unavailable"},
}
_SPOT = {
    "type": (b"\x20", 3),
    "evEquipmentID": "1-1",
    "typeOfReceptacle": (b"", 0),
    "energyAvailability": "22 kW",
    "parkingPlacesData": [{"maxWaitingTimeMinutes": 12, "blocking": True}],
}
_STATION = {
    "chargingStationID": 1,
    "chargingStationLocation": _POSITION,
    "address": "Market",
    "accessibility": "public",
    "openingDaysHours": "24/7",
    "pricing": "0.40 €",
    "chargingSpotsAvailable": [_SPOT],
    "futureArrivals": [{"arrivalTime": 727_000_060_000, "chargingTime": 900_000}],
}
_EVCSN = {
    "poiHeader": {"poiType": 1, "timeStamp": 727_000_000_000, "relayCapable": False},
    "evcsnData": {"totalNumberOfStations": 1, "chargingStationsData": [_STATION]},
}
_TIME, _ID, _PASSWORD = 443_000_000, {"reservation-ID": "ABCD1234"}, {"reservation-Password": "EFGH5678"}
_EV_RSR = {
    "preReservationRequestMessage": {
        "evse-ID": b"1-1",
        "arrivalTime": _TIME,
        "rechargingType": {"rechargingMode": 3, "powerSource": 1},
    },
    "preReservationResponseMessage": {
        "preReservation-ID": "IJKL9012",
        "availabilityStatus": "available",
        "preReservationExpirationTime": _TIME,
        "supportedPaymentTypes": (b"\xc0", 2),
    },
    "reservationRequestMessage": {
        "currentTime": _TIME,
        "preReservation-ID": "IJKL9012",
        "arrivalTime": _TIME + 60,
        "departureTime": _TIME + 960,
        "eAmount": 5000,
        "eAmountMin": 1000,
        "paymentType": "contract",
        "payment-ID": ("contractID", "alice"),
    },
    "reservationResponseMessage": {
        "reservationResponseCode": "ok",
        **_ID,
        **_PASSWORD,
        "expirationTime": _TIME,
    },
    "cancellationRequestMessage": {**_ID, **_PASSWORD, "currentTime": _TIME},
    "cancellationResponseMessage": {**_ID, "cancellationResponseCode": "unknown-Reservation-ID"},
    "updateRequestMessage": {
        **_ID,
        **_PASSWORD,
        "updatedArrivalTime": _TIME,
        "updatedDepartureTime": _TIME + 9,
    },
    "updateResponseMessage": {**_ID, "updateResponseCode": "invalid-Arrival-Time"},
}


def record(release):
    scenario = release / "scenario"
    scenario.mkdir(parents=True)
    (scenario / "scenario.toml").write_text(_SCENARIO)
    (scenario / "town.osm").write_text(town_osm())
    (scenario / "stations.csv").write_text("name,lat,lon\nSchool,{},{}\n".format(*lat_lon(300, 597)))
    for name, part in PARTS.items():
        write_snapshot(release, name, part())
    _record_results(release)
    with started("sib", "--port=0", "--data", release / "data") as broker, KP(broker.url) as kp:
        kp.update(_TRIPLES)
        _write_lines(release / "quads.json", quads(broker))
    bodies = [("EVCSN", _EVCSN), *(("EV-RSR", one) for one in _EV_RSR.items())]
    _write_lines(
        release / "datagrams.json",
        [
            {"kind": kind, "sender": 7, "hex": wire.encode(kind, 7, body).hex(), "body": repr(body)}
            for kind, body in bodies
        ],
    )


def _record_results(release):
    make_results(release)
    write_snapshot(release, "results", results(release))
    # These have megabytes of Plotly or of compiled code, and MAZ never reads them.
    for path in [*release.glob("*/report.html"), *release.glob("*/*.fmu")]:
        path.unlink()
    for path in release.glob("*/run.json"):
        path.write_text(path.read_text().replace(f"{release}/", ""))


def _write_lines(path, items):
    path.write_text("[\n" + ",\n".join(f"  {json.dumps(item)}" for item in items) + "\n]\n")


def main():
    here = Path(__file__).resolve().parent
    folder = here / maz_in(here, "--version").split()[-1]
    if folder.exists():
        sys.exit(f"{folder} exists, and the record of a release is never changed")
    record(folder)
