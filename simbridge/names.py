"""The IRIs of the simulated city's individuals. Each takes a table key, or the placeholder `{key}`."""

from ontology import Iri


def vehicle_iri(key: str) -> Iri:
    return Iri(f"urn:maz:vehicle:{key}")


def driver_iri(key: str) -> Iri:
    return Iri(f"urn:maz:driver:{key}")


def station_iri(key: str) -> Iri:
    return Iri(f"urn:maz:station:{key}")


def evse_iri(key: str) -> Iri:
    return Iri(f"urn:maz:evse:{key}")
