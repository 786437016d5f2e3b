"""A gateway and a City Service in lock-step, and vehicles that reach them over UDP with the standard codec."""

import select
import socket
from contextlib import ExitStack, closing

from kps.runtime.stepped_kp import SteppedKP
from kps.v2x.gateway import V2xGateway
from kps.v2x.link import UdpLink
from kps.v2x.settings import Settings
from tests.commands import WAIT_S
from tests.kps.city_service.test_service import START_MS, ServiceRig
from tests.kps.v2x import etsi

# START_MS is 2027-01-15 08:00:00 UTC.
START_UTC = 443_001_600
START_ITS = 727_084_805_000


def udp_socket(host="127.0.0.1"):
    line = socket.socket(type=socket.SOCK_DGRAM)
    line.bind((host, 0))
    line.settimeout(WAIT_S)
    return line


def has_mail(line):
    """On loopback, a datagram has arrived once it is sent."""
    return bool(select.select([line], [], [], 0)[0])


def stations_in(datagram):
    return etsi.decode("EVCSN", datagram)[1]["evcsnData"]["chargingStationsData"]


class Roadside(ServiceRig):
    """Time stands still unless a test moves it."""

    def __init__(self, **settings):
        super().__init__()
        self.closer = ExitStack()
        self.antenna = self.closer.enter_context(udp_socket())
        self.settings = Settings(("127.0.0.1", 0), (self.antenna.getsockname(),), **settings)
        self.link = self.closer.enter_context(closing(UdpLink(self.settings.listen)))
        self.restart()

    def restart(self):
        self.gateway = V2xGateway(SteppedKP(self.sib), self.link, self.settings)

    def step(self, seconds=0, speed=1):
        self.now_ms += round(1000 * seconds)
        self.gateway.step(self.now_ms, speed)
        for service in self.services:
            service.step(self.now_ms, speed)

    def datagrams(self):
        found = []
        while has_mail(self.antenna):
            found.append(self.antenna.recv(65_535))
            self.step()
        return found

    def broadcast(self):
        """The stations of a broadcast at this moment, by name."""
        self.datagrams()
        self.restart()
        self.step()
        return {one["address"]: one for datagram in self.datagrams() for one in stations_in(datagram)}

    def evse_id(self, name, point=1):
        return self.broadcast()[name]["chargingSpotsAvailable"][point - 1]["evEquipmentID"].encode()

    def vehicle(self, id=7, host="127.0.0.1"):
        return Vehicle(self.closer.enter_context(udp_socket(host)), self.link.address, id, self.step)


class Vehicle:
    """Times are seconds from the start. Without `step`, the gateway runs by itself."""

    def __init__(self, line, gateway, id, step=None):
        self.line, self.id, self._gateway, self._step = line, id, gateway, step

    def send(self, datagram):
        self.line.sendto(datagram, self._gateway)

    def request(self, procedure, fields):
        self.send(etsi.encode("EV-RSR", self.id, (f"{procedure}RequestMessage", fields)))

    def reply(self, procedure):
        for _ in range(200 if self._step else 0):
            if has_mail(self.line):
                break
            self._step()
        assert not self._step or has_mail(self.line), "the gateway does not answer"
        name, fields = etsi.decode("EV-RSR", self.line.recv(65_535))[1]
        assert name == f"{procedure}ResponseMessage"
        return fields

    def ask(self, procedure, fields):
        self.request(procedure, fields)
        return self.reply(procedure)

    def pre_reserve(self, evse_id, arrive_s=600, **fields):
        kind = {"rechargingMode": 2, "powerSource": 3}
        usual = {"evse-ID": evse_id, "arrivalTime": START_UTC + arrive_s, "rechargingType": kind}
        return self.ask("preReservation", usual | fields)

    def reserve(self, evse_id, arrive_s=600, **fields):
        return self.ask("reservation", reservation(self.pre_reserve(evse_id, arrive_s), arrive_s, **fields))

    def update(self, grant, arrive_s, leave_s):
        times = {"updatedArrivalTime": START_UTC + arrive_s, "updatedDepartureTime": START_UTC + leave_s}
        return self.ask("update", proof(grant) | times)["updateResponseCode"]

    def cancel(self, grant):
        return self.ask("cancellation", proof(grant) | {"currentTime": START_UTC})["cancellationResponseCode"]


def reservation(offer, arrive_s=600, **fields):
    return {
        "currentTime": START_UTC,
        "preReservation-ID": offer["preReservation-ID"],
        "arrivalTime": START_UTC + arrive_s,
        "eAmount": 10_000,
        "eAmountMin": 10_000,
        "paymentType": "contract",
        "payment-ID": ("contractID", "IT-MAZ-1"),
    } | fields


def proof(grant):
    return {key: grant[key] for key in ("reservation-ID", "reservation-Password")}


def at_ms(seconds):
    return START_MS + 1000 * seconds
