"""The cars that clients have written into the City SIB as triples."""

from maz.edge.edge import Edge
from maz.serve.api import replies
from ontology import MAZ, Vehicle
from ontology.message import fields_of
from ontology.terms import Value
from sib.broker import Broker

_STATE = f"<{MAZ.state}>"
_PATHS = {
    name: [f"<{step}>" for step in fields_of(Vehicle)[name].path]
    for name in ("identifier", "state", "lat", "lon", "soc", "model")
}


def state_name(iri: str) -> str:
    return iri.rpartition("#")[2].lower()


def outside_cars(broker: Broker, edge: Edge) -> list[replies.ListedCar]:
    """Those with an id of their own, a state, a place on Earth and a charge from 0 to 1, in the order of ids."""
    quads, cars = broker.root.quads, dict[str, replies.ListedCar]()
    for node in sorted(node for state in quads.objects(_STATE) for node in quads.subjects(_STATE, state)):
        name, state, *numbers, model = (edge.first_value(node, path) for path in _PATHS.values())
        lat, lon, soc = map(_number, numbers)
        is_plausible = abs(lat) <= 90 and abs(lon) <= 180 and 0 <= soc <= 1
        if is_plausible and name is not None and not broker.has_row(id := str(name)):
            cars[id] = {
                "id": id,
                "state": state_name(str(state)),
                "lat": lat,
                "lon": lon,
                "soc": soc,
                "model": None if model is None else str(model),
            }
    return [cars[id] for id in sorted(cars)]


def _number(value: Value | None) -> float:
    """The original IoE clients write numbers as text."""
    try:
        return float(str(value))
    except ValueError:
        return float("nan")
