"""An agent's output folder: its result, schedule and statement, and what it carries overnight."""

import csv
import io
from datetime import date, timedelta
from pathlib import Path
from typing import Generic, TypeVar

from mwen_common.errors import InputError
from mwen_common.files import (
    REPORT_FILE,
    RESULT_FILE,
    RUN_FILES,
    SCHEDULE_FILE,
    STATEMENT_FILE,
    os_errors_explained,
    write_atomically,
)
from mwen_common.horizon import Horizon
from mwen_common.record.results import Result, read_stored, to_json
from mwen_common.record.schedule import Schedule, tidy
from mwen_common.record.state import Carried

STATE_FOLDER = "state"

R = TypeVar("R", bound=Result)


class OutputFolder(Generic[R]):
    """`result.json` is removed first and written last, so the files beside it are whole."""

    def __init__(self, folder: Path, kind: type[R], horizon: Horizon) -> None:
        self._folder, self._horizon = folder, horizon
        self.earlier: R | None = None
        """On a later day of a rolling run, the result so far."""
        self.carried = Carried()
        if horizon.roll and horizon.start > horizon.roll.start:
            self._continue(kind)
        else:
            self._clear()

    def publish(self, result: R, tables: dict[str, Schedule], carried: Carried) -> None:
        for name, table in tables.items():
            self._write_rows(name, table)
        if self._horizon.roll:
            tomorrow = self._horizon.start + timedelta(1)
            write_atomically(self._state_file(tomorrow), to_json(carried))
        self.record(result)

    def record(self, result: R) -> None:
        write_atomically(self._folder / RESULT_FILE, to_json(result))

    def _clear(self) -> None:
        with os_errors_explained():
            self._folder.mkdir(parents=True, exist_ok=True)
            for path in *(self._folder / name for name in RUN_FILES), *self._state_files():
                path.unlink(missing_ok=True)

    def _continue(self, kind: type[R]) -> None:
        """Take up the state, and drop any rows that an earlier attempt at this day has left."""
        today = self._state_file(self._horizon.start)
        if not today.exists():
            raise InputError(
                f"{today}: missing, so the rolling run cannot go on from {self._horizon.start}. "
                "Restore it, or start again in another output folder"
            )
        self.carried = read_stored(Carried, today)
        self.earlier = read_stored(kind, self._folder / RESULT_FILE)
        if self.earlier.status != "unfinished":
            self.record(self.earlier.model_copy(update={"status": "unfinished"}))
        (self._folder / REPORT_FILE).unlink(missing_ok=True)
        for name in SCHEDULE_FILE, STATEMENT_FILE:
            self._write_rows(name, None)

    def _write_rows(self, name: str, table: Schedule | None) -> None:
        """Keep the earlier days' rows, and put the table after them."""
        path, earlier = self._folder / name, self._horizon.rows[1].start
        lines = path.read_text("utf-8").splitlines(keepends=True) if earlier else []
        if earlier and len(lines) <= earlier:
            raise InputError(f"{path}: rows of the rolling run's earlier days are missing")
        if table is None and len(lines) == earlier + 1:
            return
        text = "".join(lines[: earlier + 1])
        write_atomically(path, text if table is None else extend_csv(text, table, self._horizon))

    def _state_file(self, day: date) -> Path:
        return self._folder / STATE_FOLDER / f"{day}.json"

    def _state_files(self) -> list[Path]:
        return list((self._folder / STATE_FOLDER).glob("????-??-??.json"))


def extend_csv(text: str, table: Schedule, horizon: Horizon) -> str:
    """Add the kept steps' rows. A column that only the old or the new rows have is left blank."""
    out = io.StringIO()
    # A spreadsheet would run a name that starts like a formula.
    names = ["time", *(f"'{name}" if name.lstrip()[0] in "=+-@" else name for name in table)]
    old = csv.DictReader(io.StringIO(text))
    header = list(dict.fromkeys([*(old.fieldnames or ()), *names]))
    writer = csv.DictWriter(out, header, lineterminator="\n")
    if header == old.fieldnames:
        out.write(text)
    else:
        writer.writeheader()
        writer.writerows(old)
    columns = [
        [f"{value:.9f}".rstrip("0").rstrip(".") for value in tidy(v)] for v in table.values()
    ]
    for time, *values in zip(horizon.kept.times, *columns, strict=False):
        writer.writerow(dict(zip(names, [time.isoformat(), *values], strict=True)))
    return out.getvalue()
