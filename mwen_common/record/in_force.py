"""Which agreement holds for each step: of those that cover it, the one with the highest number."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Literal, Self

from mwen_common.clock import iana_zone, local, midnight, shown
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement, Standing

Mode = Literal["single", "roll", "daily", "advice"]
"""How a plan was asked for: alone, by `--roll`, by `--from`, or by `mwen water plan`."""


@dataclass(frozen=True)
class Entry:
    """An agreement in a record's index. Times are instants."""

    id: str
    number: int
    start: int
    end: int
    step_seconds: int
    timezone: str
    run: str
    mode: Mode
    since: int
    """The start of its rolling run, or else its own."""
    standing: Standing = "unconfirmed"

    @classmethod
    def of(cls, agreement: Agreement, run: str, horizon: Horizon | None) -> Self:
        start, step = agreement.first_instant, 60 * agreement.step_minutes
        end, since = start + step * len(agreement.p_water_kw), start
        mode: Mode = "daily" if horizon and horizon.calendar else "single"
        if horizon and horizon.roll:
            mode, since = "roll", midnight(horizon.roll.start, horizon.zone)
        return cls(
            agreement.id, agreement.number, start, end, step, agreement.timezone, run, mode, since
        )

    @property
    def is_confirmed(self) -> bool:
        return self.standing != "unconfirmed"

    @property
    def zone(self) -> tzinfo:
        return iana_zone(self.timezone) or UTC

    @property
    def horizon(self) -> Horizon:
        """Returns the whole days in which it lies. Raises ValueError."""
        first, last = (local(instant, self.zone).date() for instant in (self.start, self.end - 1))
        return Horizon(first, self.timezone, (last - first).days + 1, self.step_seconds // 60)

    def step_at(self, instant: float) -> int:
        return int((instant - self.start) // self.step_seconds)


@dataclass(frozen=True)
class Part:
    """Consecutive steps of one agreement."""

    entry: Entry
    start: int
    end: int

    @property
    def steps(self) -> slice:
        return slice(self.entry.step_at(self.start), self.entry.step_at(self.end))

    @property
    def is_whole(self) -> bool:
        return (self.start, self.end) == (self.entry.start, self.entry.end)

    def within(self, start: float, end: float) -> "Part | None":
        """Its steps that lie wholly between these instants."""
        step = self.entry.step_seconds
        first, last = max(start, self.start), min(end, self.end)
        if first >= last:
            return None
        first, last = first + (self.start - first) % step, last - (last - self.start) % step
        return Part(self.entry, int(first), int(last)) if first < last else None


def overlay(entries: Iterable[Entry]) -> list[Part]:
    """What is left of each beside those with higher numbers, in order of time. A step that one of
    those covers even in part is gone, so that no moment is billed twice."""
    covered: list[Part] = []
    parts: list[Part] = []
    for entry in sorted(entries, key=lambda entry: (entry.number, entry.id), reverse=True):
        whole = Part(entry, entry.start, entry.end)
        first = last = bisect_right(covered, entry.start, key=lambda part: part.end)
        while last < len(covered) and covered[last].start < entry.end:
            last += 1
        if not (later := covered[first:last]):  # as for most days of many years
            parts.append(whole)
            covered.insert(first, whole)
            continue
        starts = [entry.start, *(part.end for part in later)]
        ends = [*(part.start for part in later), entry.end]
        parts += filter(None, map(whole.within, starts, ends))
        covered[first:last] = [Part(entry, min([entry.start, *ends]), max([entry.end, *starts]))]
    return sorted(parts, key=lambda part: part.start)


def overlapping(parts: Iterable[Part], start: float, end: float) -> list[Part]:
    return [part for part in parts if part.start < end and start < part.end]


def period_of(parts: Sequence[Part], zone: tzinfo) -> str:
    """Words the time from the first part's start to the last one's end."""
    return f"from {shown(parts[0].start, zone)} to {shown(parts[-1].end, zone)}"


def unbroken(parts: Sequence[Part], around: Part) -> list[Part]:
    """The parts that join this one without a gap."""
    first = last = parts.index(around)
    while first and parts[first - 1].end == parts[first].start:
        first -= 1
    while last + 1 < len(parts) and parts[last].end == parts[last + 1].start:
        last += 1
    return list(parts[first : last + 1])


def is_outdated(parts: Iterable[Part], part: Part) -> bool:
    """Whether the steps just before it were planned again after it was, so that it starts from a
    state that they may no longer lead to."""
    return any(p.end == part.start and p.entry.number > part.entry.number for p in parts)
