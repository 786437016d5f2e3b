"""Writing results to a folder, whole or not at all."""

import importlib.metadata
import json
import os
import platform
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from maz import __version__
from maz.errors import UsageError


@contextmanager
def staged(out: Path, names: Sequence[str], overwrite: bool = True) -> Iterator[Path]:
    """A hidden folder whose files move into `out` if the block ends well, and vanish if not.

    Those of `names` that the block does not write are removed from `out`. The last name goes first and comes last, so
    a folder that has it is complete. A single file is replaced in one step.
    """

    def check_room() -> None:
        if not overwrite:
            refuse_taken(out, names[::-1])
        if folders := [name for name in names if (out / name).is_dir()]:
            raise UsageError(f"cannot write results to {out}: {folders[0]} is a folder")

    with writing_to(out):
        check_room()
        out.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=out, prefix=".unfinished-")
    with scratch as folder:
        yield Path(folder)
        with writing_to(out):
            # Another run may have finished there meanwhile.
            check_room()
            if len(names) > 1:
                (out / names[-1]).unlink(missing_ok=True)
            for name in names:
                if Path(folder, name).exists():
                    Path(folder, name).replace(out / name)
                else:
                    (out / name).unlink(missing_ok=True)


def refuse_taken(out: Path, names: Sequence[str], origin: str = "") -> None:
    for name in names:
        if os.path.lexists(out / name):
            raise UsageError(f"{out} already holds {name}{origin}: choose another folder, or add --overwrite")


def write_file(path: Path, text: str) -> None:
    with staged(path.parent, [path.name]) as folder, writing_to(path.parent):
        (folder / path.name).write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    """Turns a failure to write, such as a full disk, into a line that names the cause."""
    try:
        yield
    except OSError as error:
        raise UsageError(f"cannot write results to {out}: {error.strerror}") from None


def write_documents(folder: Path, scenario: dict[str, Any], wall_s: float, summary: dict[str, Any]) -> None:
    """run.json and summary.json."""
    versions = {name: importlib.metadata.version(name) for name in ("eclipse-sumo", "numpy")}
    about = {
        "format": summary["format"],
        "scenario": scenario,
        "versions": {"maz-sandbox": __version__, **versions, "python": platform.python_version()},
        "wall_s": round(wall_s, 3),
    }
    for name, document in ("run.json", about), ("summary.json", summary):
        (folder / name).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
