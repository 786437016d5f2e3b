"""Files that take long to download or make, kept between runs."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from simbridge.errors import ScenarioError

_LARGEST_HASHED_BYTES = 100_000_000


def cached(key: bytes, suffix: str, make: Callable[[Path], None]) -> Path:
    """The file that `make` wrote for this key, now or earlier. It appears whole or not at all.

    `make` is given a path in an empty folder, where it may leave other files.
    """
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("MAZ_CACHE_DIR") or user_cache / "maz").absolute()
    path = folder / f"{hashlib.sha256(key).hexdigest()[:24]}{suffix}"
    try:
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                make(Path(scratch) / path.name)
                (Path(scratch) / path.name).replace(path)
    except OSError as error:
        cause = error.strerror or error
        raise ScenarioError(f"cannot write the cache {folder}: {cause}; set MAZ_CACHE_DIR") from None
    return path


def fingerprint(path: Path) -> str:
    """Changes when the file does. A file that would take long to read is known by its place, size and date."""
    try:
        with path.open("rb") as file:
            if (status := path.stat()).st_size > _LARGEST_HASHED_BYTES:
                return repr((path.resolve(), status.st_size, status.st_mtime_ns))
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ScenarioError(f"cannot read {path}: {error.strerror}") from None
