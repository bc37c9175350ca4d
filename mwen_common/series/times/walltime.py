"""What the wall clock showed for each row, put together from the columns that tell the time."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from mwen_common.series.formats.blocks import is_summary
from mwen_common.series.formats.cells import is_number
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.stamps import (
    NO_YEAR,
    Clock,
    from_serial,
    from_serials,
    month_number,
    parse_clock,
    parse_dates,
    split_intervals,
    split_stamp,
    split_stamps,
)
from mwen_common.series.times.zone_names import numeric_offset
from mwen_common.series.times.zones import DAY, EPOCH, HOUR, Seconds
from mwen_common.text import quoted

_YES = {"y", "yes", "true", "t", "1", "x", "j", "ja"}
_ENDING = re.compile(r"(?i)\bhe\b|end|opr")
_PERIOD_MINUTES = (60, 30, 15, 10, 5)


@dataclass(frozen=True)
class WallTimes:
    """One entry for each of the table's `rows` that has a time."""

    rows: list[int]
    day: Seconds
    """Midnight of the row's date."""
    clock: Seconds
    zones: list[str]
    flagged: NDArray[np.bool_]
    lengths: Seconds | None
    """From each start to its stated end, or 0 where that makes no sense."""
    marks: str | None
    """Whether the times are starts or ends, where that is settled."""
    counted: int | None
    """The length of an hour or a period, where the file numbers them."""
    periods: bool
    """Whether it numbers them from midnight on, whatever the clock does."""
    hours_ending: bool
    """Whether it calls them hours ending, as markets do that may call the repeated hour 25."""
    whole_days: bool
    """Whether it has dates alone."""
    typical: bool
    """Whether the dates are those of a typical year, rather than of the year that they have."""

    @property
    def wall(self) -> Seconds:
        return self.day + self.clock

    def select(self, kept: list[int]) -> "WallTimes":
        return replace(
            self,
            rows=[self.rows[n] for n in kept],
            day=self.day[kept],
            clock=self.clock[kept],
            zones=[self.zones[n] for n in kept],
            flagged=self.flagged[kept],
            lengths=None if self.lengths is None else self.lengths[kept],
        )


def read_wall_times(table: Table, layout: Layout, settings: Settings) -> WallTimes:
    texts = {role: table.texts(column) for role, column in layout.columns.items()}
    day_texts, clock_texts, end_texts = _split(texts, settings.time_format)
    ends = [split_stamp(from_serial(text)) for text in end_texts or ()]
    numbered = "stamp" not in texts and "clock" not in texts and {"hour", "period"} & {*texts}
    if numbered:
        clocks = [_counter(text) for text in texts.get("hour") or texts["period"]]
    else:
        clocks = [
            parse_clock(text) if text or "clock" not in texts else None for text in clock_texts
        ]
    source = layout.columns.get("stamp", layout.columns.get("date"))
    dates = parse_dates(
        dict.fromkeys(day_texts),
        settings.date_order,
        "" if source is None else table.heading(source),
        daily=len(set(clocks)) == 1,
    )
    rows = [n for n, clock in enumerate(clocks) if clock and day_texts[n] in dates]
    timed = [one for n in rows if (one := clocks[n])]
    _refuse_untimed(table, layout, rows)

    typical = _is_typical(set(dates.values()))
    midnights = _midnights(dates, typical)
    day = np.array([midnights[day_texts[n]] for n in rows], dtype=np.int64)
    clock = np.array([one.seconds for one in timed], dtype=np.int64)
    marks, counted, lengths = settings.stamps or layout.marks, None, None
    if numbered:
        parts = {role: _counts(table, texts[role], rows) for role in _parts_of_an_hour(texts)}
        if "hour" in texts:
            clock, marks, counted = _of_hours(clock, parts, marks, settings)
        else:
            clock, marks = clock - (clock.min() > 0), "start"
            counted = layout.period or _period_length(
                int(clock.max()) + 1, settings.interval_minutes
            )
            clock = clock * counted
    elif ends and settings.stamps != "end":
        marks = "start"
        lengths = _lengths([ends[n] for n in rows], midnights, day, clock)
    if marks is None and clock.max() == DAY and clock.min() > 0:
        marks = "end"
    zones, flags = (texts.get(role) or [""] * len(clocks) for role in ("zone", "flag"))
    spelt = {text: _zone_cell(text) for text in set(zones)}
    yes = {text for text in set(flags) if text.lower() in _YES}
    return WallTimes(
        rows=rows,
        day=day,
        clock=clock,
        zones=[one.zone or spelt[zones[n]] for n, one in zip(rows, timed, strict=True)],
        flagged=np.array(
            [one.repeated or flags[n] in yes for n, one in zip(rows, timed, strict=True)]
        ),
        lengths=lengths,
        marks=marks,
        counted=counted,
        periods="hour" not in texts,
        hours_ending="hour" in texts and bool(_ENDING.search(table.names[layout.columns["hour"]])),
        whole_days=not numbered and not any(clock_texts),
        typical=typical,
    )


def _zone_cell(text: str) -> str:
    """An offset in any unit as +01:00, an abbreviation in capitals, and other text as it is."""
    if (seconds := numeric_offset(text)) is not None and not text.isalpha():
        return (
            f"{'-' if seconds < 0 else '+'}{abs(seconds) // HOUR:02}:{abs(seconds) // 60 % 60:02}"
        )
    return text.upper() if len(text) <= 4 else text


def _split(
    texts: dict[str, list[str]], time_format: str | None
) -> tuple[list[str], list[str], list[str] | None]:
    """Each row's date, its time of day and, if it is stated, its end."""
    ends = None
    if stamps := texts.get("stamp") or texts.get("date"):
        if time_format:
            stamps = [_reformatted(text, time_format) for text in stamps]
        stamps, ends = split_intervals(from_serials(stamps), dated=True)
        days, clocks = split_stamps(stamps)
        if "date" in texts and {"clock", "hour", "period"} & {*texts}:
            for n in range(1, len(days)):  # a merged cell holds its date in the first row only
                days[n] = days[n] if stamps[n] else days[n - 1]
    else:
        years = texts.get("year") or [""] * len(texts["day"])
        days = list(map(_joined_date, years, texts["month"], texts["day"]))
        clocks = [""] * len(days)
    if "clock" in texts:
        clocks, ends = split_intervals(texts["clock"], dated=False)
    return days, clocks, texts.get("end", ends)


def _joined_date(year: str, month: str, day: str) -> str:
    number = month_number(month) if not month.isdecimal() else month
    return f"{day}.{number}.{year}" if day.isdecimal() and number else ""


def _reformatted(text: str, time_format: str) -> str:
    yearless = not re.search("%[Yycx]", time_format)
    try:
        if yearless:
            return datetime.strptime(f"2000 {text}", f"%Y {time_format}").strftime("%d %b %X%z")
        return datetime.strptime(text, time_format).isoformat()
    except (ValueError, re.error):
        return "?"


def _counter(text: str) -> Clock | None:
    """The number of an hour or a period, in place of a clock's seconds."""
    found = re.fullmatch(r"(?i)(?:he?|p|sp)? ?(\d{1,4})(?:\.0+)? ?(?:([xb*])|a)?", text)
    return Clock(int(found[1]), "", bool(found[2])) if found else None


def _parts_of_an_hour(texts: dict[str, list[str]]) -> list[str]:
    return [role for role in ("minute", "period") if role in texts and "hour" in texts]


def _counts(table: Table, texts: list[str], rows: list[int]) -> Seconds:
    for n in rows:
        if not re.fullmatch(r"\d{1,3}", texts[n]):
            raise ValueError(f"{table.place(n)}: {quoted(texts[n])} is not a minute or a period")
    return np.array([int(texts[n]) for n in rows], dtype=np.int64)


def _of_hours(
    numbers: Seconds, parts: dict[str, Seconds], marks: str | None, settings: Settings
) -> tuple[Seconds, str | None, int | None]:
    """The clock, what it marks, and the length of each numbered part of the day."""
    if numbers.max() > 25:
        if (numbers % 100 >= 60).any() or numbers.max() > 2400:
            raise ValueError(f"{numbers.max()} is not an hour of the day; set time_columns")
        return numbers // 100 * HOUR + numbers % 100 * 60, marks, None
    if "minute" in parts and parts["minute"].any():
        # Hour 1, minute 60 is the end of the day's first hour.
        ending = numbers.min() > 0 and parts["minute"].max() == 60
        clock = (numbers - ending) * HOUR + parts["minute"] * 60
        return clock, "end" if ending else marks, None
    if marks is None and numbers.min() > 0 and numbers.max() < 23:
        raise ValueError('the hours may count from 0 or from 1; set stamps = "start" or "end"')
    ending = marks == "end" or (marks is None and numbers.min() > 0)
    if marks == "start" and settings.stamps is None and numbers.min() > 0 and numbers.max() > 23:
        raise ValueError('the hours are named starts, but run to 24; set stamps = "start" or "end"')
    if ending and settings.cumulative and "period" not in parts:  # read as the hour ends
        return numbers * HOUR, "end", None
    clock, length = (numbers - ending) * HOUR, HOUR
    if "period" in parts and 1 < parts["period"].max() <= 12:
        length = HOUR // int(parts["period"].max() - min(parts["period"].min(), 1) + 1)
        clock = clock + (parts["period"] - min(parts["period"].min(), 1)) * length
    return clock, "start", length


def period_of(count: int) -> int | None:
    """The length of which so many make a day of 23, 24 or 25 hours."""
    lengths = (60 * minutes for minutes in _PERIOD_MINUTES)
    return next((n for n in lengths if count * n in (DAY - HOUR, DAY, DAY + HOUR)), None)


def _period_length(count: int, stated_minutes: float | None) -> int:
    if stated_minutes:
        return round(stated_minutes * 60)
    if length := period_of(count):
        return length
    raise ValueError(f"{count} periods do not make a day; give their length in interval_minutes")


def _refuse_untimed(table: Table, layout: Layout, timed: list[int]) -> None:
    """Notes and totals have no time, but a number among the data must have one."""
    first, last = (timed[0], timed[-1]) if timed else (0, len(table.rows) - 1)
    if last - first + 1 == len(timed):
        return
    for n in sorted(set(range(first, last + 1)) - set(timed)):
        row = table.rows[n]
        if not timed or (is_number(row[table.target]) and not is_summary(row)):
            text = " ".join(str(row[column]) for column in sorted(layout.columns.values()))
            raise ValueError(
                f"{table.place(n)}: {quoted(text)} is not a time; "
                "if all are written so, set date_order or time_format"
            )


def _is_typical(dates: set[date]) -> bool:
    """A typical year has no year, or takes each of its months from a different one."""
    years = {day.year for day in dates}
    one_of_each = len({(day.month, day.day) for day in dates}) == len(dates) >= 365
    if NO_YEAR in years and len(years) > 1:
        raise ValueError("some dates have a year and others have none")
    return NO_YEAR in years or (one_of_each and len(years) > 2)


def _midnights(dates: dict[str, date], typical: bool) -> dict[str, int]:
    if typical:
        leap = any((day.month, day.day) == (2, 29) for day in dates.values())
        dates = {text: day.replace(year=2000 if leap else 2001) for text, day in dates.items()}
    return {text: (day - EPOCH.date()).days * DAY for text, day in dates.items()}


def _lengths(
    ends: list[tuple[str, str]], midnights: dict[str, int], day: Seconds, clock: Seconds
) -> Seconds:
    clocks = [parse_clock(text) if text else None for _, text in ends]
    lengths = np.array([one.seconds if one else -1 for one in clocks], dtype=np.int64) - clock
    # An end whose date starts no row is taken to lie on the day after the last.
    end_day = np.array([midnights.get(text, -1) for text, _ in ends], dtype=np.int64)
    lengths = np.where(end_day >= 0, lengths + end_day - day, lengths % DAY)
    lengths += np.where(np.isin(lengths % 300, (240, 299)), -lengths % 300, 0)  # 00:00 to 00:14
    return np.where([one is not None for one in clocks], np.maximum(lengths, 0), 0)
