"""The routes that a driver's app uses. They wait for no app, since their caller is one."""

from collections.abc import Callable
from functools import partial

from fastapi import Request

import ontology
from kps.json_forms import shown
from kps.json_forms.sent import Destination, Wish
from kps.mqtt.names import station_id
from maz.edge.edge import Edge
from maz.serve.api import bodies, replies
from maz.serve.api.commands import CommandSender
from maz.serve.api.description import DRIVER
from maz.serve.api.dialogues import Dialogues
from maz.serve.api.router import Router
from maz.serve.api.streams import EventStream, EventStreams
from maz.serve.api.users import NO_USER
from maz.serve.api.views.cars import CarViews
from maz.serve.api.views.city import CityViews
from maz.serve.api.views.stations import StationViews
from maz.serve.director import Director
from ontology import MAZ, Iri, MalformedMessage
from ontology.commands import CarCommand


def add_reading_routes(
    router: Router, city: CityViews, cars: CarViews, stations: StationViews, streams: EventStreams
) -> None:
    route = partial(router.route, DRIVER, "GET")

    @route("/clock")
    async def get_clock() -> shown.Clock:
        """The simulated time"""
        return city.clock()

    @route("/cars")
    async def get_cars(query: bodies.CarChoice) -> replies.Cars:
        """Some cars, by place or by words, and the counts of the whole city"""
        return cars.chosen(query)

    @route("/cars/{id}")
    async def get_car(id: str) -> replies.Car:
        """A simulated car"""
        return await city.car(id)

    @route("/stations")
    async def get_stations(query: bodies.Area) -> list[replies.Station]:
        """All stations, or those near a point"""
        return stations.within(query)

    @route("/stations/{id}")
    async def get_station(id: str) -> replies.Station:
        """A station, by its id or its name"""
        return stations.one(id)

    @route("/reservations")
    async def get_reservations(user: Iri) -> list[replies.Reservation]:
        """The user's reservations, earliest first"""
        return city.reservations(user)

    @route("/events")
    async def get_events(query: bodies.Topics, user: Iri | None) -> EventStream:
        """Live changes, as server-sent events

        Each event that you ask for comes at once, and then whenever its data has changed.
        """
        readers: dict[str, Callable[[], object]] = {"clock": city.clock} if query.clock else {}
        if query.car:
            city.vehicle(query.car)
            readers["car"] = partial(city.watched_car, query.car)
        if query.cars:
            readers["cars"] = partial(cars.chosen, query)
        if query.stations:
            readers["stations"] = partial(stations.within, query)
        if query.reservations:
            if user is None:
                raise MalformedMessage(NO_USER)
            readers["reservations"] = partial(city.reservations, user)
        return EventStream(streams, readers, query.period_s, city.watching(query.car or ""))


def add_control_routes(
    router: Router, city: CityViews, sender: CommandSender, edge: Edge, director: Director
) -> None:
    route = partial(router.route, DRIVER, "POST")

    async def outcome(command: CarCommand, request: Request) -> replies.Outcome:
        answered = await sender.ask(command, request)
        return {"status": "accepted" if answered.status == MAZ.Accepted else "done"}

    @route("/cars/{id}/take")
    async def take_car(request: Request, user: Iri, id: str) -> replies.Outcome:
        """Take control of a car, or restart the idle time after which control ends"""
        return await outcome(ontology.TakeControl(user=user, vehicle=city.vehicle(id)), request)

    @route("/cars/{id}/release")
    async def release_car(request: Request, user: Iri, id: str) -> replies.Outcome:
        """Give a car back to its simulated driver, if the user has it"""
        edge.write([(city.vehicle(id), MAZ.controlledBy, user)], False, request.state.user)
        await director.wait_for_city()
        return {"status": "done"}

    @route("/cars/{id}/drive_to")
    async def drive_to(request: Request, user: Iri, id: str, body: Destination) -> replies.Outcome:
        """Drive the user's car to the street nearest to a point, and park it"""
        car = city.vehicle(id)
        return await outcome(ontology.DriveTo(user=user, vehicle=car, lat=body.lat, lon=body.lon), request)

    @route("/cars/{id}/stop_charging")
    async def stop_charging(request: Request, user: Iri, id: str) -> replies.Outcome:
        """Unplug the user's car"""
        return await outcome(ontology.StopCharging(user=user, vehicle=city.vehicle(id)), request)


def add_booking_routes(router: Router, city: CityViews, dialogues: Dialogues) -> None:
    route = partial(router.route, DRIVER)

    @route("POST", "/requests", status=201, asks_service=True)
    async def request_charge(request: Request, user: Iri, body: Wish) -> replies.Offer:
        """Ask for a charge, and get options"""
        question = body.message(user, await city.dashboard(body.vehicle), city.clock()["time_ms"])
        options = await dialogues.request(question, request)
        return {
            "request": question.id,
            "options": [shown.option_json(option, station_id(option.station)) for option in options],
        }

    @route("DELETE", "/requests/{id:path}")
    async def withdraw_request(request: Request, user: Iri, id: str) -> replies.Nothing:
        """Give up a request's options"""
        dialogues.withdraw(user, id, request)
        return {}

    @route("POST", "/reservations", status=201, asks_service=True)
    async def confirm_option(request: Request, user: Iri, body: bodies.Confirmation) -> replies.Reservation:
        """Reserve one of a request's options

        If the city refuses it, the other options stay open.
        """
        return city.reservation(await dialogues.confirm(user, body, request))

    @route("DELETE", "/reservations/{id:path}", asks_service=True)
    async def cancel_reservation(request: Request, user: Iri, id: str) -> replies.Nothing:
        """Cancel a reservation, and end any charge under it"""
        await dialogues.cancel(user, id, request)
        return {}
