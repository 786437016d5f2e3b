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


def test_an_outside_charger_takes_no_advice_away_from_simulated_drivers(city):
    town, (lat, lon) = (
        city("fleet.evs=20", "fleet.initial_soc=[0.15,0.15]", "charging.strategy=mtd"),
        lat_lon(300, 200),
    )
    evses = [Evse(id=Iri(f"urn:test:evse:{number}"), max_power_kw=350) for number in range(20)]
    town.kp.insert(Station(lat=lat, lon=lon, evses=tuple(evse.id for evse in evses)), *evses)
    town.until(lambda: all(car.station_goal for car in town.cars))
    assert "gets no advice" not in {decision.decision for decision in town.decisions}
