"""Headers that name the intervals of a day: 00:30, 01:00, ... or HE 1, HE 2, ... or P1 to P48."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from mwen_common.series.formats.cells import words_of
from mwen_common.series.times.layout import marks_of
from mwen_common.series.times.stamps import parse_clock
from mwen_common.series.times.walltime import period_of
from mwen_common.series.times.zones import DAY, HOUR
from mwen_common.units.conversion import recognise

_CLOCK = r"\d\d?[:.h]\d\d(?::\d\d)?(?:\ ?[ap]m)?|\d\d?\ ?[ap]m"
_SLOT = re.compile(
    rf"""(?ix)(?P<before>\D{{0,40}}?)
    (?: (?P<clock>{_CLOCK})(?P<until>\ ?(?:-|–|to)\ ?(?:{_CLOCK}))?
      | (?P<from>\d\d?)\ ?[-–]\ ?\d\d?
      | (?P<number>\d{{1,4}})(?:Q(?P<quarter>[1-4]))?(?:st|nd|rd|th)? )
    (?:\ ?(?:(?P<again>[bx*]|\(?(?:dst|repeat\w*)\)?)|a)(?![a-z]))?(?P<after>\D{{0,40}})"""
)
_TIMELY = re.compile(
    r"\b(h|he|hb|hh|hrs?|hours?|hora|ora|heure|stunde|sp|period[eo]?|interval|t)\b"
)
_GENERIC = re.compile(r"(?i)|v|val|values?|reads?|readings?|usage|int|slot|q|qh")
_FEWEST = 4


@dataclass(frozen=True)
class Slots:
    name: str
    """The words that all the columns share, such as kWh."""
    columns: list[int]
    times: list[str]
    """For each column, as a column of this `role` would have it."""
    role: str
    marks: str | None
    period: int | None = None

    @property
    def timely(self) -> bool:
        """Whether the names are surely times, and not the numbers of 24 meters."""
        return self.role == "clock" or bool(_TIMELY.search(" ".join(words_of(self.name))))

    @property
    def bare(self) -> bool:
        """Whether the names are mere numbers, or numbers with a unit or a word such as "value"."""
        if self.name.lower() == "p":  # periods, unless there are as many as hours: then pumps
            return len(self.columns) != 24
        return bool(recognise(self.name) or _GENERIC.fullmatch(self.name))

    @property
    def paired(self) -> bool:
        """Whether each column is followed by another, such as its status."""
        return all(later - earlier == 2 for earlier, later in pairwise(self.columns))

    @property
    def heading(self) -> str:
        return f"{self.name} {self.times[0]} to {self.times[-1]}".strip()


def find_slots(names: Sequence[str]) -> list[Slots]:
    """One entry for each quantity that has a column for every interval of the day.

    The names may be times (00:30, 00:00-00:30), hours (HE 1, Hour 3B) or periods (1 to 48, H1Q1).
    Times from 00:30 to 24:00 are ends, and numbered hours are hours ending.
    """
    groups: defaultdict[str, dict[int, re.Match[str]]] = defaultdict(dict)
    for column, name in enumerate(names if len(names) >= _FEWEST else ()):
        if found := _SLOT.fullmatch(name):
            groups[f"{found['before']} {found['after']}".strip(" []()_-#'")][column] = found
    return [
        slots
        for name, group in groups.items()
        if len(group) >= _FEWEST and (slots := _by_clock(name, group) or _by_number(name, group))
    ]


def _by_clock(name: str, group: dict[int, re.Match[str]]) -> Slots | None:
    clocks = [parse_clock(text) if (text := _time_of(found)) else None for found in group.values()]
    seconds = [clock.seconds for clock in clocks if clock]
    if len(seconds) < len(group):
        return None
    first = next(iter(group.values()))
    marks = "start" if first["until"] or first["from"] else marks_of(" ".join(words_of(name)))
    if seconds[-1] == 0 or all(second % 300 == 240 for second in seconds):  # 00:29 is an end too
        seconds, marks = [-(-second // 300) * 300 or DAY for second in seconds], "end"
    # The columns of autumn's repeated hour may stand anywhere.
    distinct = list(dict.fromkeys(seconds))
    steps = [later - earlier for earlier, later in pairwise(distinct)]
    step = min(steps, default=0)
    if step <= 0 or not DAY - HOUR <= len(distinct) * step <= DAY + HOUR:
        return None
    flags = ["B" * bool(found["again"]) for found in group.values()]
    times = [
        f"{s // HOUR:02}:{s // 60 % 60:02}{flag}" for s, flag in zip(seconds, flags, strict=True)
    ]
    marks = marks or ("end" if distinct[0] == step and distinct[-1] >= DAY else "start")
    return Slots(name, list(group), times, "clock", marks)


def _time_of(found: re.Match[str]) -> str | None:
    hhmm = found["number"] if len(found["number"] or "") >= 3 else None
    return found["clock"] or found["from"] or hhmm


def _by_number(name: str, group: dict[int, re.Match[str]]) -> Slots | None:
    if not all(found["number"] for found in group.values()):
        return None
    numbers = [
        4 * int(found["number"]) - 4 + int(quarter)
        if (quarter := found["quarter"])
        else int(found["number"])
        for found in group.values()
    ]
    if 0 in numbers:
        numbers = [number + 1 for number in numbers]
    last = max(numbers)
    length = period_of(last)
    if length is None or min(numbers) != 1:
        return None
    # An hour may be missing in spring. In autumn it may come twice, the second time as 25.
    flags = ["B" * bool(found["again"]) for found in group.values()]
    again = [flag or (n == 25 and length == HOUR) for n, flag in zip(numbers, flags, strict=True)]
    ordinary = [number for number, is_extra in zip(numbers, again, strict=True) if not is_extra]
    steps = [later - earlier for earlier, later in pairwise(ordinary)]
    if not {*steps} <= {0, 1, 2} or len(steps) - steps.count(1) > (length == HOUR):
        return None
    times = [f"{number}{flag}" for number, flag in zip(numbers, flags, strict=True)]
    if length == HOUR:
        return Slots(name, list(group), times, "hour", "end")
    return Slots(name, list(group), times, "period", "start", length)
