"""The IRIs of the simulated city's individuals. A key is that of a table, or the placeholder `{key}`."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from ontology import Iri

REQUESTS, WALK_INS = "urn:maz:request:", "urn:maz:walk-in:"
"""How the messages of simulated drivers and of stations begin, which the City Service changes and deletes."""

RESERVED = re.compile(
    r"urn:maz:(request:(cancellation-)?|walk-in:|visit:|session:|claim:|fault:|message:|intention:ev-\d+-)\d+"
)
"""All the names that the city gives to messages while it runs."""


def car_key(number: int) -> str:
    """Cars are numbered from 0 in the code, and from 1 in their keys."""
    return f"ev-{number + 1}"


def vehicle_iri(key: str) -> Iri:
    return Iri(f"urn:maz:vehicle:{key}")


def driver_iri(key: str) -> Iri:
    return Iri(f"urn:maz:driver:{key}")


def station_iri(key: str) -> Iri:
    return Iri(f"urn:maz:station:{key}")


def station_iri_of(number: int) -> Iri:
    """Stations are numbered from 0 in the code, and from 1 in their keys."""
    return station_iri(str(number + 1))


def evse_iri(key: str) -> Iri:
    return Iri(f"urn:maz:evse:{key}")


def wallbox_iri(key: str) -> Iri:
    return Iri(f"urn:maz:wallbox:{key}")


def request_iri(serial: int) -> Iri:
    return Iri(f"{REQUESTS}{serial}")


def cancellation_iri(serial: int) -> Iri:
    return Iri(f"{REQUESTS}cancellation-{serial}")


def walk_in_iri(serial: int) -> Iri:
    return Iri(f"{WALK_INS}{serial}")


def visit_iri(serial: int) -> Iri:
    return Iri(f"urn:maz:visit:{serial}")


def session_iri(serial: int) -> Iri:
    return Iri(f"urn:maz:session:{serial}")


def claim_iri(serial: int) -> Iri:
    return Iri(f"urn:maz:claim:{serial}")


def fault_iri(serial: int) -> Iri:
    return Iri(f"urn:maz:fault:{serial}")


def key_of(iri: str) -> str:
    """The key of a simulated car, station or plug. Any other text stays as it is."""
    return re.sub(r"^urn:maz:(vehicle|station|evse):", "", iri)


def with_iris(values: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a command, in which a car, a station or a plug may be given by its key, such as `ev-1`."""
    iris_of = {"vehicle": vehicle_iri, "station": station_iri, "near": station_iri, "evse": evse_iri}

    def iri(field: str, key: str) -> Iri:
        return iris_of[field](quote(key_of(key), safe=""))

    return {field: iri(field, str(value)) if field in iris_of else value for field, value in values.items()}


def message_iri(serial: int) -> Iri:
    """For a message that a client has sent as a blank node."""
    return Iri(f"urn:maz:message:{serial}")


def is_simulated_driver(user: Iri | None) -> bool:
    return user is not None and user.startswith("urn:maz:driver:")


def intention_iri(key: str) -> Iri:
    return Iri(f"urn:maz:intention:{key}")
