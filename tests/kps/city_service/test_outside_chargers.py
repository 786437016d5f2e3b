"""Simulated drivers in a town that also has a real charger."""

from ontology import Evse, Iri, Station
from tests.town import lat_lon


def test_a_simulated_driver_is_not_offered_an_outside_charger(city):
    keys = (
        "fleet.initial_soc=[0.21,0.21]",
        "charging.strategy=reservation",
        "charging.preference=lowest_price",
    )
    town, (lat, lon) = city(*keys, "fleet.soc_min=0.209"), lat_lon(300, 300)
    evse = Evse(id=Iri("urn:test:evse"), max_power_kw=50, price_per_kwh=0)
    town.kp.insert(Station(lat=lat, lon=lon, evses=(evse.id,)), evse)
    town.until(lambda: town.car.station_goal)
    assert town.car.station_goal.reservation
    assert not [decision for decision in town.decisions if decision.decision == "gets no slot"]
    assert town.book(in_s=3600).evse == evse.id
