"""The OpenAPI description against a live city. For a longer search, set the environment variable EXAMPLES."""

import os
import re

import jsonschema
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.specs.openapi.checks import positive_data_acceptance

from maz.serve.api.replies import EVENTS
from tests.commands import WAIT_S
from tests.maz.serve.api.client import Client

EXAMPLES = int(os.environ.get("EXAMPLES", 3))
# What is refused with status 400 although its schema allows it, because the rule spans members or needs the city.
RULES = re.compile(
    "name the user|it must be an IRI|go together|is inverted|needs lat and lon|give either|must end after it starts"
    "|takes no|needs (evse|station|vehicle|power_kw|lat|lon|radius_m)|the condition cannot be tried|are all named"
)
REAL_IDS = {"cars": "ev-1", "stations": "3"}


@pytest.fixture
def description(live):
    return Client(live.url).ok("GET", "openapi.json")


def closed(schema):
    """A copy in which an object may have no member that is not described."""
    if isinstance(schema, list):
        return list(map(closed, schema))
    if not isinstance(schema, dict):
        return schema
    copy = {name: closed(value) for name, value in schema.items()}
    return copy | {"additionalProperties": False} if schema.get("type") == "object" else copy


def make_it_quick_and_real(case, is_real):
    if case.path.endswith("advance") and isinstance(case.body, dict):
        case.body |= {"max_seconds": 2} | ({"seconds": 2} if (case.body.get("seconds") or 0) > 2 else {})
    if is_real and "id" in case.path_parameters:
        case.path_parameters["id"] = REAL_IDS.get(case.path.split("/")[2], case.path_parameters["id"])
    if is_real and case.path == "/api/requests":
        case.body = {"vehicle": "ev-1", "energy_kwh": case.body["energy_kwh"], "radius_m": 6000}
        case.query["user"] = "alice"


@pytest.mark.parametrize("mode", GenerationMode)
def test_schemathesis_finds_no_reply_that_differs_from_the_description(live, description, mode):
    schema, statuses = schemathesis.openapi.from_dict(closed(description)), set()
    operations = [result.ok() for result in schema.get_all_operations()]
    # A stream has no end, and a fault may silence the service that later routes need.
    operations = sorted(
        (one for one in operations if one.path != "/api/events"),
        key=lambda one: (one.method == "delete" and "stations" in one.path, "faults" in one.path),
    )
    if mode is GenerationMode.NEGATIVE and "EXAMPLES" not in os.environ:
        operations = [one for one in operations if one.body]
    for operation in operations:

        @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy(generation_mode=mode), st.booleans())
        def conforms(case, is_invented):
            if mode is GenerationMode.POSITIVE:
                make_it_quick_and_real(case, not is_invented)
            reply = case.call(base_url=live.url, headers={"Authorization": "Bearer full"}, timeout=WAIT_S)
            is_by_rule = reply.status_code == 422 or (reply.status_code == 400 and RULES.search(reply.text))
            case.validate_response(reply, excluded_checks=[positive_data_acceptance] * bool(is_by_rule))
            statuses.add(reply.status_code)

        conforms()
        live.pause()
    assert statuses >= ({200, 201, 404} if mode is GenerationMode.POSITIVE else {400})


def test_reservations_and_events_are_as_described(live, alice, description):
    def check(value, schema):
        jsonschema.validate(value, closed(schema | {"components": description["components"]}))

    content = description["paths"]["/api/events"]["get"]["responses"]["200"]["content"]
    forms = {
        one["properties"]["event"]["const"]: one["properties"]["data"]["contentSchema"]
        for one in content["text/event-stream"]["schema"]["oneOf"]
    }
    with alice.events(
        "clock=true&cars=true&car=ev-1&stations=true&reservations=true&lat=52.4&lon=13.5"
    ) as events:
        alice.ok("POST", "cars/ev-1/take")
        check(alice.book("ev-1"), {"$ref": "#/components/schemas/Reservation"})
        live.advance_until(lambda: alice.ok("GET", "reservations")[0]["state"] == "ended", every_s=100)
        live.reset()
        live.start_afresh()
        heard = list(events)
    for name, data in heard:
        check(data, forms[name])
    assert {name for name, _ in heard} == {*EVENTS, "end"} == forms.keys()


def test_the_whole_description_has_the_api_and_says_which_routes_need_a_token(live, description):
    whole = Client(live.url).ok("GET", "/openapi.json")
    assert description["paths"].items() < whole["paths"].items()
    assert (whole["security"], whole["paths"]["/health"]["get"]["security"]) == ([{"token": []}], [])
