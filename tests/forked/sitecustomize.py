"""Python runs this as it starts, when this folder is on PYTHONPATH. See `template.py`.

A process that is about to run one of MAZ's programs lets a copy of the template run it. The process stays as a
stand-in, which passes signals on and ends as the copy does.
"""

import os
import sys

_MODULES = {"maz", "maz.serve.gateways", "maz.serve.simulator", "maz.sweep.process"}
_SCRIPTS = "/bin/maz", "/simbridge/sumo/census.py", "/tests/loopback.py"


def fixed_at_start():
    """What a running Python cannot change. A process that differs from the template in this starts as usual."""
    names = {name for name in os.environ if name.startswith(("PYTHON", "LC_")) or name in ("LANG", "TZ")}
    names -= {"PYTHON_COLORS", "PYTHONDONTWRITEBYTECODE"}
    return repr((sys.prefix, [(name, os.environ[name]) for name in sorted(names)]))


def _program():
    match sys.orig_argv[1:]:
        case ["-P", "-m", module, *arguments] if module in _MODULES:
            return [module, *arguments]
        case ["-P", script, *arguments] | [script, *arguments] if script.endswith(_SCRIPTS):
            return [script, *arguments]


def _stand_in(address, program):
    import marshal
    import resource
    import signal
    import socket

    # One of those listed was the listing's own.
    descriptors = [int(name) for name in os.listdir("/dev/fd") if os.path.exists(f"/dev/fd/{name}")]  # noqa: PTH110, PTH208
    limits = [resource.getrlimit(kind) for kind in range(resource.RLIMIT_RTTIME)]
    request = program, dict(os.environ), os.getcwd(), descriptors, limits  # noqa: PTH109
    template = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    template.connect(address)
    socket.send_fds(template, [marshal.dumps(request)], descriptors)
    for descriptor in descriptors:
        os.close(descriptor)
    for number in signal.SIGHUP, signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda number, _: template.send(b"%d" % number, socket.MSG_NOSIGNAL))
    status = int(template.recv(8))
    if status < 0:
        if -status != signal.SIGKILL:
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


if (
    (_address := os.environ.get("TESTS_TEMPLATE"))
    and os.environ["TESTS_TEMPLATE_FITS"] == fixed_at_start()
    and (_arguments := _program())
    and not any(map(os.isatty, range(3)))
):
    _stand_in(_address, _arguments)
