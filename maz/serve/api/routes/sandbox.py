"""The routes by which a test arranges, breaks, advances and resets the city."""

from functools import partial

from fastapi import Request

import ontology
from kps.json_forms import shown
from maz.serve.api import bodies, replies
from maz.serve.api.commands import CommandSender
from maz.serve.api.description import TEST
from maz.serve.api.router import Router
from maz.serve.api.streams import EventStreams
from maz.serve.api.views.city import CityViews, fault_json
from maz.serve.api.views.stations import StationViews
from maz.serve.director import Director
from ontology import ReasonCode
from ontology.terms import new_iri
from sib.errors import RequestError
from sib.http.server import Server
from simbridge.iris import key_of, with_iris


def add_arranging_routes(
    router: Router, city: CityViews, stations: StationViews, sender: CommandSender
) -> None:
    route = partial(router.route, TEST)

    @route("GET", "/weather")
    async def get_weather() -> replies.Weather:
        """The temperature of the air"""
        return city.weather()

    @route("PUT", "/weather")
    async def arrange_weather(request: Request, body: bodies.WeatherChange) -> replies.Weather:
        """Set the temperature, or without one return to the scenario's weather"""
        await sender.send(ontology.ArrangeWeather(**body.values()), request)
        return city.weather()

    @route("PATCH", "/cars/{id}")
    async def arrange_car(request: Request, id: str, body: bodies.CarChange) -> replies.Car:
        """Set a car's charge, model, place or destination"""
        city.vehicle(id)
        values = body.values() | {"vehicle": id}
        if body.near is not None:
            values["near"] = stations.id_of(body.near)
        await sender.send(ontology.ArrangeCar(**with_iris(values)), request)
        return await city.car(id)

    @route("POST", "/stations", status=201)
    async def add_station(request: Request, body: bodies.NewStation) -> replies.Station:
        """Build a station"""
        added = await sender.send(ontology.AddStation(**body.values()), request)
        return stations.one(key_of(added.station or ""))

    @route("PATCH", "/stations/{id}")
    async def arrange_station(request: Request, id: str, body: bodies.StationChange) -> replies.Station:
        """Set a station's price or power"""
        id = stations.id_of(id)
        await sender.send(ontology.ArrangeStation(**with_iris(body.values() | {"station": id})), request)
        return stations.one(id)

    @route("POST", "/stations/{id}/fill")
    async def fill_station(request: Request, id: str, body: bodies.Fill) -> replies.Station:
        """Bring nearly empty cars to a station"""
        id = stations.id_of(id)
        await sender.send(ontology.FillStation(**with_iris(body.values() | {"station": id})), request)
        return stations.one(id)

    @route("DELETE", "/stations/{id}")
    async def remove_station(request: Request, id: str) -> replies.Nothing:
        """Take a station out of the city"""
        await sender.send(ontology.RemoveStation(**with_iris({"station": stations.id_of(id)})), request)
        return {}

    @route("GET", "/faults")
    async def get_faults() -> list[replies.Fault]:
        """The faults that are in force"""
        return list(map(fault_json, city.faults()))

    @route("POST", "/faults", status=201)
    async def begin_fault(request: Request, body: bodies.NewFault) -> replies.Fault:
        """Break something"""
        if body.station is not None:
            body = body.model_copy(update={"station": stations.id_of(body.station)})
        return fault_json(await sender.send(body.command(new_iri(), {}), request))

    @route("DELETE", "/faults/{id:path}")
    async def end_fault(request: Request, id: str) -> replies.Nothing:
        """End a fault"""
        if not (fault := next((fault for fault in city.faults() if fault.id == id), None)):
            raise RequestError(404, ReasonCode.UNKNOWN_FAULT, f"no fault {id!r} is in force")
        await sender.withdraw(fault)
        return {}


def add_time_routes(
    router: Router,
    city: CityViews,
    sender: CommandSender,
    director: Director,
    server: Server,
    streams: EventStreams,
) -> None:
    route = partial(router.route, TEST)

    @route("PATCH", "/clock")
    async def change_clock(request: Request, body: bodies.ClockChange) -> shown.Clock:
        """Pause, resume, or change the speed"""
        if body.speed is not None:
            await sender.send(ontology.SetSpeed(speed=body.speed), request)
        if body.paused is not None:
            await sender.send(ontology.Pause() if body.paused else ontology.Resume(), request)
        return city.clock()

    @route("POST", "/clock/advance")
    async def advance(request: Request, body: bodies.Advance) -> shown.Clock:
        """Run unpaced, for a time or until an ASK query is true, and pause"""
        await sender.send(ontology.Advance(**body.values()), request)
        return city.clock()

    @route("GET", "/snapshots")
    async def get_snapshots() -> list[replies.Snapshot]:
        """The marked moments"""
        return [{"name": name} for name in director.snapshots]

    @route("POST", "/snapshots", status=201, outlasts_reset=True)
    async def take_snapshot(request: Request, body: bodies.NewSnapshot) -> replies.Snapshot:
        """Mark this moment"""
        await sender.send(ontology.Snapshot(name=body.name), request)
        return {"name": body.name}

    @route("DELETE", "/snapshots/{id:path}", outlasts_reset=True)
    async def forget_snapshot(request: Request, id: str) -> replies.Nothing:
        """Forget a marked moment"""
        await sender.send(ontology.ForgetSnapshot(name=id), request)
        return {}

    @route("POST", "/reset", outlasts_reset=True)
    async def reset(request: Request, body: bodies.Reset) -> shown.Clock:
        """Return to second 0, or to a marked moment"""
        await sender.send(ontology.Reset(**body.values()), request)
        return city.clock()

    @route("DELETE", "/subscriptions", outlasts_reset=True)
    async def end_subscriptions(request: Request) -> replies.Nothing:
        """End every subscription and event stream, so that the apps of a finished test do not act in the next"""
        ended = RequestError(410, "ended", "a test has ended all subscriptions")
        streams.end_all(ended)
        for session in list(server.sessions):
            await session.end_subscriptions(ended)
        return {}
