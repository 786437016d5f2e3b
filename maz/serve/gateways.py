"""Gateways to other protocols: KPs that run as `maz kp NAME`, or as child processes of `maz serve`."""

import asyncio
import logging
import os
import signal
import ssl
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from kps.client import SibError
from kps.client.transport.base import Transport
from kps.client.transport.http import HttpTransport
from maz.errors import UsageError
from maz.extras import require_extra
from maz.settings import read_settings
from maz.terminal import show_messages
from sib.child_process import Child
from sib.parent_process import parent

_log = logging.getLogger("maz")

Gateway = Callable[[Transport, Callable[[], None]], object]
"""`gateway(sib, on_ready)` works until KeyboardInterrupt, and calls `on_ready` once its settings have proved good.

It reports a mistake as a UsageError, a ConnectionError or a SibError. It must survive pickling.
"""

_EXIT_GRACE_S = 3
_RESTART_S = 2
_NICENESS = 5


def chosen(**options: tuple[str | None, Sequence[str] | None]) -> dict[str, Gateway]:
    """The gateways whose address is given, from the address and the settings of each package in `kps`."""
    gateways: dict[str, Gateway] = {}
    for name, (address, texts) in options.items():
        if address is not None:
            require_extra(name, f"--{name}")
            settings = gateway_settings(name, address, texts)
            gateways[name] = partial(import_module(f"kps.{name}.gateway").run, settings)
        elif texts:
            raise UsageError(f"--{name}-set needs --{name}")
    return gateways


def gateway_settings(name: str, address: str, texts: Sequence[str] | None = None) -> Any:
    """The `Settings` of `kps.NAME.settings`: a dataclass as `maz.settings` describes, made by its `from_address`."""
    settings_class = import_module(f"kps.{name}.settings").Settings
    values = read_settings(settings_class, texts, f"{name.upper()} setting")
    try:
        return settings_class.from_address(address, **values)
    except ValueError as error:
        raise UsageError(str(error)) from None


async def keep_running(
    name: str, gateway: Gateway, sib: tuple[str, str | None, Path | None], on_ready: Callable[[], None]
) -> NoReturn:
    """Runs a gateway in a child process until cancelled. `sib` is the server's URL, token and certificate.

    A failure before `on_ready` is raised. After a later one, the gateway is started again.
    """
    was_ready = False
    while True:
        child = await Child.start("maz.serve.gateways")
        try:
            # Unlike a command line, the pipe shows credentials to nobody.
            child.send((gateway, *sib))
            while (failure := await child.receive()) is None:
                if not was_ready:
                    was_ready = True
                    on_ready()
        except EOFError:
            failure = ConnectionError(
                "its process has ended" if was_ready else f"the {name} gateway did not start"
            )
        finally:
            await child.end(_EXIT_GRACE_S)
        if not was_ready:
            raise failure
        _log.error("The %s gateway has failed, and is started again: %s", name, failure)
        await asyncio.sleep(_RESTART_S)


def _trusting(certificate: Path) -> ssl.SSLContext:
    """Our own server's certificate may be self-signed, and is seldom made out to a loopback address."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(certificate)
    return context


def _child() -> None:
    pipe = parent()

    def end_with_server() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    show_messages()
    # It would report the loss of the server at every Ctrl-C.
    logging.getLogger("kps.client").setLevel(logging.ERROR)
    os.nice(_NICENESS)
    gateway, url, token, certificate = pipe.recv()
    threading.Thread(target=end_with_server, daemon=True).start()
    try:
        gateway(HttpTransport(url, token, certificate and _trusting(certificate)), partial(pipe.send, None))
    except (UsageError, ConnectionError, SibError) as error:
        pipe.send(error)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        _child()
