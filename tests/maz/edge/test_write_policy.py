"""Outside clients cannot overwrite what a live city owns, or stop its clock."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from kps.client import KP, Control, Reservations, SibError
from ontology import ChargeRequest, Clock, Iri, Reservation
from tests.commands import WAIT_S, eventually, started
from tests.town import ALICE, HOUR_MS, lat_lon

CAR = Iri("urn:maz:vehicle:ev-1")
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l . ?m ?o ?p }"


@pytest.fixture(scope="module")
def kp(town):
    """A city with a reservation, a dialogue that is open, and an answered command."""
    options = "--set=service.dialogue_s=1000", "--limit=query_s=3"
    with started("serve", town, "--port=0", *options) as city, KP(city.url) as kp:
        Control(kp, ALICE, CAR).take().result(WAIT_S)
        (lat, lon), from_ms = lat_lon(300, 300), kp.read(Clock)[0].time_ms + HOUR_MS
        wish = {"energy_kwh": 2, "from_ms": from_ms, "to_ms": from_ms + HOUR_MS, "lat": lat, "lon": lon}
        reservations = Reservations(kp, ALICE)
        options = [
            reservations.request(ChargeRequest(user=ALICE, vehicle=CAR, **wish)).result(WAIT_S) for _ in "12"
        ]
        reservations.confirm(options[0][0]).result(WAIT_S)
        yield kp


@pytest.mark.parametrize(
    "update",
    [
        "INSERT { ?battery maz:stateOfCharge 1e0 } WHERE { ?ev ioe:hasBatteryData ?battery }",
        "INSERT { ?ev ioe:hasGPSData <x:elsewhere> } WHERE { ?ev a ioe:Vehicle }",
        "DELETE WHERE { maz:clock ?p ?o }",
        "INSERT { ?price ioe:hasValue 0 } WHERE { ?evse ioe:hasChargeProfile/ioe:hasPrice ?price }",
        "DELETE WHERE { ?station ioe:hasName 'Market' }",
        "DELETE WHERE { ioe:Vehicle rdfs:label ?label }",
        "INSERT { ?option ioe:confirmBySystem true } WHERE { ?option a ioe:ChargeOption }",
        "DELETE { ?t ?p ?ms } WHERE { [] a ioe:ChargeOption ; ioe:hasTimeInterval ?t . ?t ?p ?ms }",
        "INSERT { ?t ioe:hasToTimeMillisec 0 } WHERE { [] a ioe:Reservation ; ioe:hasTimeInterval ?t }",
        "DELETE WHERE { ?slot a ioe:Reservation ; ?p ?o }",
        "INSERT DATA { <x:forged> a ioe:Reservation }",
        "INSERT DATA { <x:untyped> ioe:hasEVSE <urn:maz:evse:1-1> }",
        "INSERT DATA { <x:command> maz:status maz:Done }",
        "DELETE WHERE { ?command maz:status ?status }",
        "CLEAR DEFAULT",
    ],
)
def test_an_update_of_what_the_city_owns_is_refused_whole(kp, update):
    with pytest.raises(SibError) as refusal:
        kp.update(f"INSERT DATA {{ <x:mine> <x:p> 1 }} ; {update}")
    assert refusal.value.status == 403
    assert not kp.ask("ASK { <x:mine> ?p ?o }")
    assert len(kp.read(Reservation)) == 1


def test_a_dash_sib_is_guarded_too(kp):
    with pytest.raises(SibError, match="read-only"):
        kp.dash("ev-1").update("INSERT DATA { $ev ioe:hasVehicleIdentifier 'other' }", ev=CAR)


def test_users_may_annotate_copy_and_clean_up_after_themselves(kp):
    kp.update("INSERT DATA { $ev <x:nickname> 'Sparky' }", ev=CAR)
    kp.update("INSERT { GRAPH <x:log> { ?slot ?p ?o } } WHERE { ?slot a ioe:Reservation ; ?p ?o }")
    kp.update("INSERT DATA { <x:stop> a maz:StopCharging }")
    eventually(lambda: kp.ask("ASK { <x:stop> maz:status maz:Refused }"))
    kp.update("DELETE WHERE { <x:stop> ?p ?o }")
    assert kp.ask(
        "ASK { ?ev <x:nickname> ?name GRAPH <x:log> { ?slot a ioe:Reservation } MINUS { <x:stop> ?p ?name } }"
    )
    assert not kp.ask("ASK { <x:stop> ?p ?o }")


def test_the_city_steps_and_answers_while_a_query_runs_away(kp):
    times_s = []
    kp.dash("ev-1").watch(Clock, lambda changed, gone: times_s.append(changed[0].sim_s))
    with ThreadPoolExecutor() as threads:
        runaway, steps_before = threads.submit(kp.query, ENDLESS), len(times_s)
        Control(kp, ALICE, CAR).take().result(WAIT_S)
        assert runaway.exception().status == 408
    assert len(times_s) > steps_before
