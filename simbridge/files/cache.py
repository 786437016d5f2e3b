"""Files that take long to download or make, kept between runs."""

import gzip
import hashlib
import json
import os
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

from simbridge.errors import ScenarioError

_LARGEST_HASHED_BYTES = 100_000_000
_SPARE_BYTES = 2**20


def cached(key: bytes, suffix: str, make: Callable[[Path], None]) -> Path:
    """The file that `make` wrote for this key, now or earlier. It appears whole or not at all.

    Its name holds a checksum of its content, and a file that no longer matches is made again. `make` is given a path
    in an empty folder, where it may leave other files.
    """
    stem = _stem(key)
    folder = stem.parent
    try:
        if path := in_cache(key, suffix):
            return path
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, stem.name + suffix)
            try:
                make(draft)
            finally:
                # On a full disk, SUMO's programs cut their output short, and report success or another cause.
                Path(scratch, "spare").write_bytes(bytes(_SPARE_BYTES))
            return draft.replace(_place_of(draft, stem, suffix))
    except OSError as error:
        cause = error.strerror or error
        raise ScenarioError(f"cannot write the cache {folder}: {cause}; set MAZ_CACHE_DIR") from None


def in_cache(key: bytes, suffix: str) -> Path | None:
    """The file for this key, if it has been made and is whole."""
    stem = _stem(key)
    for path in sorted(stem.parent.glob(f"{stem.name}-*{suffix}")):
        if path == _place_of(path, stem, suffix):
            return path
        path.unlink(missing_ok=True)
    return path if _is_whole_download(path := Path(f"{stem}{suffix}")) else None


def _stem(key: bytes) -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("MAZ_CACHE_DIR") or user_cache / "maz").absolute()
    return folder / hashlib.sha256(key).hexdigest()[:24]


def _place_of(file: Path, stem: Path, suffix: str) -> Path:
    with file.open("rb") as content:
        return Path(f"{stem}-{hashlib.file_digest(content, 'sha256').hexdigest()[:16]}{suffix}")


def _is_whole_download(path: Path) -> bool:
    """Release 0.1.0 kept no checksums. Its downloads stay in use, since a new one would be a different map."""
    try:
        return bool((json.loads if path.suffix == ".json" else gzip.decompress)(path.read_bytes()))
    except (OSError, EOFError, ValueError, zlib.error):
        return False


def fingerprint(path: Path) -> str:
    """Changes when the file does. A file that would take long to read is known by its place, size and date."""
    try:
        with path.open("rb") as file:
            if (status := path.stat()).st_size > _LARGEST_HASHED_BYTES:
                return repr((path.resolve(), status.st_size, status.st_mtime_ns))
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise ScenarioError(f"cannot read {path}: {error.strerror}") from None
