"""`maz replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from maz.cli.options import Overrides, Overwrite, Token
from maz.cli.run import print_summary
from maz.cli.serve import Host, Port, new_server, serve_city
from maz.errors import UsageError
from sib.http.endpoint import Endpoint


def replay(
    file: Annotated[Path, Argument(help="A recording, from `maz serve --record` or a failed test.")],
    until: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop at this simulated time. The default is the end.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the results, and serve nothing.")] = None,
    inputs: Annotated[bool, Option("--inputs", help="List the inputs, and simulate nothing.")] = False,
    overrides: Overrides = None,
    allow_code: Annotated[bool, Option("--allow-code", help="Run the strategies that it names.")] = False,
    overwrite: Overwrite = False,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    token: Token = None,
) -> None:
    """Play a recorded city again: serve it, paused, or write its results."""
    from maz.recording.file import Recording
    from maz.recording.timeline import describe
    from maz.serve.simulator.orders import Setup

    recording = Recording.read(file)
    if until is not None and not 0 <= until * 1000 <= recording.end_ms:
        raise UsageError(f"--until must be from 0 to {recording.end_ms / 1000:g}, where the recording ends")
    until_ms = recording.end_ms if until is None else round(until * 1000)
    if inputs:
        for ms, what in recording.entries:
            if ms <= until_ms and not isinstance(what, str):
                print(f"{ms / 1000:g} s", *describe(what), sep="\t")
        return
    scenario = recording.scenario(overrides or (), allow_code)
    if out:
        from maz.run import results

        steps = max(1, -(-until_ms // scenario.step_ms))
        print_summary(results.run(scenario, out, overwrite, gui=False, replay=(recording, steps)), out)
    else:
        setup = Setup(scenario, recording.about["speed"], replay=recording)
        serve_city(
            new_server(Endpoint(host, port, token), None), setup, {}, None, paused=True, from_ms=until_ms
        )
