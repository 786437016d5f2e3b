"""Publishing the cars, on a thread of its own so that a large fleet does not hold up commands."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from kps.client import KP, SibError
from kps.json_forms.shown import encode, vehicle_json
from kps.mqtt.link import MqttLink
from kps.mqtt.names import level
from ontology import Iri, MalformedMessage, Vehicle
from ontology.message import from_values

_log = logging.getLogger("maz.mqtt")

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 2, 3600

_ALL = """SELECT * {
    ?id a ioe:Vehicle ; ioe:hasVehicleIdentifier ?identifier ; maz:state ?state ; maz:speedMps ?speed_mps ;
        ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] ; ioe:hasBatteryData ?battery .
    ?battery maz:stateOfCharge ?soc ; maz:capacityKwh ?capacity_kwh
    OPTIONAL { ?battery maz:powerKw ?power_kw } OPTIONAL { ?id ioe:hasModel ?model } }"""


class FleetPublisher:
    """Chosen cars are watched, which costs next to nothing. All cars are asked for when they are due.

    Watching them all would cost about twice as much, whatever the period, and the city's answers to
    commands would queue behind the fleet's news.
    """

    def __init__(self, kp: KP, link: MqttLink, cars: Sequence[str] | None) -> None:
        self._kp = kp
        self._link = link
        self._chosen = None if cars is None else [kp.watch(Vehicle, identifier=car) for car in cars]
        self._due = threading.Event()
        threading.Thread(target=self._run, name="mqtt-fleet", daemon=True).start()

    def publish(self) -> None:
        """Returns at once. Calls that come while the last is being served count as one."""
        self._due.set()

    def _run(self) -> None:
        has_warned, pause_s = False, _FIRST_PAUSE_S
        while self._due.wait():
            self._due.clear()
            try:
                self._link.stream(
                    {f"vehicles/{level(car.identifier)}": encode(vehicle_json(car)) for car in self._cars()}
                )
            except ConnectionError:
                # The gateway's own requests tell of that.
                pass
            except SibError as error:
                if not has_warned:
                    _log.warning(
                        "The cars could not be read for MQTT; the setting cars chooses fewer: %s", error
                    )
                has_warned = True
                # A fleet that is too large costs the SIB seconds before each refusal.
                time.sleep(pause_s)
                pause_s = min(4 * pause_s, _LONGEST_PAUSE_S)
            else:
                pause_s = _FIRST_PAUSE_S

    def _cars(self) -> Iterator[Vehicle]:
        if self._chosen is not None:
            yield from (car for mirror in self._chosen for car in mirror.values())
            return
        for row in self._kp.query(_ALL):
            with suppress(MalformedMessage):
                yield from_values(Vehicle, Iri(row["id"]), {name: [value] for name, value in row.items()})
