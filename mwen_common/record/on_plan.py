"""Hands each plan to the operator's `--on-plan` command, until that has succeeded."""

import fcntl
import logging
import time
from collections import defaultdict
from pathlib import Path

from mwen_common.errors import MwenError
from mwen_common.files import os_errors_explained
from mwen_common.record.agreement_record import AgreementRecord, open_record
from mwen_common.record.commands import Command, period_variables
from mwen_common.record.elapsed import elapsed_steps
from mwen_common.record.in_force import Entry, Part
from mwen_common.record.views import table_of

LOCK_FILE = ".on-plan.lock"
FIRST_PAUSE, LONGEST_PAUSE = 5.0, 600.0
"""In seconds. The pause before another try doubles with each failure."""

log = logging.getLogger(__name__)


class OnPlan:
    def __init__(self, command: Command, folder: Path) -> None:
        self._command, self._folder = command, folder

    def load(self, entry: Entry) -> bool:
        """Hands over the steps that a plan still has to run, and says whether that is done."""
        # The lock keeps the plans in order, among an agent's threads and `mwen water plan`.
        with os_errors_explained(self._folder), (self._folder / LOCK_FILE).open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            with open_record(self._folder, to_write=True) as record:
                parts = _still_to_run(record, _by_plan(record)[entry.id])
                if not parts or "loaded" in record.events(entry):
                    return True
                schedule = "".join(table_of(record, parts, "schedule"))
                record.note(entry, "not loaded")  # which also stands if this process is killed
            variables = period_variables(parts[0].start, parts[-1].end, entry.zone)
            variables["MWEN_AGREEMENT"] = "" if entry.mode == "advice" else entry.id
            if is_loaded := self._command.succeeds(schedule, self._folder, variables):
                with open_record(self._folder, to_write=True) as record:
                    record.note(entry, "loaded")
            return is_loaded

    def load_all(self) -> None:
        for entry in self._awaited():
            self.load(entry)

    def keep_trying(self) -> None:
        """Runs for ever. It tries failures again, and picks up new advice."""
        pause, due = FIRST_PAUSE, 0.0
        while True:
            time.sleep(FIRST_PAUSE)
            try:
                is_due = time.monotonic() >= due
                outcomes = [
                    self.load(entry)
                    for entry, has_failed in self._awaited().items()
                    if (is_due if has_failed else entry.mode == "advice")
                ]
            except MwenError as error:
                log.error("%s", error)
                time.sleep(LONGEST_PAUSE)
                continue
            if outcomes:
                pause = FIRST_PAUSE if all(outcomes) else min(2 * pause, LONGEST_PAUSE)
                due = time.monotonic() + pause

    def _awaited(self) -> dict[Entry, bool]:
        """Finds the plans that are not loaded, in order of time, and says whether each was tried.
        Of those for the past, only the latest counts."""
        with open_record(self._folder) as record:
            latest = [*record.confirmed()[-1:], *record.advice()[-1:]]
            loaded, tried = record.having("loaded"), record.having("not loaded")
            return {
                entry: entry.id in tried
                for *_, last in _by_plan(record).values()
                if (entry := last.entry).id not in loaded
                and (last.end > time.time() or entry in latest)
            }


def _by_plan(record: AgreementRecord) -> dict[str, list[Part]]:
    """Groups the steps that this party has a schedule for."""
    given_back, plans = record.having("given back"), defaultdict(list)
    for part in record.to_run():
        if part.entry.id not in given_back:
            plans[part.entry.id].append(part)
    return plans


def _still_to_run(record: AgreementRecord, parts: list[Part]) -> list[Part]:
    now, rest = time.time(), []
    for part in parts:
        elapsed = elapsed_steps(record, part, now)
        rest.append(part.within(elapsed.end, part.end) if elapsed else part)
    return list(filter(None, rest))
