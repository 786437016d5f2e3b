"""The folder of a run's results, which is written whole or not at all."""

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
def staged(out: Path, overwrite: bool, names: Sequence[str]) -> Iterator[Path]:
    """A hidden folder whose files move into `out` if the block ends well, and vanish if not.

    `names` are all the files that such results can have. summary.json comes last, so a folder with one is complete.
    """

    def check_room() -> None:
        if not overwrite and (taken := [name for name in names if os.path.lexists(out / name)]):
            raise UsageError(f"{out} already holds {taken[-1]}: choose another folder, or add --overwrite")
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
            (out / "summary.json").unlink(missing_ok=True)
            for name in names:
                if Path(folder, name).exists():
                    Path(folder, name).replace(out / name)
                else:
                    (out / name).unlink(missing_ok=True)


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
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
