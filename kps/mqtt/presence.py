"""How an outside charger or car shows in the SIB: as the same messages as a simulated one."""

from kps.client import KP
from kps.client.sparql import block
from kps.mqtt.names import device_id, iri_of, name_in
from kps.mqtt.payloads import CarReport, ChargerReport, Report
from ontology import IOE, MAZ, RDF, Evse, EvseStatus, Iri, Message, Station, StationStatus, Vehicle
from ontology.prices import currency_iri
from ontology.terms import Triple, to_sparql

_DEVICE = Iri("urn:maz:mqtt#device")
"""Marks the gateway's cars, so that it finds them without reading a whole fleet."""


def rewriting(name: str, report: Report) -> str:
    """An update that leaves the device as reported, whatever the SIB had of it."""
    facts: list[Message | Triple] = [*_messages(name, report), *_calendar(name, report)]
    if isinstance(report, CarReport):
        facts.append((iri_of(name, "vehicle"), _DEVICE, name))
    return f"{_clearing(name, report)} ; INSERT DATA {{ {block(facts)} }}"


def removal(name: str, report: Report) -> str:
    return f"{_clearing(name, report)} ; DELETE DATA {{ {block(_calendar(name, report))} }}"


def left_over(kp: KP) -> dict[str, Report]:
    """The devices that an earlier gateway has left in the SIB, as far as is needed to see them out."""
    found: dict[str, Report] = {}
    for row in kp.query("SELECT ?car { ?car $device ?name }", device=_DEVICE):
        if name := name_in(Iri(row["car"]), "vehicle"):
            found[name] = CarReport(lat=0, lon=0, soc=0, capacity_kwh=1)
    evses = {evse.id: evse for evse in kp.read(Evse)}
    for station in kp.read(Station):
        if (name := name_in(station.id, "station")) and (evse := evses.get(iri_of(name, "evse"))):
            found[name] = ChargerReport.model_construct(
                name=station.name,
                lat=station.lat,
                lon=station.lon,
                max_power_kw=evse.max_power_kw,
                price_per_kwh=evse.price_per_kwh,
            )
    return found


def _clearing(name: str, report: Report) -> str:
    nodes = (node for message in _messages(name, report) for node, _, _ in message.triples())
    return " ; ".join(f"DELETE WHERE {{ {to_sparql(node)} ?p ?o }}" for node in dict.fromkeys(nodes))


def _calendar(name: str, report: Report) -> list[Triple]:
    """Apart from the rest, because the list's entries are the City Service's."""
    return [(_list_iri(name), RDF.type, IOE.ReservationList)] if isinstance(report, ChargerReport) else []


def _list_iri(name: str) -> Iri:
    return Iri(f"{iri_of(name, 'evse')}-reservations")


def _messages(name: str, report: Report) -> list[Message]:
    if isinstance(report, CarReport):
        return [
            Vehicle(
                id=iri_of(name, "vehicle"),
                identifier=device_id(name),
                state=getattr(MAZ, report.state.title()),
                inlets=" ".join(report.plug_types) or None,
                **report.model_dump(exclude={"kind", "valid_s", "state", "plug_types"}),
            )
        ]
    station, evse, title = iri_of(name, "station"), iri_of(name, "evse"), report.name or name
    is_free = report.in_service and not report.plugged
    return [
        Station(
            id=station,
            name=title,
            lat=report.lat,
            lon=report.lon,
            evses=(evse,),
            in_service=report.in_service,
        ),
        StationStatus(id=station, free_evses=int(is_free), queue_length=0, power_kw=report.power_kw),
        Evse(
            id=evse,
            name=title,
            identifier=device_id(name),
            station=station,
            max_power_kw=report.max_power_kw,
            price_per_kwh=report.price_per_kwh,
            currency=currency_iri(report.currency),
            plug_types=report.plug_types,
            is_dc=report.is_dc,
            reservation_list=_list_iri(name),
        ),
        EvseStatus(id=evse, status="plugged" if report.plugged else "unplugged", power_kw=report.power_kw),
    ]
