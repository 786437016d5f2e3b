"""The commands that control the city itself: its clock, and which stations are in service."""

from kps.client import Refused
from ontology import MAZ, Iri, Pause, ReasonCode, Resume, ReturnToService, SetSpeed, TakeOutOfService
from simbridge.charging.stations import ChargingStations
from simbridge.clock import SimClock
from simbridge.commands.dispatcher import CommandDispatcher


def handle_city_commands(dispatcher: CommandDispatcher, clock: SimClock, stations: ChargingStations) -> None:
    """A command that asks for what already holds is done, so it is safe to send again."""

    def set_paused(command: Pause | Resume) -> Iri:
        clock.paused = isinstance(command, Pause)
        return MAZ.Done

    def set_speed(command: SetSpeed) -> Iri:
        clock.speed = command.speed
        return MAZ.Done

    def set_service(command: TakeOutOfService | ReturnToService) -> Iri:
        if (number := stations.number_of(command.station)) is None:
            raise Refused(f"{command.station} is not a simulated station", ReasonCode.UNKNOWN_STATION)
        stations.set_service(number, isinstance(command, ReturnToService))
        return MAZ.Done

    dispatcher.handle(Pause, set_paused)
    dispatcher.handle(Resume, set_paused)
    dispatcher.handle(SetSpeed, set_speed)
    dispatcher.handle(TakeOutOfService, set_service)
    dispatcher.handle(ReturnToService, set_service)
