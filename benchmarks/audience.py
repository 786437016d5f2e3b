"""The network clients of a live city."""

import asyncio
import json
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from websockets.asyncio.client import connect

from kps.client import KP
from kps.client.sparql import with_prefixes
from maz.serve.prometheus import StepTime
from ontology import MAZ, Iri

_PLACE = """ioe:hasGPSData [ ioe:hasGPSLatitude ?lat ; ioe:hasGPSLongitude ?lon ] ;
    ioe:hasBatteryData/maz:stateOfCharge ?soc"""
_DASH = f"""SELECT ?seconds ?lat ?lon ?soc ?speed {{
    maz:clock maz:simSeconds ?seconds . ?ev maz:speedMps ?speed ; {_PLACE} }}"""
_FLEET = f"SELECT ?ev ?state ?lat ?lon ?soc {{ ?ev maz:state ?state ; {_PLACE} }}"
_SECONDS = re.compile(r'"seconds":\{[^}]*"value":"([^"]+)"')


class Audience:
    """A socket for each of some Dash SIBs, one for the whole fleet, and an app that takes and frees a car.

    Times are by `time.monotonic`, which all processes share.
    """

    def __init__(self, url: str) -> None:
        self._url = url
        self.heard: list[tuple[float, float]] = []
        """The simulated time in each Dash notification, and when it arrived."""
        self.commands: list[tuple[float, float]] = []
        """When each command was sent, and when the car's Dash SIB showed its effect."""

    async def attend(self, cars: Sequence[str], until_s: float, with_fleet: bool = True) -> None:
        def on_dash(text: str) -> None:
            if seconds := _SECONDS.search(text):
                self.heard.append((float(seconds[1]), time.monotonic()))

        async with asyncio.TaskGroup() as tasks:
            listeners = [self._listen(f"/dash/{car}", _DASH, on_dash) for car in cars]
            if with_fleet:
                listeners.append(self._listen("", _FLEET, lambda text: None))
            listening = list(map(tasks.create_task, listeners))
            await asyncio.to_thread(self._command, until_s)
            for task in listening:
                task.cancel()

    def waits_s(self, steps: Sequence[StepTime]) -> list[float]:
        """From the end of each of these steps to each notification of it."""
        ended_s = {round(step.sim_s, 3): step.ended_s for step in steps}
        return [at_s - ended_s[sim_s] for sim_s, at_s in self.heard if sim_s in ended_s]

    async def _listen(self, sib: str, sparql: str, on_text: Callable[[str], None]) -> None:
        async with connect(
            f"ws{self._url[4:]}{sib}/subscribe", max_size=None, open_timeout=60, proxy=None
        ) as socket:
            await socket.send(json.dumps({"subscribe": {"sparql": with_prefixes(sparql)}}))
            async for text in socket:
                assert isinstance(text, str) and text.startswith('{"notification"'), text
                on_text(text)

    def _command(self, until_s: float) -> None:
        claim = Iri("urn:maz:vehicle:ev-1"), MAZ.controlledBy, Iri("urn:example:user")
        effect: Future[float] = Future()
        with KP(self._url) as kp:
            kp.dash("ev-1").subscribe(
                "SELECT ?user { ?ev maz:controlledBy ?user }",
                lambda *rows: effect.set_result(time.monotonic()),
            )
            while time.monotonic() < until_s:
                for send in kp.insert, kp.remove:
                    # The pause is no multiple of a step, so commands meet every phase of one.
                    time.sleep(0.437)
                    effect, sent_s = Future(), time.monotonic()
                    send(claim)
                    self.commands.append((sent_s, effect.result(60)))
