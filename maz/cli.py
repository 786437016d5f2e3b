"""The `maz` command. Heavy modules are imported by the commands that need them, so `maz query` starts quickly."""

import io
import math
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
import uvloop
from typer import Argument, Option

from kps.client import SibError
from kps.client.network import DEFAULT_URL
from kps.strategies.loading import StrategyError
from maz import (
    __version__,
    population_command,
    scenario_command,
    shell,
    stations_command,
    study_command,
    sweep_command,
)
from maz.errors import UsageError
from maz.extras import require_extra
from maz.messages import show_messages
from maz.options import Out, Overrides, Overwrite, ScenarioName
from maz.ownership import Ownership
from ontology.terms import PREFIXES
from sib.endpoint import Endpoint
from sib.errors import SetupError
from sib.limits import Limits
from simbridge.errors import ScenarioError, SumoError

if TYPE_CHECKING:
    from sib.server import Server

app = typer.Typer(
    help="A living electric city in a box.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

_KPS = ("aggregator", "city-service", "grid", "mqtt", "v2x")

Gui = Annotated[bool, Option("--gui", help="Show the traffic in sumo-gui.")]
Port = Annotated[int, Option(min=0, max=65535, help="The port; 0 takes a free one.")]
Host = Annotated[str, Option(help="The address to listen on. Beyond loopback, clients need the token.")]
Token = Annotated[str | None, Option(envvar="MAZ_TOKEN", help="The access token.")]
ReadToken = Annotated[str | None, Option(envvar="MAZ_READ_TOKEN", help="A token that cannot update.")]
Origins = Annotated[
    list[str] | None, Option("--allow-origin", metavar="ORIGIN", help="Admit a web app's pages.")
]
Certificate = Annotated[Path | None, Option(help="A PEM certificate, to serve HTTPS.")]
Key = Annotated[Path | None, Option(help="The certificate's private key.")]
SsapPort = Annotated[int | None, Option(min=0, max=65535, help="Also speak Smart-M3's SSAP, on this port.")]
SsapHost = Annotated[str, Option(help="SSAP's address. It has no token: whoever reaches it can write.")]
Limit = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Change a limit, such as query_s=20.")]
Mqtt = Annotated[str | None, Option(metavar="URL", help="An MQTT broker, such as mqtt://127.0.0.1:1883.")]
MqttSet = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Change an MQTT setting, such as period_s=5.")
]
V2x = Annotated[str | None, Option(metavar="[HOST:]PORT", help="Speak ETSI's V2X messages on this UDP port.")]
V2xSet = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Change a V2X setting, such as mode=booking.")
]
Sparql = Annotated[
    str, Argument(help="The text, a file, or - for standard input. Known prefixes are declared.")
]
Sib = Annotated[str, Option(metavar="URL", envvar="MAZ_SIB", help="The broker's address.")]
Dash = Annotated[str | None, Option(metavar="VEHICLE", help="Use this vehicle's Dash SIB, such as ev-1.")]
Format = Annotated[shell.Format, Option(help="How rows are printed.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"maz {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    show_messages()


@app.command()
def serve(
    scenario: ScenarioName = "demo",
    overrides: Overrides = None,
    speed: Annotated[float, Option(help="Simulated seconds in a real second.")] = 1,
    gui: Gui = False,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    token: Token = None,
    read_token: ReadToken = None,
    allow_origin: Origins = None,
    tls_cert: Certificate = None,
    tls_key: Key = None,
    ssap_port: SsapPort = None,
    ssap_host: SsapHost = "127.0.0.1",
    limit: Limit = None,
    mqtt: Mqtt = None,
    mqtt_set: MqttSet = None,
    v2x: V2x = None,
    v2x_set: V2xSet = None,
) -> None:
    """Run the live city until Ctrl-C."""
    from maz.console import pairing_link
    from maz.gateways import chosen
    from maz.live import LiveCity
    from simbridge.scenario_file import load_scenario

    if not (math.isfinite(speed) and speed > 0):
        raise UsageError(f"--speed must be a number above zero, not {speed:g}")
    keys = load_scenario(scenario, overrides or ())
    gateways = chosen(mqtt=(mqtt, mqtt_set), v2x=(v2x, v2x_set))
    origins = tuple(allow_origin or ())
    server = _server(
        Endpoint(host, port, token, read_token, origins, tls_cert, tls_key, ssap_port, ssap_host), limit
    )
    server.broker.review = Ownership(keys.service.embedded)

    def announce(evs: int, stations: int) -> None:
        _announce(server, f"The city, with {evs} EVs and {stations} stations, is live")
        if server.lan_url and server.token:
            print(f"Pairing link: {pairing_link(server.lan_url, server.token)}", flush=True)

    uvloop.run(LiveCity(server, keys, speed, gui, gateways, tls_cert).run(announce))


@app.command()
def sib(
    data: Annotated[Path | None, Option(metavar="DIR", help="Keep the triples in this folder.")] = None,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    token: Token = None,
    read_token: ReadToken = None,
    allow_origin: Origins = None,
    tls_cert: Certificate = None,
    tls_key: Key = None,
    ssap_port: SsapPort = None,
    ssap_host: SsapHost = "127.0.0.1",
    limit: Limit = None,
) -> None:
    """Run an empty broker alone until Ctrl-C."""
    origins = tuple(allow_origin or ())
    endpoint = Endpoint(host, port, token, read_token, origins, tls_cert, tls_key, ssap_port, ssap_host)
    server = _server(endpoint, limit, data)
    _announce(server, "The broker is")
    uvloop.run(server.run())


@app.command()
def kp(
    name: Annotated[str, Argument(help=f"The KP: {', '.join(_KPS)}.")],
    sib: Sib = DEFAULT_URL,
    token: Token = None,
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a service, grid or households key.")
    ] = None,
    scenario: Annotated[
        str | None, Option(metavar="FILE", help="Take those keys from this scenario.")
    ] = None,
    mqtt: Mqtt = None,
    mqtt_set: MqttSet = None,
    v2x: V2x = None,
    v2x_set: V2xSet = None,
) -> None:
    """Run one bundled Knowledge Processor as its own process."""
    from maz.gateways import chosen
    from simbridge.scenario_file import load_scenario

    if name not in _KPS:
        raise UsageError(f"there is no KP named {name!r}; the bundled ones are {', '.join(_KPS)}")
    network, gateways = shell.connect(sib, token, None), chosen(mqtt=(mqtt, mqtt_set), v2x=(v2x, v2x_set))
    if others := gateways.keys() - {name}:
        raise UsageError(f"--{min(others)} is not an option of the KP {name}")
    if name == "city-service":
        from maz.services import run_city_service

        run_city_service(sib, token, load_scenario(scenario or "demo", overrides or ()).service)
    elif name == "aggregator":
        from maz.services import run_aggregator

        run_aggregator(sib, token, load_scenario(scenario or "demo", overrides or ()).households)
    elif name == "grid":
        require_extra("grid", "the power grid")
        from maz.grid import run_grid

        run_grid(sib, token, load_scenario(scenario or "demo", overrides or ()))
    elif name not in gateways:
        raise UsageError(f"the KP {name} needs an address in --{name}")
    elif overrides or scenario:
        raise UsageError(f"--{'set' if overrides else 'scenario'} is not an option of the KP {name}")
    else:
        gateways[name](network, lambda: None)


@app.command("app")
def phone_app(
    sib: Annotated[
        str | None,
        Option(metavar="URL", envvar="MAZ_SIB", help="An address or a pairing link to connect to."),
    ] = None,
    token: Token = None,
) -> None:
    """Open the phone app in a desktop window."""
    require_extra("app", "the phone app")
    from apps.android_kivy.main import main

    main(sib, token)


@app.command()
def query(
    sparql: Sparql,
    sib: Sib = DEFAULT_URL,
    dash: Dash = None,
    token: Token = None,
    format: Format = shell.Format.TABLE,
) -> None:
    """Print the result of a SPARQL query."""
    shell.query(shell.connect(sib, token, dash), sparql, format)


@app.command()
def update(
    sparql: Sparql,
    sib: Sib = DEFAULT_URL,
    dash: Dash = None,
    token: Token = None,
    format: Annotated[shell.Format, Option(help="No effect: an update prints nothing.")] = shell.Format.TABLE,
) -> None:
    """Apply a SPARQL update."""
    shell.update(shell.connect(sib, token, dash), sparql)


@app.command()
def watch(
    sparql: Sparql,
    sib: Sib = DEFAULT_URL,
    dash: Dash = None,
    token: Token = None,
    format: Format = shell.Format.TABLE,
    count: Annotated[int | None, Option(min=1, help="Stop after this many notifications.")] = None,
) -> None:
    """Print the result of a SELECT, and then the rows that come and go."""
    shell.watch(shell.connect(sib, token, dash), sparql, format, count)


@app.command()
def run(
    scenario: ScenarioName,
    out: Out,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    gui: Gui = False,
) -> None:
    """Run a scenario as fast as it goes, and write its results."""
    from maz import results
    from simbridge.scenario_file import load_scenario

    summary = results.run(load_scenario(scenario, overrides or ()), out, overwrite, gui)
    print(
        "{sim_s:g} s simulated: {sessions} charges finished, {energy_delivered_kwh:.1f} kWh delivered, "
        "{stranded} cars stranded.".format_map(summary),
        f"The results are in {out}",
    )


app.command()(sweep_command.sweep)
app.command()(study_command.study)
app.command()(population_command.population)
app.add_typer(scenario_command.app, name="scenario")
app.command()(stations_command.stations)


def _server(endpoint: Endpoint, limits: list[str] | None, data: Path | None = None) -> "Server":
    from sib.server import Server

    server = Server(endpoint, Limits.parse(limits or ()), data)
    server.namespaces.update(PREFIXES)
    return server


def _announce(server: "Server", what: str) -> None:
    print(f"{what} at {server.url} (Ctrl-C stops it)")
    if server.ssap_port:
        print(f"SSAP port: {server.ssap_port}")
    if server.token:
        print(f"Token: {server.token}")
    if server.read_token:
        print(f"Read-only token: {server.read_token}")
    sys.stdout.flush()


def main() -> None:
    """Exits with 2 for a user's mistake and with 1 if SUMO fails, each with one line that names the cause."""
    # So that being terminated cleans up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="maz")
    except (
        UsageError,
        ScenarioError,
        StrategyError,
        SetupError,
        SibError,
        ConnectionError,
        SumoError,
    ) as error:
        print(f"maz: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SumoError) else 2)
