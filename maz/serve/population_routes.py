"""The routes by which the console runs a population. Each run has a process of its own, which runs this module."""

import asyncio
import json
import math
import os
import secrets
import tempfile
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastapi import Request
from fastapi.responses import FileResponse

from maz.population.fleet import load_population
from sib.child_process import Child
from sib.errors import RequestError
from sib.http.server import Server
from sib.parent_process import parent
from simbridge.errors import ScenarioError
from simbridge.scenario.schema import Scenario
from simbridge.scenario.sections.households import GroupSection

_MOST = {"cars": 2000, "days": 31, "groups": 20, "values": 500_000}
_KEYS = "seed", "start", "fleet.evs", "fleet.initial_soc", "households"
_MOST_BYTES = 65_536
_LONGEST_S = 300
_KEPT = 3
_NICENESS = 10


def add_population(server: Server) -> None:
    results: deque[tuple[str, tempfile.TemporaryDirectory[str]]] = deque()
    busy = asyncio.Lock()

    def offer() -> dict[str, object]:
        """The `limits`, in which `values` is cars times samples, and the default `group`."""
        return {"limits": _MOST, "group": GroupSection().model_dump(mode="json")}

    async def run(request: Request) -> dict[str, Any]:
        """The body is `{"set": ["KEY=VALUE", ...]}`. The answer has the `summary`, and the addresses of the `files`."""
        scenario = _scenario(await _overrides(request))
        if busy.locked():
            raise RequestError(409, "busy", "another population is being simulated; try again shortly")
        async with busy:
            id, folder = secrets.token_hex(8), tempfile.TemporaryDirectory(prefix="maz-population-")
            try:
                summary = await _apart(scenario, Path(folder.name))
            except BaseException:
                folder.cleanup()
                raise
        results.append((id, folder))
        if len(results) > _KEPT:
            results.popleft()[1].cleanup()
        names = sorted(file.name for file in Path(folder.name).iterdir())
        return {"summary": summary, "files": {name: f"population/{id}/{name}" for name in names}}

    async def download(id: str, name: str) -> FileResponse:
        for file in (
            file for known, folder in results if known == id for file in Path(folder.name).iterdir()
        ):
            if file.name == name:
                return FileResponse(file, filename=name)
        raise RequestError(404, "not_found", f"there is no such file; the last {_KEPT} populations are kept")

    server.app.add_api_route("/population", offer, summary="What a household fleet may be")
    server.app.add_api_route("/population", run, methods=["POST"], summary="Simulate a household fleet")
    server.app.add_api_route("/population/{id}/{name}", download, summary="A file of such a simulation")


async def _overrides(request: Request) -> list[str]:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _MOST_BYTES:
            raise RequestError(413, "too_large", f"the body is larger than {_MOST_BYTES:,} bytes")
    with suppress(ValueError, RecursionError):
        match json.loads(body):
            case {"set": [*overrides]} if all(isinstance(one, str) for one in overrides):
                return overrides
    raise RequestError(400, "bad_request", 'the body must be JSON such as {"set": ["fleet.evs=100"]}')


def _scenario(overrides: list[str]) -> Scenario:
    for key in (override.partition("=")[0].strip() for override in overrides):
        if not any(key == known or key.startswith(f"{known}.") for known in _KEYS):
            raise RequestError(
                400, "bad_request", f"the keys here are {', '.join(_KEYS)}, and not {key[:40]!r}"
            )
    try:
        scenario = load_population(None, overrides)
    except ScenarioError as error:
        raise RequestError(400, "bad_request", str(error)) from None
    cars, keys = scenario.fleet.evs, scenario.households
    sizes = (
        cars,
        max(keys.days, keys.warm_up_days),
        len(keys.groups),
        cars * math.ceil(keys.days * 1440 / keys.sample_min),
    )
    for (name, most), size in zip(_MOST.items(), sizes, strict=True):
        if size > most:
            what = "cars times samples" if name == "values" else name
            raise RequestError(413, "too_large", f"the limit for {what} is {most:,} here, not {size:,}")
    return scenario


async def _apart(scenario: Scenario, folder: Path) -> dict[str, Any]:
    child = await Child.start(__name__)
    try:
        child.send((scenario, folder))
        outcome: dict[str, Any] | str = await asyncio.wait_for(child.receive(), _LONGEST_S)
    except (EOFError, TimeoutError):
        raise RequestError(
            503, "unavailable", f"the simulation failed, or took more than {_LONGEST_S} s"
        ) from None
    finally:
        await child.end()
    if isinstance(outcome, str):
        raise RequestError(400, "bad_request", outcome)
    return outcome


def _child() -> None:
    from maz.errors import UsageError
    from maz.population.files import write_population

    os.nice(_NICENESS)
    pipe = parent()
    scenario, folder = pipe.recv()
    try:
        pipe.send(write_population(scenario, folder, overwrite=False))
    except (ScenarioError, UsageError) as error:
        pipe.send(str(error))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _child()
