"""The user's side of taking over a simulated car."""

from concurrent.futures import Future

from kps.client.futures import PendingFutures
from kps.client.kp import KP
from kps.client.mirror import Mirror
from kps.client.transport.base import Refused
from ontology import MAZ, DriveTo, Iri, StopCharging, TakeControl
from ontology.commands import Command


class Control:
    """One user's commands to one car.

    Each future gives the command's first status, or raises `Refused` with the city's reason.
    """

    def __init__(self, kp: KP, user: Iri, vehicle: Iri) -> None:
        self._kp = kp
        self._user = user
        self._vehicle = vehicle
        self._futures = PendingFutures()
        self._mirrors: dict[type[Command], Mirror[Command]] = {
            kind: kp.watch(kind, self._futures.check, user=user)
            for kind in (TakeControl, DriveTo, StopCharging)
        }

    def take(self) -> Future[Iri]:
        """Takes the car, or restarts the idle time after which control lapses."""
        return self._send(TakeControl(user=self._user, vehicle=self._vehicle))

    def drive_to(self, lat: float, lon: float) -> Future[Iri]:
        return self._send(DriveTo(user=self._user, vehicle=self._vehicle, lat=lat, lon=lon))

    def stop_charging(self) -> Future[Iri]:
        return self._send(StopCharging(user=self._user, vehicle=self._vehicle))

    def release(self) -> None:
        """Gives the car back to its driver, if this user has it."""
        self._kp.remove((self._vehicle, MAZ.controlledBy, self._user))

    def close(self) -> None:
        for mirror in self._mirrors.values():
            mirror.close()

    def _send(self, command: Command) -> Future[Iri]:
        def status() -> Iri | None:
            answered = self._mirrors[type(command)].get(command.id, command)
            if answered.status in (MAZ.Refused, MAZ.Cancelled):
                raise Refused(answered.reason, answered.code)
            return answered.status

        self._kp.insert(command)
        return self._futures.expect(status)
