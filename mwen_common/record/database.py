"""Connects to a record's SQLite file, whose write-ahead log lets no reader block signing."""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path

PATIENCE_MS = 30_000
"""How long one writer waits for another."""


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
    # the owner out, reads the file alone. That is complete while the log is empty.
    uri, logs = path.resolve().as_uri(), [Path(f"{path}-{name}") for name in ("wal", "journal")]
    if os.access(path, os.W_OK):
        with suppress(sqlite3.OperationalError):
            return _open(uri)
    return _open(uri if any(map(_has_content, logs)) else f"{uri}?immutable=1")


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


def _has_content(file: Path) -> bool:
    with suppress(FileNotFoundError):
        return file.stat().st_size > 0
    return False
