"""One run in a process of its own: libsumo holds one simulation in a process, and may crash it.

`attempt` is all that a local thread or a cluster's worker does. The process runs this module.
"""

import contextlib
import gc
import json
import os
import pickle
import pkgutil
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from pathlib import Path

from kps.strategies.loading import StrategyError
from maz.errors import UsageError
from maz.sweep.run_spec import Input, Outcome, RunSpec, engine_versions
from simbridge.errors import ScenarioError, SumoError

_SPEC, _OUTCOME, _LOG = "spec.pickle", "outcome.json", "errors.log"
_POLL_S = 0.1
_LONGEST_CAUSE = 600


def attempt(spec: RunSpec, inputs: Iterable[Input], is_wanted: Callable[[], bool]) -> Outcome:
    """Leaves no file and no process behind, even if this process is killed. Gives up once it is not wanted."""
    for name, version in engine_versions().items():
        if spec.code[name] != version:
            return Outcome(error=f"the worker has {name} {version}, but the sweep needs {spec.code[name]}")
    try:
        with tempfile.TemporaryDirectory(prefix="maz-run-", ignore_cleanup_errors=True) as scratch:
            folder = Path(scratch)
            for path, content in inputs:
                (folder / path).parent.mkdir(exist_ok=True)
                (folder / path).write_bytes(content)
            (folder / _SPEC).write_bytes(pickle.dumps(spec))
            status = _supervise(folder, is_wanted)
            if status == 0 and (folder / _OUTCOME).exists():
                return Outcome(*json.loads((folder / _OUTCOME).read_bytes()))
            return Outcome(error=_crash(status, (folder / _LOG).read_text(errors="replace")))
    except OSError as error:
        return Outcome(error=f"cannot start the run: {error}")


def _supervise(folder: Path, is_wanted: Callable[[], bool]) -> int:
    with (
        (folder / _LOG).open("wb") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=log,
            # The runs fill the cores, so more threads in each would only compete.
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "TMPDIR": str(folder)},
            # So that Ctrl-C does not look like a crash, and SUMO's programs can be ended with the run.
            start_new_session=True,
        ) as process,
    ):
        while is_wanted():
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.wait(_POLL_S)
        os.killpg(process.pid, signal.SIGKILL)
        return process.wait()


def _crash(status: int, log: str) -> str:
    how = f"was ended by signal {-status} ({signal.strsignal(-status)})" if status < 0 else ""
    last_words = "".join(f": {line[:_LONGEST_CAUSE]}" for line in log.strip().splitlines()[-1:])
    return f"the process {how or f'ended with status {status}'}{last_words}"


def _end_with_parent(folder: Path) -> None:
    """The parent never writes, so reading ends only when the parent does."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


def _main(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, args=[folder], daemon=True).start()
    spec = pickle.loads((folder / _SPEC).read_bytes())
    measure = pkgutil.resolve_name(spec.measure)
    os.chdir(folder)
    try:
        outcome = Outcome(measure(spec.scenario))
    except (UsageError, ScenarioError, StrategyError, SumoError) as error:
        outcome = Outcome(error=" ".join(str(error).split())[:_LONGEST_CAUSE])
    (folder / _OUTCOME).write_text(json.dumps(outcome))
    # This saves Python's last search for garbage.
    gc.freeze()


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
