"""The data folder: a SIB's quads on disk, in SQLite."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from sib.errors import RequestError, SetupError
from sib.store.quads import Change, Quad

FORMAT = 1

_FILE = "sib.sqlite3"
_SCHEMA = f"""
    CREATE TABLE quads (subject, predicate, object, graph, PRIMARY KEY (subject, predicate, object, graph))
        WITHOUT ROWID;
    PRAGMA user_version = {FORMAT};"""


class DataFolder:
    """Holds its folder against any other broker until it is closed or its process ends."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with ExitStack() as on_failure:
                # A server may be built on one thread and run on another, but never uses two at once.
                self._database = sqlite3.connect(folder / _FILE, timeout=0, check_same_thread=False)
                on_failure.callback(self._database.close)
                self._prepare()
                on_failure.pop_all()
        except OSError as error:
            raise SetupError(f"cannot use the data folder {folder}: {error.strerror}") from None
        except sqlite3.Error as error:
            raise self._unreadable(error) from None

    def quads(self) -> Iterator[Quad]:
        try:
            yield from self._database.execute("SELECT * FROM quads")
        except sqlite3.Error as error:
            raise self._unreadable(error) from None

    def write(self, effect: Change) -> None:
        """Returns once all of the effect is on the disk. If it raises, none of it is."""
        try:
            with self._database:
                self._database.executemany(
                    "DELETE FROM quads WHERE (subject, predicate, object, graph) = (?, ?, ?, ?)",
                    (quad for quad, present in effect.items() if not present),
                )
                self._database.executemany(
                    "INSERT INTO quads VALUES (?, ?, ?, ?)",
                    (quad for quad, present in effect.items() if present),
                )
        except sqlite3.Error as error:
            raise RequestError(507, "storage_failed", f"the update could not be stored: {error}") from None

    def close(self) -> None:
        self._database.close()

    def _prepare(self) -> None:
        database = self._database
        database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise SetupError(f"the data folder {self._folder} has format {version}, which needs a newer MAZ")
        if version < FORMAT and database.execute("SELECT * FROM sqlite_master").fetchone():
            raise SetupError(f"{self._folder / _FILE} is another program's database")
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
        if version < FORMAT:
            database.executescript(f"BEGIN; {_SCHEMA} COMMIT;")

    def _unreadable(self, error: sqlite3.Error) -> SetupError:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            return SetupError(f"another broker is using the data folder {self._folder}")
        return SetupError(f"cannot read {self._folder / _FILE}: {error}")
