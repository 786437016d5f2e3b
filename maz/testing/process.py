"""A `maz serve` of the test's own."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

_STOP_S = 20


class CityProcess:
    """A paused city on a free port of this machine, which records its inputs. It ends with this process."""

    def __init__(self, scenario: str | Path, keys: Mapping[str, object]) -> None:
        """Raises RuntimeError, with what the command has said, if the city does not start."""
        self._folder = tempfile.TemporaryDirectory(prefix="maz-")
        self.recording, self._log = Path(self._folder.name, "recording.jsonl"), Path(self._folder.name, "log")
        options = [f"--set={key}={_toml(value)}" for key, value in keys.items()]
        # The command tells us the address, and then waits for the end of its input, which comes however we end.
        waiting = "sh", "-c", 'echo "$MAZ_SIB"; cat'
        environment = {
            name: value for name, value in os.environ.items() if not re.fullmatch("MAZ_(READ_)?TOKEN", name)
        }
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "maz",
                    "exec",
                    scenario,
                    f"--record={self.recording}",
                    *options,
                    "--",
                    *waiting,
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,
            )
        assert self._process.stdout
        try:
            # A user's strategy may print too.
            lines = (line.decode(errors="replace").strip() for line in self._process.stdout)
            if not (url := next((line for line in lines if line.startswith("http://")), None)):
                self._process.wait()
                raise RuntimeError(f"the city did not start: {self.log.strip()}")
        except BaseException:
            self.close()
            raise
        self.url: str = url
        threading.Thread(target=self._process.stdout.read, daemon=True).start()

    @property
    def log(self) -> str:
        """What the city has said on its standard error."""
        return self._log.read_text(errors="replace") if self._log.exists() else ""

    def close(self) -> None:
        assert self._process.stdin
        self._process.stdin.close()
        self._process.terminate()
        try:
            self._process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._folder.cleanup()


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(str(key))} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, datetime):
        return value.isoformat()
    return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
