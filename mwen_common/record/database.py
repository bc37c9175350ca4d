"""Connects to a record's SQLite file, whose write-ahead log lets no reader block signing.

That log needs a local disk. A plain copy of the file is a whole backup only while no
`record.sqlite-wal` with content lies beside it.
"""

import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

PATIENCE_MS = 30_000
"""How long one writer waits for another."""
COPYING_TRIES = 40


def connect(path: Path, to_write: bool) -> sqlite3.Connection:
    """Gives an empty database in memory, if there is no file to read."""
    if to_write:
        connection = _open(path.resolve().as_uri())
        _without_waiting(connection, "journal_mode = WAL")
        connection.execute("PRAGMA synchronous = EXTRA")  # or a power cut may undo a commit
        return connection
    if not (path.exists() and path.stat().st_size):
        return _open(":memory:")
    # A reader must make the log's index beside the file. One that cannot, or whose index would shut
    # the owner out, reads a copy.
    if os.access(path, os.W_OK):
        with suppress(sqlite3.OperationalError):
            return _open(path.resolve().as_uri())
    for _ in range(COPYING_TRIES):
        before = _sizes_and_times(path)
        with suppress(sqlite3.Error):
            copy = _copy(path)
            if _sizes_and_times(path) == before:
                return copy
            copy.close()
        time.sleep(0.05)
    return _copy(path)


def empty_log(connection: sqlite3.Connection) -> None:
    """Moves a commit into the file itself unless a reader is at work, so that a copy has it."""
    _without_waiting(connection, "wal_checkpoint(TRUNCATE)")


def _open(uri: str) -> sqlite3.Connection:
    connection = sqlite3.connect(uri, PATIENCE_MS / 1000, isolation_level=None, uri=True)
    try:
        connection.execute("PRAGMA temp_store = MEMORY")
        connection.execute("PRAGMA user_version")  # the first read opens the log
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _without_waiting(connection: sqlite3.Connection, pragma: str) -> None:
    """Tries what a later connection can do as well."""
    connection.execute("PRAGMA busy_timeout = 0")
    with suppress(sqlite3.OperationalError):
        connection.execute(f"PRAGMA {pragma}")
    connection.execute(f"PRAGMA busy_timeout = {PATIENCE_MS}")


def _copy(path: Path) -> sqlite3.Connection:
    """Copies it into memory. While the log is empty the file alone is complete, and is read without
    a lock, so the copy holds only if no writer has changed the file meanwhile."""
    how = "mode=ro" if _sizes_and_times(path)[1:] else "immutable=1"
    with closing(_open(f"{path.resolve().as_uri()}?{how}")) as source:
        source.backup(copy := _open(":memory:"))
    return copy


def _sizes_and_times(path: Path) -> list[tuple[int, int]]:
    """Returns the size and the time of the last change, of the file and of any log with content."""
    found = []
    for suffix in "", "-wal", "-journal":
        with suppress(FileNotFoundError):
            if (status := Path(f"{path}{suffix}").stat()).st_size:
                found.append((status.st_size, status.st_mtime_ns))
    return found
