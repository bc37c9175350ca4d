"""The files of a party's output folder, and how they are written."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mwen_common.errors import StorageError

RESULT_FILE = "result.json"
REPORT_FILE = "report.html"
SCHEDULE_FILE = "schedule.csv"
STATEMENT_FILE = "statement.csv"
LOOK_AHEAD_FILE = "look-ahead.csv"
NETWORK_PLAN_FILE = "plan.inp"
ADVICE_FILE = "advice.csv"
AGREEMENT_FILE = "agreement.json"
RECORD_FILE = "record.sqlite"

_FULL = "free some space on that disk"
_READ_ONLY = "give this user write access to it, on a disk that is mounted read-write"
REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), _FULL),
    **dict.fromkeys((errno.EROFS, errno.EACCES, errno.EPERM), _READ_ONLY),
}


@contextmanager
def os_errors_explained(place: Path | None = None) -> Iterator[None]:
    """`place` is named if the error names no file, as when a write finds the disk full."""
    try:
        yield
    except OSError as error:
        remedy = f"; {REMEDIES[error.errno]}" if error.errno in REMEDIES else ""
        raise StorageError(f"{error.filename or place}: {error.strerror}{remedy}") from None


def write_atomically(path: Path, content: bytes | str | Iterable[str]) -> None:
    """A crash leaves the old content or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            parts = [content] if isinstance(content, bytes | str) else content
            file.writelines(part.encode() if isinstance(part, str) else part for part in parts)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
