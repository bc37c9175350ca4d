"""A rolling run: one day after another from the files' start, going on after an interruption."""

import logging
from collections.abc import Sequence

from coordinator import compat
from coordinator.job.negotiator import Negotiator
from mwen_common.horizon import Horizon
from mwen_common.record.in_force import Entry, overlapping, overlay

log = logging.getLogger(__name__)


def agree_rolling(
    negotiator: Negotiator, windows: Sequence[Horizon], look_ahead: int, were_unconfirmed: set[str]
) -> None:
    """Where it would supersede other agreements, none of its days is confirmed until all are
    signed. So a run that fails halfway leaves no mixture of two plans."""
    confirmer = negotiator.confirmer
    if look_ahead and windows[0].days == 1:
        log.warning("there is no later day to look ahead to: raise `days` in coordinator.toml")
    days = _days_so_far(negotiator, windows[0], look_ahead)
    if len(days) > len(windows) or (
        len(days) == len(windows) and days[-1].id not in were_unconfirmed
    ):
        days = []
    start, end = windows[0].first_instant, windows[-1].kept.end_instant
    in_force = {part.entry for part in overlapping(confirmer.record.in_force(), start, end)}
    can_wait = not compat.without_record(confirmer.capabilities)
    waits = can_wait and bool(in_force - set(days))
    if days and not waits and not days[-1].is_confirmed:
        days.pop()
    if 0 < len(days) < len(windows):
        log.info("going on from %s", windows[len(days)].start)
    waiting = [entry for entry in days if not entry.is_confirmed]
    for window in windows[len(days) :]:
        waiting.append(negotiator.negotiate(window, look_ahead))
        while waiting and not waits:
            confirmer.confirm(waiting.pop(0))
    for entry in waiting:
        confirmer.confirm(entry)


def _days_so_far(negotiator: Negotiator, first: Horizon, look_ahead: int) -> list[Entry]:
    """Lists the days of this same rolling run, if it is the last that anyone assented to."""
    record, since = negotiator.confirmer.record, first.first_instant
    if not (entries := record.entries()) or entries[-1].end <= since:
        return []
    last, then = entries[-1], record.result_of(entries[-1])
    days = [part.entry for part in overlapping(overlay(entries), since, last.end)]
    later = (terms for terms in negotiator.confirmer.listed if terms.number > last.number)
    is_same = (
        all((day.mode, day.since) == ("roll", since) for day in days)
        and [day.start for day in days] == [since, *(day.end for day in days[:-1])]
        and (last.timezone, last.step_seconds) == (first.timezone, first.step_seconds)
        and (then.settings, then.look_ahead) == (negotiator.settings, look_ahead)
        and all(terms.first_instant >= last.end for terms in later)
    )
    return days if is_same else []
