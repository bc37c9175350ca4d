"""Daily operation: what a command with `--from` leaves as it is, and what it plans."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from coordinator import compat
from coordinator.job.assessment import agents_at_risk
from coordinator.job.confirmation import NotConfirmed
from coordinator.job.negotiator import Negotiator, NoPlan
from coordinator.job.period import Period
from coordinator.negotiation import Progress
from coordinator.output.record import CoordinatorRecord
from mwen_common.clock import local, shown
from mwen_common.errors import InputError, LookAheadMissing, StepsElapsed
from mwen_common.horizon import Horizon
from mwen_common.record.in_force import Part, is_outdated, overlapping, period_of

TRIES = 3
"""How often a plan's start is moved on, past steps that have elapsed."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Daily:
    negotiator: Negotiator
    period: Period

    def agree(self, windows: Sequence[Horizon]) -> None:
        """Raises NoPlan."""
        compat.require_records(self.negotiator.confirmer.capabilities)
        windows = self._agree_each(windows)
        may_replan = self.period.replan or self.period.replan_if_needed
        last = self._follow_on(windows[-1]) if may_replan else windows[-1]
        for start in windows[0].first_instant, windows[-1].kept.end_instant, last.first_instant:
            if self._is_outdated(start):
                log.warning(
                    "the plan in force starts from levels that may no longer hold: "
                    "use --from %s --replan",
                    local(start, last.zone).date(),
                )
                break

    def _agree_each(self, windows: Sequence[Horizon], tries: int = TRIES) -> Sequence[Horizon]:
        """Returns the windows that are now agreed, which leave out any steps that are final."""
        for window in windows:
            began = time.time()
            try:
                if not self._stands(window):
                    self._agree_day(window)
                    _warn_of_elapsed_steps(window, began)
            except StepsElapsed:
                # A search that has outlasted its first step is likely to take as long again.
                now, next_step = time.time(), window.first_instant + window.step_seconds
                rest = self.period.from_step_at(max(now + (now - began), next_step), windows)
                last_day = max(windows[-1].start, local(now, window.zone).date())
                if not tries or rest[0].start > last_day:
                    raise
                log.warning(
                    "the steps that have elapsed are final, so the plan starts with %s, at %s",
                    "the step under way" if rest[0].first_instant <= now else "a later step",
                    shown(rest[0].first_instant, window.zone),
                )
                return self._agree_each(rest, tries - 1)
        return windows

    @property
    def _record(self) -> CoordinatorRecord:
        return self.negotiator.confirmer.record

    def _in_force(self, window: Horizon) -> list[Part]:
        return overlapping(self._record.in_force(), window.first_instant, window.kept.end_instant)

    def _stands(self, window: Horizon) -> bool:
        """Says whether it is agreed already, and is to stay so."""
        start, end, zone = window.first_instant, window.kept.end_instant, window.zone
        if self.period.replan or not (parts := self._in_force(window)):
            return False
        if start < time.time() < end:  # a gap that has elapsed is no reason to plan again
            start = max(start, min(parts[0].start, int(time.time())))
        if sum(min(part.end, end) - max(part.start, start) for part in parts) < end - start:
            if self.period.replan_if_needed:
                return False
            raise InputError(
                f"only a part of the period is agreed, {period_of(parts, zone)}; "
                "pass --replan to supersede that"
            )
        try:
            for part in parts:
                self.negotiator.confirmer.confirm(part.entry)
        except NotConfirmed as error:
            log.warning("%s, so %s is planned again", error, window.start)
            return False
        if self.period.replan_if_needed:
            return not self._is_at_risk(window, parts[0])
        phase = f"{window.start}: already agreed; --replan would supersede it"
        self.negotiator.report(Progress(phase, 0))
        return True

    def _is_at_risk(self, window: Horizon, first: Part) -> bool:
        """A plan that starts from levels which a replan has changed is, without asking."""
        if self._is_outdated(window.first_instant):
            return True
        asking = [*agents_at_risk(self.negotiator.confirmer, window.kept)]
        self._record.note_risks(first, [f"{role} has a limit at risk" for role in asking])
        news = f"{' and '.join(asking)} asked for a new plan" if asking else "no limit is at risk"
        self.negotiator.report(Progress(f"{window.start}: {news}", 0))
        return bool(asking)

    def _follow_on(self, window: Horizon) -> Horizon:
        """Plans the agreed days after a replan again, and returns the last that it has tried."""
        while self._is_outdated(window.kept.end_instant):
            window = self.period.day_after(window)
            try:
                self._agree_day(window)
            except NoPlan:
                log.warning("the days before %s are planned again, and in force", window.start)
                raise
            except (InputError, StepsElapsed) as error:
                log.warning("%s", error)
                break
        return window

    def _is_outdated(self, start: int) -> bool:
        parts = self._record.in_force()
        return any(is_outdated(parts, part) for part in parts if part.start == start)

    def _agree_day(self, window: Horizon) -> None:
        """Without `--look-ahead`, it keeps that of the plan that it replaces, or else the stores
        would give up what that had put by for the later days."""
        replaced = (self._record.result_of(part.entry) for part in self._in_force(window)[-1:])
        if window.days == 1 and (kept := next((each.look_ahead for each in replaced), 0)):
            try:
                return self._agree_with(window, kept)
            except NoPlan as failure:
                if failure.is_refused or failure.horizon.days == 1:
                    raise
                log.warning("the earlier plan's look-ahead now leaves no plan, so it is left out")
        return self._agree_with(window, self.period.look_ahead)

    def _agree_with(self, window: Horizon, look_ahead: int) -> None:
        for days in range(look_ahead, 0, -1):
            try:
                return self.negotiator.agree(_looking_ahead(window, days), look_ahead)
            except LookAheadMissing as error:
                log.warning("%s, which is shortened to %d day(s)", error, days - 1)
        return self.negotiator.agree(window.kept, look_ahead)


def _warn_of_elapsed_steps(window: Horizon, now: float) -> None:
    if window.first_instant + window.step_seconds <= now < window.kept.end_instant:
        log.warning(
            "the plan starts at %s, so it bills steps that had already elapsed; --from now leaves "
            "those out",
            shown(window.first_instant, window.zone),
        )


def _looking_ahead(window: Horizon, days: int) -> Horizon:
    try:
        return replace(window, days=1 + days)
    except ValueError as error:
        raise LookAheadMissing(f"{error} in the look-ahead") from None
