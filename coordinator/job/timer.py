"""A coordinator that stays up, plans at set times of day, and tries again after a failure.

Cron can take its place, and so can a systemd timer with `OnCalendar=14..23:00/30`, whose service
has `Type=oneshot` and the `mwen coordinate` command as its `ExecStart`.
"""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from datetime import time as time_of_day

from coordinator.job.period import Period
from mwen_common.clock import local, parse_when, shown
from mwen_common.errors import InputError, MwenError

LONGEST_SLEEP = 60.0
"""In seconds. The host may be suspended meanwhile, or its clock be set."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timer:
    period: Period
    times: tuple[time_of_day, ...]
    zone: tzinfo
    retry_seconds: float

    @staticmethod
    def of(period: Period, times: Sequence[str], zone: tzinfo, retry_seconds: float) -> "Timer":
        if period.from_ not in ("now", "today", "tomorrow"):
            raise InputError("--at needs --from now, today or tomorrow")
        return Timer(period, tuple(map(_parse, times)), zone, retry_seconds)

    def run(self, plan: Callable[[Period], bool]) -> None:
        """Runs for ever. It begins with the time that has last passed, unless that would
        supersede."""
        due, following = self.around(time.time())
        if not self.period.replan:
            self._keep_trying(plan, due, following)
        while True:
            log.info("the next plan is due at %s", shown(following, self.zone))
            _sleep_until(following)
            due, following = self.around(max(following, time.time()))
            self._keep_trying(plan, due, following)

    def around(self, now: float) -> tuple[float, float]:
        """Returns the last set time that is not after this instant, and the next."""
        today = local(now, self.zone).date()
        days = (today + timedelta(n) for n in range(-2, 3))
        instants = [datetime.combine(d, t, self.zone).timestamp() for d in days for t in self.times]
        return max(i for i in instants if i <= now), min(i for i in instants if i > now)

    def period_at(self, due: float, now: float) -> Period | None:
        """Returns what is left of the period that was meant at the set time: a day that has since
        begun is planned from now, so that the steps without a plan are not billed."""
        assert self.period.from_
        if self.period.from_ == "now":
            return self.period
        start = parse_when(self.period.from_, self.zone, due)
        day, today = local(start, self.zone).date(), local(now, self.zone).date()
        if day < today:
            return None
        return replace(self.period, from_="now" if due < start <= now else day.isoformat())

    def _keep_trying(self, plan: Callable[[Period], bool], due: float, following: float) -> None:
        while period := self.period_at(due, time.time()):
            try:
                if plan(period):
                    return
            except MwenError as error:
                log.error("%s", error)
            if (again := time.time() + self.retry_seconds) >= following:
                return
            log.info("trying again in %g s", self.retry_seconds)
            _sleep_until(again)


def _parse(text: str) -> time_of_day:
    try:
        if ":" in text and (parsed := time_of_day.fromisoformat(text)).tzinfo is None:
            return parsed
    except ValueError:
        pass
    raise InputError(f"--at: {text!r} is not a time of day, such as 14:00")


def _sleep_until(instant: float) -> None:
    while (left := instant - time.time()) > 0:
        time.sleep(min(left, LONGEST_SLEEP))
