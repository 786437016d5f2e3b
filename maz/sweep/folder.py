"""A sweep's folder: a record of each run under its key, and the tables and the report made from them."""

import json
import os
from pathlib import Path

from maz.errors import UsageError
from maz.sweep.run_spec import Outcome, RunSpec

FORMAT = 1
RESULTS, MEANS, REPORT = "results.csv", "means.csv", "report.html"

_MARK, _RUNS = "sweep.json", "runs"
_PRODUCTS = (RESULTS, MEANS, REPORT)


class SweepFolder:
    """Holds no path, so it can be moved. Each file in it appears whole or not at all."""

    def __init__(self, path: Path, kind: str = "sweep", overwrite: bool = False) -> None:
        """Writes nothing yet. Unless told to overwrite, refuses a folder with results of another kind."""
        self.path, self._mark = path, {"format": FORMAT, "kind": kind}
        mark = self._read(_MARK)
        if isinstance(version := mark.get("format"), int) and version > FORMAT:
            raise UsageError(f"{path} has format {version}, which needs a newer MAZ")
        taken = [name for name in (*_PRODUCTS, "summary.json", _MARK) if os.path.lexists(path / name)]
        if taken and mark != self._mark and not overwrite:
            raise UsageError(
                f"{path} already holds {taken[0]} from another command: choose another folder, or add --overwrite"
            )

    def begin(self) -> None:
        """Removes the earlier tables and report, so that an interrupted sweep does not look finished."""
        self.write(_MARK, json.dumps(self._mark) + "\n")
        try:
            for name in _PRODUCTS:
                (self.path / name).unlink(missing_ok=True)
        except OSError as error:
            raise UsageError(f"cannot replace {error.filename}: {error.strerror}") from None

    def recall(self, spec: RunSpec) -> Outcome | None:
        """None if the run has not been made, has failed, or its record is damaged."""
        summary = self._read(f"{_RUNS}/{spec.key}.json").get("summary")
        return Outcome(summary) if isinstance(summary, dict) else None

    def record(self, spec: RunSpec, outcome: Outcome) -> None:
        about = {"scenario": spec.scenario.model_dump(mode="json"), "versions": spec.code}
        self.write(f"{_RUNS}/{spec.key}.json", json.dumps(outcome._asdict() | about, indent=2) + "\n")

    def write(self, name: str, text: str) -> None:
        path = self.path / name
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
            draft.replace(path)
        except OSError as error:
            raise UsageError(f"cannot write results to {self.path}: {error.strerror}") from None

    def _read(self, name: str) -> dict[str, object]:
        try:
            document = json.loads((self.path / name).read_bytes())
        except (OSError, ValueError):
            return {}
        return document if isinstance(document, dict) else {}
