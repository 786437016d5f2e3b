"""The IRIs of the simulated city's individuals. A key is that of a table, or the placeholder `{key}`."""

from ontology import Iri

DIALOGUES = ("urn:maz:request:", "urn:maz:walk-in:")
"""How the messages of simulated drivers and of stations begin, which the City Service changes and deletes."""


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
    return Iri(f"{DIALOGUES[0]}{serial}")


def walk_in_iri(serial: int) -> Iri:
    return Iri(f"{DIALOGUES[1]}{serial}")


def visit_iri(serial: int) -> Iri:
    return Iri(f"urn:maz:visit:{serial}")


def intention_iri(key: str) -> Iri:
    return Iri(f"urn:maz:intention:{key}")
