"""Queries that join what the original IoE client joins. One missing property would leave it with no rows."""

import pytest

from simbridge.scenario.sections.vehicles import BUILT_IN_TYPES, manufacturer_of

CARS = """SELECT ?name ?maker ?model ?plate {
    [] ioe:hasUserIdentifier "driver-ev-1" ; ioe:hasName [] ; ioe:hasVehicle ?car .
    ?car ioe:hasName ?name ; ioe:hasManufacturer ?maker ; ioe:hasModel ?model ; ioe:hasPlate ?plate ;
        ioe:hasGPSData [] ; ioe:hasBatteryData [] }"""
PLUGS = """SELECT ?kw ?status ?volts ?amperes_out ?amperes_in ?type {
    [] a ioe:GridConnectionPoint ; ioe:hasName "Market" ; ioe:hasEVSE ?plug ;
        ioe:hasGPSData [ ioe:hasGPSLatitude [] ; ioe:hasGPSLongitude [] ] .
    ?plug ioe:hasName [] ; ioe:hasEVSEIdentifier [] ; ioe:hasReservationList [] ;
        ioe:hasConnector [ ioe:hasStatus ?status ; ioe:hasConnectorType ?type ] ;
        ioe:hasChargeProfile [
            ioe:hasPower/ioe:hasValue ?kw ; ioe:hasVoltage/ioe:hasValue ?volts ; ioe:hasPrice/ioe:hasValue [] ;
            ioe:hasMaxCurrentDensityOut/ioe:hasValue ?amperes_out ;
            ioe:hasMaxCurrentDensityIn/ioe:hasValue ?amperes_in ] }"""
BOOKINGS = """SELECT ?booking ?from {
    ?booking a ioe:Reservation ; ioe:reservationHasUser/ioe:hasUserIdentifier "driver-ev-1" ;
        ioe:reservedByVehicle/ioe:hasPlate "ev-1" ; ioe:hasEVSE/ioe:hasEVSEIdentifier [] ;
        ioe:isBidirectional [] ; ioe:hasPrice/ioe:hasValue [] ;
        ioe:hasTimeInterval [ a ioe:TimeInterval ; ioe:hasFromTimeMillisec ?from ; ioe:hasToTimeMillisec [] ] }"""


@pytest.mark.parametrize(("model", "maker", "kw"), [("medium", "unknown", 11), ("nissan-leaf", "Nissan", 50)])
def test_cars_plugs_and_bookings_are_found(city, model, maker, kw):
    town = city(f"fleet.mix={{ {model} = 1 }}", f"stations.power_kw={kw}")
    town.publish()
    assert town.kp.query(CARS) == [{"name": "ev-1", "maker": maker, "model": model, "plate": "ev-1"}]
    plugs = town.kp.query(PLUGS)
    assert {(plug["kw"], plug["status"]) for plug in plugs} == {(kw, "unplugged")}
    assert all(plug["volts"] > 0 and plug["amperes_out"] > 0 and plug["type"] for plug in plugs)
    (driver,) = town.kp.query('SELECT ?id { ?id ioe:hasUserIdentifier "driver-ev-1" }')
    booking = town.book(driver["id"])
    assert town.kp.query(BOOKINGS) == [{"booking": booking.id, "from": booking.from_ms}]


def test_each_real_model_has_its_manufacturer():
    unknown = [name for name in BUILT_IN_TYPES if manufacturer_of(name) == "unknown"]
    assert unknown == ["small", "medium", "large"]
    assert [manufacturer_of(name) for name in ("mg4", "Fiat_Ducato", "fordson")] == ["MG", "Fiat", "unknown"]
