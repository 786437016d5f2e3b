"""The KP between a SIB and a UDP socket."""

import logging
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NoReturn

from kps.charging.calendar import Calendar
from kps.client import KP
from kps.client.transport.base import Transport
from kps.runtime.main_loop import keep_stepping
from kps.runtime.stepped_kp import SteppedKP
from kps.store.sib import SibStore
from kps.v2x import wire
from kps.v2x.claims import ClaimBackend
from kps.v2x.directory import Directory
from kps.v2x.evcsn import GATEWAY_ID, EvcsnEncoder
from kps.v2x.evrsr import EvrsrServer
from kps.v2x.intentions import IntentionBackend
from kps.v2x.link import UdpLink
from kps.v2x.reservations import ReservationBackend
from kps.v2x.settings import Address, Mode, Settings, is_loopback, spelled

_log = logging.getLogger("maz.v2x")

# These keep a flood from holding up the broadcast, and a broadcast from overrunning a listener's buffer.
_RECEIVED_IN_A_STEP = 50
_BROADCAST_IN_A_STEP = 4


class V2xGateway:
    """`dropped` counts the datagrams that were not EV-RSR requests."""

    def __init__(self, kp: SteppedKP, link: UdpLink, settings: Settings) -> None:
        self.dropped = 0
        self._kp = kp
        self._link = link
        self._audience = settings.to
        self._interval_ms = round(settings.interval_s * 1000)
        self._due_ms: int | None = None
        self._unsent: deque[bytes] = deque()
        directory, calendar = Directory(kp), Calendar(SibStore(kp))
        self._notices = EvcsnEncoder(kp, directory, calendar.reservations, settings)
        self._backend: ClaimBackend = (
            ReservationBackend(kp, calendar) if settings.mode is Mode.BOOKING else IntentionBackend(kp)
        )
        self._evrsr = EvrsrServer(directory, self._backend)

    def step(self, now_ms: int, speed: float) -> None:
        """Answers what has come, and broadcasts what is due. It can go on after a ConnectionError."""
        self._kp.deliver()
        self._evrsr.set_time(now_ms, speed)
        for datagram, source in self._link.receive(_RECEIVED_IN_A_STEP):
            try:
                if len(datagram) > wire.MOST_BYTES:
                    raise wire.Garbled("it is longer than any request")
                self._evrsr.take(*wire.decode("EV-RSR", datagram), source)
            except wire.Garbled as fault:
                self._drop(source, fault)
        self._evrsr.work()
        # A reservation counts only once it is acknowledged, so the replies wait for that, or are lost with it.
        replies, self._evrsr.replies = self._evrsr.replies, []
        self._kp.flush()
        for body, vehicle in replies:
            self._link.send(wire.encode("EV-RSR", GATEWAY_ID, body), vehicle)
        self._broadcast(now_ms)

    def close(self) -> None:
        self._backend.close()
        with suppress(ConnectionError):
            self._kp.flush()
        if self.dropped:
            _log.warning("Datagrams that V2X has dropped in all: %d", self.dropped)

    def _drop(self, source: Address, fault: wire.Garbled) -> None:
        self.dropped += 1
        # Numbers 1 to 10, then 20, 30 and so on, so that a flood cannot fill the log.
        if len(str(self.dropped).rstrip("0")) == 1:
            _log.warning(
                "V2X has dropped datagram number %d, from %s: %s.", self.dropped, spelled(source), fault
            )

    def _broadcast(self, now_ms: int) -> None:
        # The clock goes back when the city starts anew.
        if self._due_ms is None or now_ms < self._due_ms - self._interval_ms:
            self._due_ms = now_ms
        if now_ms >= self._due_ms and not self._unsent:
            self._unsent.extend(self._notices.datagrams(now_ms))
            if self._unsent:
                self._due_ms += ((now_ms - self._due_ms) // self._interval_ms + 1) * self._interval_ms
        for _ in range(min(len(self._unsent), _BROADCAST_IN_A_STEP)):
            datagram = self._unsent.popleft()
            for listener in self._audience:
                self._link.send(datagram, listener)


def run(settings: Settings, sib: Transport, on_ready: Callable[[], None]) -> NoReturn:
    """Works until interrupted.

    Before `on_ready`, a port in use or a refusal by the SIB raises ConnectionError or SibError. Afterwards it
    outlasts a SIB that goes away.
    """
    with closing(UdpLink(settings.listen)) as link, KP(sib) as kp:
        # A token that cannot write is refused here, and not at each vehicle's request.
        kp.update("INSERT DATA {}")
        with closing(V2xGateway(SteppedKP(sib), link, settings)) as gateway:
            _announce(link.address, settings)
            keep_stepping(kp, gateway.step, on_ready)


def _announce(address: Address, settings: Settings) -> None:
    here, audience = spelled(address), ", ".join(map(spelled, settings.to))
    _log.info("V2X takes %ss on UDP %s, and broadcasts to %s.", settings.mode, here, audience)
    if not is_loopback(address):
        _log.warning("V2X has no token: whoever reaches %s can make %ss.", here, settings.mode)
