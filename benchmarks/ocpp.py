"""The OCPP gateway with 1,000 charge points, each of which charges a car and reports its meter every 10 s."""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import psutil
import uvloop
from websockets import ConnectionClosed, Subprotocol
from websockets.asyncio.server import ServerConnection, serve

from benchmarks.cities import serve_arguments
from benchmarks.figures import Effort, Figures
from benchmarks.processes import Served, served
from kps.client import KP
from kps.ocpp.gateway import allow_many_sockets
from ontology import FillStation, Station

_INTERVAL_S = 10
_PATIENCE_S = 60


class _BackEnd:
    """It accepts everything, and notes when each station's meter values come, and their energy."""

    def __init__(self) -> None:
        self.connected_s: list[float] = []
        self.meters: dict[str, list[tuple[float, float]]] = defaultdict(list)

    async def converse(self, socket: ServerConnection) -> None:
        assert socket.request
        self.connected_s.append(time.monotonic())
        with suppress(ConnectionClosed):
            async for text in socket:
                _, id, action, payload = json.loads(text)
                result: dict[str, object] = {}
                if action in ("BootNotification", "Heartbeat"):
                    result = {"currentTime": datetime.now(UTC).isoformat()}
                    result |= {"status": "Accepted", "interval": 300} if payload else {}
                elif action in ("Authorize", "StartTransaction"):
                    result = {"idTagInfo": {"status": "Accepted"}}
                    result |= {"transactionId": 1} if "meterStart" in payload else {}
                elif action == "MeterValues":
                    register_wh = float(payload["meterValue"][0]["sampledValue"][0]["value"])
                    self.meters[socket.request.path].append((time.monotonic(), register_wh))
                await socket.send(json.dumps([3, id, result]))


def ocpp(effort: Effort) -> Figures:
    """The scale applies to the number of stations, and to the five minutes for which they are watched."""
    allow_many_sockets()
    yield from uvloop.run(
        _measure(max(1, round(1000 * effort.scale)), max(3 * _INTERVAL_S, 300 * effort.scale))
    )


async def _measure(count: int, watch_s: float) -> list[tuple[str, str]]:
    back_end = _BackEnd()
    keys = f"stations.count={count}", "stations.connectors=1", "stations.power_kw=11", f"fleet.evs={count}"
    arguments = serve_arguments(
        *keys, "stations.sites=[]", "fleet.background=0", "fleet.initial_soc=[0.8, 1]", "step_s=1"
    )
    async with serve(back_end.converse, "127.0.0.1", 0, subprotocols=[Subprotocol("ocpp1.6")]) as server:
        address = f"--ocpp=ws://127.0.0.1:{next(iter(server.sockets)).getsockname()[1]}"
        return await asyncio.to_thread(_watch, back_end, [*arguments, address], count, watch_s)


def _watch(back_end: _BackEnd, arguments: list[str], count: int, watch_s: float) -> list[tuple[str, str]]:
    with served("maz", *arguments) as city, KP(city.url) as kp:
        _wait(lambda: len(back_end.connected_s) >= count)
        stations = kp.read(Station)
        for at in range(0, count, 50):
            kp.insert(*(FillStation(station=one.id) for one in stations[at : at + 50]))
            time.sleep(0.5)
        _wait(lambda: len(back_end.meters) >= count)
        (gateway,) = (one for one in city.process.children() if "maz.serve.gateways" in one.cmdline())
        from_s, before_s, lags_s = time.monotonic(), _cpu_s(city, gateway), []
        while time.monotonic() < from_s + watch_s:
            time.sleep(1)
            lags_s.append(city.get("/health")["lag_s"])
        own, total = (_cpu_s(city, gateway) - before_s) / (time.monotonic() - from_s)
        memory_mb = gateway.memory_info().rss / 1e6
        heard = [[one for one in meter if one[0] >= from_s] for meter in list(back_end.meters.values())]
    pairs = [pair for meter in heard for pair in pairwise(meter)]
    gaps_s = [later[0] - one[0] for one, later in pairs]
    connected_s = back_end.connected_s
    return [
        (
            f"Connections of {count:,} charge points",
            f"{len(connected_s):,}, in {connected_s[-1] - connected_s[0]:.1f} s",
        ),
        ("Charge points that report their meters", f"{sum(map(bool, heard)):,}"),
        (f"Meter values a second (target: {count / _INTERVAL_S:g})", f"{sum(map(len, heard)) / watch_s:.1f}"),
        (
            "Time between two of them: median, 99 % and longest",
            "{:.1f}, {:.1f} and {:.1f} s".format(*np.percentile(gaps_s, [50, 99, 100])),
        ),
        ("Those whose energy has risen", f"{np.mean([later[1] > one[1] for one, later in pairs]):.1%}"),
        ("The city's greatest lag", f"{max(lags_s):.2f} s"),
        ("Share of a core: the gateway, and all of MAZ", f"{own:.0%} and {total:.0%}"),
        ("The gateway's memory", f"{memory_mb:.0f} MB"),
    ]


def _wait(is_done: Callable[[], bool]) -> None:
    """If it never is, the figures show what is missing."""
    end_s = time.monotonic() + _PATIENCE_S
    while not is_done() and time.monotonic() < end_s:
        time.sleep(0.5)


def _cpu_s(city: Served, gateway: psutil.Process) -> np.ndarray:
    """The gateway's, and that of all processes, with those that have ended."""
    processes = [city.process, *city.process.children(recursive=True)]
    return np.array([sum(gateway.cpu_times()[:2]), sum(sum(one.cpu_times()[:4]) for one in processes)])
