"""The coordinator's whole job: one agreement for each horizon that a command asks for."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from coordinator import compat
from coordinator.job.config import Contracts
from coordinator.job.confirmation import Confirmer, NotConfirmed
from coordinator.job.period import Period
from coordinator.job.recovery import Run, run_with_recovery
from coordinator.link.agent_client import Connection
from coordinator.link.journal import Journal
from coordinator.negotiation import Progress, Settings
from coordinator.output.record import CoordinatorRecord
from coordinator.output.results import CoordinatorResult
from mwen_common.clock import local, shown
from mwen_common.errors import InputError, LookAheadMissing, StorageError
from mwen_common.files import os_errors_explained
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.record.agreement_record import open_record
from mwen_common.record.health import Health
from mwen_common.record.in_force import Entry, Mode, is_outdated, overlapping, overlay

JOURNAL_FILE = "journal"

log = logging.getLogger(__name__)


def coordinate(
    file: Path,
    period: Period,
    settings: Settings,
    out: Path,
    connection: Connection,
    report: Callable[[Progress], None],
) -> bool:
    """Agrees the period on the terms in this coordinator.toml, and says whether all of it is.

    Raises InputError or PeerError.
    """
    horizons = period.horizons(file)
    first = horizons[0]
    if trouble := Health(out).trouble():
        raise StorageError(trouble)
    with (
        os_errors_explained(out),
        closing(Journal(out / JOURNAL_FILE)) as journal,
        open_record(out, to_write=True) as opened,
    ):
        record = CoordinatorRecord(opened)
        unconfirmed = {entry.id for entry in record.entries() if not entry.is_confirmed}
        mode: Mode = "daily" if first.calendar else "single"
        confirmer = Confirmer.catch_up(connection, record, mode)
        job = _Job(confirmer, journal, Contracts(file), period, settings, report)
        if first.calendar:
            return job.daily(horizons)
        parts = overlapping(record.in_force(), first.first_instant, horizons[-1].kept.end_instant)
        if daily := [part for part in parts if part.entry.mode == "daily"]:
            log.warning(
                "without --from, this run may supersede what was agreed with it from %s to %s",
                *(shown(instant, first.zone) for instant in (daily[0].start, daily[-1].end)),
            )
        return job.rolling(horizons, unconfirmed) if first.roll else job.agree(first)


@dataclass(frozen=True)
class _Job:
    confirmer: Confirmer
    journal: Journal
    contracts: Contracts
    period: Period
    settings: Settings
    report: Callable[[Progress], None]

    @property
    def record(self) -> CoordinatorRecord:
        return self.confirmer.record

    def agree(self, horizon: Horizon) -> bool:
        if entry := self._negotiate(horizon):
            self.confirmer.confirm(entry)
        return bool(entry)

    def daily(self, windows: Sequence[Horizon]) -> bool:
        compat.require_records(self.confirmer.capabilities)
        if not all(self._stands(window) or self._agree_day(window) for window in windows):
            return False
        window = windows[-1]
        while self.period.replan and self._is_outdated(window.kept.end_instant):
            window = self.period.day_after(window)
            try:
                if not self._agree_day(window):
                    log.warning("the days before %s are planned again, and in force", window.start)
                    return False
            except InputError as error:
                log.warning("%s", error)
                break
        for start in windows[0].first_instant, windows[-1].kept.end_instant, window.first_instant:
            if self._is_outdated(start):
                log.warning(
                    "the plan in force starts from levels that may no longer hold: "
                    "use --from %s --replan",
                    local(start, window.zone).date(),
                )
                break
        return True

    def rolling(self, windows: Sequence[Horizon], were_unconfirmed: set[str]) -> bool:
        """Where it would supersede other agreements, none of its days is confirmed until all are
        signed. So a run that fails halfway leaves no mixture of two plans."""
        if self.period.look_ahead and windows[0].days == 1:
            log.warning("there is no later day to look ahead to: raise `days` in coordinator.toml")
        days = self._days_so_far(windows[0])
        if len(days) > len(windows) or (
            len(days) == len(windows) and days[-1].id not in were_unconfirmed
        ):
            days = []
        start, end = windows[0].first_instant, windows[-1].kept.end_instant
        in_force = {part.entry for part in overlapping(self.record.in_force(), start, end)}
        can_wait = not compat.without_record(self.confirmer.capabilities)
        waits = can_wait and bool(in_force - set(days))
        if days and not waits and not days[-1].is_confirmed:
            days.pop()
        if 0 < len(days) < len(windows):
            log.info("going on from %s", windows[len(days)].start)
        waiting = [entry for entry in days if not entry.is_confirmed]
        for window in windows[len(days) :]:
            if not (entry := self._negotiate(window)):
                return False
            waiting.append(entry)
            while waiting and not waits:
                self.confirmer.confirm(waiting.pop(0))
        for entry in waiting:
            self.confirmer.confirm(entry)
        return True

    def _days_so_far(self, first: Horizon) -> list[Entry]:
        """Lists the days of this same rolling run, if it is the last that anyone assented to."""
        entries, since = self.record.entries(), first.first_instant
        if not entries or entries[-1].end <= since:
            return []
        last, then = entries[-1], self.record.result_of(entries[-1])
        days = [part.entry for part in overlapping(overlay(entries), since, last.end)]
        later = (terms for terms in self.confirmer.listed if terms.number > last.number)
        is_same = (
            all((day.mode, day.since) == ("roll", since) for day in days)
            and [day.start for day in days] == [since, *(day.end for day in days[:-1])]
            and (last.timezone, last.step_seconds) == (first.timezone, first.step_seconds)
            and (then.settings, then.look_ahead) == (self.settings, self.period.look_ahead)
            and all(terms.first_instant >= last.end for terms in later)
        )
        return days if is_same else []

    def _stands(self, window: Horizon) -> bool:
        """Says whether it is agreed already, and is to stay so."""
        start, end, zone = window.first_instant, window.kept.end_instant, window.zone
        parts = overlapping(self.record.in_force(), start, end)
        if self.period.replan or not parts:
            return False
        if sum(min(part.end, end) - max(part.start, start) for part in parts) < end - start:
            raise InputError(
                f"only a part of the period is agreed, from {shown(parts[0].start, zone)} to "
                f"{shown(parts[-1].end, zone)}; pass --replan to supersede that"
            )
        try:
            for part in parts:
                self.confirmer.confirm(part.entry)
        except NotConfirmed as error:
            log.warning("%s, so %s is planned again", error, window.start)
            return False
        self.report(Progress(f"{window.start}: already agreed; --replan would supersede it", 0))
        return True

    def _is_outdated(self, start: int) -> bool:
        parts = self.record.in_force()
        return any(is_outdated(parts, part) for part in parts if part.start == start)

    def _agree_day(self, window: Horizon) -> bool:
        for days in range(window.days, 1, -1):
            try:
                return self.agree(replace(window, days=days))
            except LookAheadMissing as error:
                log.warning("%s, which is shortened to %d day(s)", error, days - 2)
        return self.agree(window.kept)

    def _negotiate(self, horizon: Horizon) -> Entry | None:
        """Takes one horizon up to both agents' assent."""
        confirmer = self.confirmer
        capabilities, number = confirmer.capabilities, confirmer.next_number()
        contract = compat.contract_for(capabilities, self.contracts.read(horizon), horizon)
        run = Run(horizon, contract, self.settings, number, capabilities, confirmer.declaring)
        ending = run_with_recovery(confirmer.connection, run, self.journal, self._dated(horizon))
        outcome, look_ahead = ending.outcome, self.period.look_ahead
        result = CoordinatorResult.of(horizon, outcome, ending.traffic, self.settings, look_ahead)
        if outcome.p_water_kw is None:
            self.record.views.show_failure(result)
            return None
        # Two old agents sign nothing, which leaves only the power as terms.
        terms = Agreement.of(run.number, horizon, np.array(outcome.p_water_kw))
        terms = next((assent.agreement for assent in ending.assents.values()), terms)
        return self.record.add(ending.run_id, terms, ending.assents, result, outcome.p_water_kw)

    def _dated(self, horizon: Horizon) -> Callable[[Progress], None]:
        day = f"{horizon.start}: " if horizon.is_window else ""
        return lambda progress: self.report(replace(progress, phase=day + progress.phase))
