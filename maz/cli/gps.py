"""`maz gps`."""

from contextlib import ExitStack, closing, suppress
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kps.client.transport.http import DEFAULT_URL
from maz.cli import sparql_shell
from maz.cli.options import Sib, Token
from maz.errors import UsageError


def gps(
    car: Annotated[str, Argument(help="The car, such as ev-1.")],
    sib: Sib = DEFAULT_URL,
    token: Token = None,
    nmea_port: Annotated[
        int | None,
        Option(metavar="P", min=0, max=65535, help="Serve NMEA on this TCP port. 0 selects a free one."),
    ] = None,
    host: Annotated[str, Option(help="Where NMEA is served. Its clients need no token.")] = "127.0.0.1",
    gpx: Annotated[Path | None, Option(metavar="FILE", help="Write the track to this GPX file.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that file if it exists.")] = False,
    adb: Annotated[bool, Option("--adb", help="Move the running Android emulator.")] = False,
    simctl: Annotated[bool, Option("--simctl", help="Move the booted iOS simulator.")] = False,
) -> None:
    """Feed a car's position, speed and heading to other programs, until Ctrl-C."""
    from maz.gps.emulators import ADB, SIMCTL, Emulator
    from maz.gps.fix import Output
    from maz.gps.gpx import GpxFile
    from maz.gps.nmea_server import NmeaServer
    from maz.gps.receiver import fixes

    if nmea_port is None and not (gpx or adb or simctl):
        raise UsageError("say where the position goes: give --nmea-port, --gpx, --adb or --simctl")
    if not (car and car.isprintable()):
        raise UsageError(f"{car!r} is not the name of a car, such as ev-1")
    if not host:
        raise UsageError("--host needs an address, such as 0.0.0.0 for every network")
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        receiver = stack.enter_context(closing(fixes(lambda: sparql_shell.connect(sib, token, car), car)))
        first = next(receiver)
        assert first
        outputs: dict[str, Output] = {}
        if nmea_port is not None:
            server = stack.enter_context(closing(NmeaServer(host, nmea_port)))
            outputs[f"NMEA at {server.url}"] = server
        for tool in [ADB] * adb + [SIMCTL] * simctl:
            outputs[tool.device] = stack.enter_context(closing(Emulator(tool, first)))
        # Last, so that no other mistake leaves a file behind or replaces one.
        if gpx:
            outputs[str(gpx)] = stack.enter_context(closing(GpxFile(gpx, car, overwrite)))
        print(f"Following {car} until Ctrl-C: {', '.join(outputs)}", flush=True)
        for fix in chain([first], receiver):
            for output in outputs.values():
                output.send(fix)
