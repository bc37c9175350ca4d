"""A party's result files and report, which show what its record has in force."""

import fcntl
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Generic, TypeVar

from mwen_common.clock import local, midnight
from mwen_common.errors import InputError, NewerFormat
from mwen_common.files import (
    AGREEMENT_FILE,
    LOOK_AHEAD_FILE,
    NETWORK_PLAN_FILE,
    RECORD_FILE,
    REPORT_FILE,
    RESULT_FILE,
    SCHEDULE_FILE,
    STATEMENT_FILE,
    write_atomically,
)
from mwen_common.horizon import Horizon
from mwen_common.record.agreement_record import AgreementRecord, open_record
from mwen_common.record.in_force import Entry, Part, overlay, unbroken
from mwen_common.record.migration import Document
from mwen_common.record.results import AgentResult, Day, PartyResult, read_stored, to_json
from mwen_common.record.schedule import sums
from mwen_common.record.tables import from_csv, joined, rows_of, unpacked

TABLES: dict[str, Document] = {SCHEDULE_FILE: "schedule", STATEMENT_FILE: "statement"}
ROLL_DAYS_PER_WRITING = 20
"""The files hold every day, so beyond this many a rolling run does not write them for each."""

D = TypeVar("D", bound=Day)
R = TypeVar("R", bound=PartyResult)
log = logging.getLogger(__name__)


def shown_parts(confirmed: Sequence[Entry]) -> list[Part]:
    """All that is in force in daily operation, and otherwise that of the latest run."""
    parts, latest = overlay(confirmed), confirmed[-1]
    if any(entry.mode == "daily" for entry in confirmed):
        return parts
    within = (part.within(latest.since, latest.end) for part in parts)
    return list(filter(None, within))


def table_of(record: AgreementRecord, parts: Sequence[Part], name: Document) -> Iterator[str]:
    def tables() -> Iterator[str]:
        for part in parts:
            text = record.text(part.entry, name)
            yield text if part.is_whole else rows_of(text, part.steps)

    if name == "statement":
        return joined(tables(), tables(), _unstated_prices)
    return joined(tables(), tables())


def day_of(record: AgreementRecord, part: Part, kind: type[D]) -> D:
    """The figures of the steps that an agreement has in force."""
    day = record.read(part.entry, "day", kind)
    if part.is_whole:
        return day
    amounts = from_csv(text) if (text := record.find(part.entry, "amounts")) else {}
    return day.part(part.steps, sums({k: v[part.steps] for k, v in amounts.items()}))


class Views(Generic[R]):
    """`result.json` is written after the files that it speaks of."""

    def __init__(self, folder: Path, kind: type[R], write_report: Callable[[Path], None]) -> None:
        self.folder, self.kind, self._write_report = folder, kind, write_report
        self._tables = TABLES if issubclass(kind, AgentResult) else {}

    def show(self, may_wait: bool = True) -> None:
        """After an agreement has come into force."""
        with self._writing() as record:
            confirmed = record.confirmed()
            result = record.read(latest := confirmed[-1], "result", self.kind)
            if may_wait and _can_wait(result):
                return
            parts = shown_parts(confirmed)
            for file, name in self._tables.items():
                write_atomically(self.folder / file, table_of(record, parts, name))
            last = parts[-1]
            if last.end == last.entry.end and (advice := record.find(last.entry, "look_ahead")):
                write_atomically(self.folder / LOOK_AHEAD_FILE, advice)
            else:
                (self.folder / LOOK_AHEAD_FILE).unlink(missing_ok=True)
            if network := record.find(latest, "network_plan"):
                write_atomically(self.folder / NETWORK_PLAN_FILE, unpacked(network))
            else:
                (self.folder / NETWORK_PLAN_FILE).unlink(missing_ok=True)
            write_atomically(self.folder / AGREEMENT_FILE, to_json(record.signed(latest)))
            self._write(self._in_force(record, result, confirmed, parts))

    def show_failure(self, result: R) -> None:
        """After a run without a plan. What is in force stays as it is."""
        self.repair()
        with self._writing() as record:
            if confirmed := record.confirmed():
                result = self._in_force(record, result, confirmed, shown_parts(confirmed))
            self._write(result)

    def repair(self) -> None:
        """Write the files again if some are lost, or a crash has left them behind the record."""
        if not (self.folder / RECORD_FILE).exists():
            return
        with open_record(self.folder) as record:
            if not (confirmed := record.confirmed()):
                return
            has_network = bool(record.find(confirmed[-1], "network_plan"))
        files = [*self._tables, *[NETWORK_PLAN_FILE] * has_network]
        try:
            shown = read_stored(PartyResult, self.folder / RESULT_FILE).agreement
        except NewerFormat:
            raise
        except InputError as error:
            log.warning("%s; writing it again from the record", error)
            shown = None
        if shown != confirmed[-1].id or not all((self.folder / f).exists() for f in files):
            self.show(may_wait=False)

    def _write(self, result: R) -> None:
        with suppress(OSError):
            (self.folder / REPORT_FILE).unlink()
        write_atomically(self.folder / RESULT_FILE, to_json(result))
        if result.status != "unfinished":  # a rolling run needs its report only at the end
            reporting(lambda: self._write_report(self.folder))

    def _in_force(
        self, record: AgreementRecord, result: R, confirmed: Sequence[Entry], parts: Sequence[Part]
    ) -> R:
        latest, zone = confirmed[-1], result.horizon.zone
        stretch = unbroken(parts, parts[-1])
        standing = {
            "agreement": latest.id,
            "signed": latest.standing == "signed",
            "in_force_from": local(stretch[0].start, zone),
            "in_force_until": local(stretch[-1].end, zone),
            "daily": (is_daily := any(entry.mode == "daily" for entry in confirmed)),
        }
        result = result.model_copy(update=standing)
        if not result.days and latest.mode == "single" and not is_daily:
            return result  # another single run's figures would pass for this one's
        if isinstance(result, AgentResult):
            earlier = (
                _entailing(record, result, confirmed[: -1 if result.days else None])
                if is_daily
                else (record.read(part.entry, "result", AgentResult) for part in parts)
            )
            warnings = [*(line for each in earlier for line in each.warnings), *result.warnings]
            result = result.model_copy(update={"warnings": tuple(dict.fromkeys(warnings))})
        return self._with_parts(record, result, parts)

    def _with_parts(self, record: AgreementRecord, result: R, parts: Sequence[Part]) -> R:
        return result.with_days([self._day(record, part, result.horizon) for part in parts])

    def _day(self, record: AgreementRecord, part: Part, horizon: Horizon) -> Day:
        day, start = day_of(record, part, self.kind.DAY), local(part.start, horizon.zone)
        update: dict[str, object] = {} if day.start == start.date() else {"start": start.date()}
        if part.start != midnight(start.date(), horizon.zone):
            update["time"] = start
        if part.entry.step_seconds != horizon.step_seconds:
            update["step_minutes"] = part.entry.step_seconds // 60
        return day.model_copy(update=update) if update else day

    @contextmanager
    def _writing(self) -> Iterator[AgreementRecord]:
        """One at a time, since an agent and `mwen report` may both be at it."""
        with open_record(self.folder, to_write=True) as record:
            lock = os.open(self.folder, os.O_RDONLY)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX)
                with record.snapshot():
                    yield record
            finally:
                os.close(lock)


def _entailing(
    record: AgreementRecord, result: AgentResult, before: Sequence[Entry]
) -> Iterator[AgentResult]:
    """Yields the results of a replan that led to this one, whose warnings are the ones to read."""
    if result.horizon.unasked and before:
        earlier = record.read(before[-1], "result", AgentResult)
        yield from _entailing(record, earlier, before[:-1])
        yield earlier


def _can_wait(result: PartyResult) -> bool:
    if result.status != "unfinished" or not (roll := result.horizon.roll):
        return False
    days = 1 + (result.horizon.start - roll.start).days
    return days > ROLL_DAYS_PER_WRITING and days % ROLL_DAYS_PER_WRITING != 0


def reporting(write: Callable[[], None]) -> None:
    """A plan stands without its report."""
    try:
        write()
    except Exception as error:
        log.warning(
            "a report was not written, which `mwen report` can do later: %s",
            error,
            exc_info=not isinstance(error, InputError),
        )


def _unstated_prices(row: dict[str, str]) -> dict[str, str]:
    """Fills the columns that a statement's row lacks, and other days' rows have."""
    return {"stand_alone_price_per_kwh": row["price_per_kwh"], "standing_charge_per_hour": "0"}
