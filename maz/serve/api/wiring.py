"""Joining the JSON API's parts to a live city."""

from collections.abc import Callable

from maz.edge.edge import Edge
from maz.serve.api.changes import CityChanges
from maz.serve.api.commands import CommandSender
from maz.serve.api.description import add_description
from maz.serve.api.dialogues import Dialogues
from maz.serve.api.router import Router
from maz.serve.api.routes.driver import add_booking_routes, add_control_routes, add_reading_routes
from maz.serve.api.routes.sandbox import add_arranging_routes, add_time_routes
from maz.serve.api.streams import EventStreams
from maz.serve.api.views.cars import CarViews
from maz.serve.api.views.city import CityViews
from maz.serve.api.views.stations import StationViews
from maz.serve.director import Director
from maz.serve.publisher import Publisher
from maz.serve.watched_cars import WatchedCars
from sib.http.server import Server


def add_api(
    server: Server,
    edge: Edge,
    publisher: Publisher,
    director: Director,
    watched: WatchedCars,
    check_started: Callable[[], object],
) -> None:
    router, changes = Router(server, director, check_started), CityChanges(edge, publisher)
    city, stations = CityViews(server.broker, edge, watched), StationViews(server.broker, edge)
    sender, streams = CommandSender(edge, director, changes), EventStreams(server, director, changes)
    add_reading_routes(router, city, CarViews(server.broker, edge), stations, streams)
    add_control_routes(router, city, sender, edge, director)
    add_booking_routes(router, city, Dialogues(edge, changes))
    add_arranging_routes(router, city, stations, sender)
    add_time_routes(router, city, sender, director, server, streams)
    add_description(server, router.routes)
