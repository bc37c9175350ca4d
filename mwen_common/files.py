"""The files of a party's output folder, and how they are written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mwen_common.errors import InputError

RESULT_FILE = "result.json"
REPORT_FILE = "report.html"
SCHEDULE_FILE = "schedule.csv"
STATEMENT_FILE = "statement.csv"
RUN_FILES = (RESULT_FILE, REPORT_FILE, SCHEDULE_FILE, STATEMENT_FILE)


@contextmanager
def os_errors_explained() -> Iterator[None]:
    """A folder that cannot be written to is bad input, like any other."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def write_atomically(path: Path, text: str) -> None:
    """A crash leaves the old content or the new, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8", newline="") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
