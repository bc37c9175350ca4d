"""The spelling of dates and times of day."""

import re
from collections.abc import Collection
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from mwen_common.series.settings import DateOrder
from mwen_common.series.times.zones import DAY, EPOCH, HOUR
from mwen_common.text import quoted

NO_YEAR = 4
"""The year of a date that states none: a leap year, which no file means."""

_MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mei|mag|maj",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}}\.?"
# The two large patterns are compiled on first use, which a file without dates is spared.
_DATE = rf"""(?xi)
    (?:(?!{_MONTH})[^\W\d]{{2,10}}\.?,?\ )?  # a day of the week
    ( \d{{4}}[-/.年]\ ?\d\d?[-/.月]\ ?\d\d?(?!\d)日?
    | \d\d?[-/.]\ ?\d\d?[-/.]\ ?(?:\d{{4}}|\d\d(?![:\d]))
    | \d\d?[-/]\d\d?(?![-/.:\d]) | \d\d?\.\d\d?\.(?!\d)
    | \d{{4}}[-/\ ]{_MONTH}[-/\ ]\d\d?
    | \d\d?(?:st|nd|rd|th)?[-./\ ]*{_MONTH}(?:[-,/\ ]*(?:\d{{4}}|\d\d(?![:\d])))?
    | {_MONTH}[-\ ]*\d\d?(?!\d)(?:st|nd|rd|th)?(?:[-,\ ]+\d{{4}})?
    | (?:19|20|21)\d\d[01]\d[0-3]\d
    )[-T\s,:_]*(.*)"""
_CLOCK = r"""(?xi)
    (\d\d?)(?:[:.h]?([0-5]\d)(?:[:.]?([0-5]\d(?:[.,]\d+)?))?)?
    \ ?(?:([ap])\.?m\.?|uhr|h\b)?\ ?(?:(?:([x*b])|a)(?![a-z]))?
    \ ?(?:(?!UTC|GMT)(?-i:[A-Z]{3,5})\ ?(?=[-+]\d\d:?\d\d))?  # CEST+0200
    \(?((?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|(?-i:[A-Z]{1,5}))?\)?
    (?:(?:(?<=[-+]\d\d:\d\d)|(?<=[-+]\d{4}))\ (?:(?-i:[A-Z]{3,5})|\([a-z\ ]+\)))?
    (?:\ ?[\[(]?([a-z]+/[\w/+-]+|(?<=\[)\w+)[\])]?)?"""
_SERIAL = re.compile(r"\d{5}([.,]\d+)?|1\d{9}(\d{3}|\.\d+)?")
_UNTIL = re.compile(r"(?<=[\w)])\s+(?:-|to|bis)\s+|\s?[–~]\s?|/(?=\d{4}-)")
_TIGHT_UNTIL = re.compile(r"-(?=\d\d?(?::\d\d){0,2}$)")


class Clock(NamedTuple):
    seconds: int
    zone: str = ""
    repeated: bool = False
    """Marked as the second of an hour that occurs twice: 02X, 2B or 02*."""


def split_stamp(text: str) -> tuple[str, str]:
    """A stamp's date and its time of day. Either may be empty."""
    found = re.fullmatch(_DATE, text) if len(text) <= 100 else None
    return (found[1], found[2]) if found else ("", text)


def split_stamps(texts: list[str]) -> tuple[list[str], list[str]]:
    """As `split_stamp` for each, but faster where the same dates and times of day recur."""
    days, clocks, cut = [], [], 0
    day_of: dict[str, str] = {}
    seen: set[str] = set()
    for text in texts:
        day, clock = day_of.get(text[:cut]), text[cut:]
        if day is None or clock not in seen:
            day, clock = split_stamp(text)
            if day and clock:
                cut = len(text) - len(clock)
                day_of[text[:cut]] = day
                seen.add(clock)
        days.append(day)
        clocks.append(clock)
    return days, clocks


def dates_in(text: str) -> list[str]:
    """The dates with a year that a line of prose mentions."""
    found, rest = [], text[:200]
    while rest := rest.lstrip(" :,(-"):
        day, after = split_stamp(rest[:100])
        if day and (parsed := _date(day, "day-first") or _date(day, "month-first")):
            found += [day] * (parsed.year != NO_YEAR)
            rest = after + rest[100:]
        else:
            rest = "".join(re.split(r"[ (]|(?<=\D):", rest, maxsplit=1)[1:])
    return found


def split_intervals(texts: list[str], dated: bool) -> tuple[list[str], list[str] | None]:
    """The two ends of each "from - to". The second list is None if these are no intervals."""
    sample = texts[:200]

    def has_clock(text: str) -> bool:
        return not dated or bool(split_stamp(text)[1])

    # 08:00-09:00 could be a time with its offset, but offsets do not change from row to row.
    tails = {text[-6:] for text in sample if _TIGHT_UNTIL.search(text) and has_clock(text)}
    until = _TIGHT_UNTIL if len(tails) > (3 if dated else 0) else _UNTIL
    if not any((found := until.search(t)) and has_clock(t[: found.start()]) for t in sample):
        return texts, None
    halves = [until.split(text, 1) for text in texts]
    return [pair[0] for pair in halves], [pair[1] if pair[1:] else "" for pair in halves]


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    found = re.fullmatch(_CLOCK, " ".join(text.split()) or "0")
    if found is None:
        return None
    hour, minute, second, half, repeated, zone, place = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    if hours > 25 or (half and int(hour) > 12):
        return None
    seconds = hours * HOUR + int(minute or 0) * 60 + round(float(second.replace(",", ".") or 0))
    return Clock(seconds, zone.upper() or place, bool(repeated))


def month_number(text: str) -> int | None:
    names = (n for n, pattern in enumerate(_MONTHS, 1) if re.match(pattern, text.lower()))
    return next(names, None)


def from_serials(texts: list[str]) -> list[str]:
    return [text if ":" in text else from_serial(text) for text in texts]


def from_serial(text: str) -> str:
    """Spells out a spreadsheet's day number or a Unix time. Other text is returned as it is."""
    if not _SERIAL.fullmatch(text):
        return text
    number = float(text.replace(",", "."))
    if number < 1e5:
        # A serial that was rounded to a few decimals is up to some seconds off its minute.
        seconds = round(number * DAY)
        seconds = seconds if 5 < seconds % 60 < 55 else round(seconds / 60) * 60
        return str(datetime(1899, 12, 30) + timedelta(seconds=seconds))
    return f"{EPOCH + timedelta(seconds=round(number / 1000 if number > 1e11 else number))}Z"


def parse_dates(
    texts: Collection[str], order: DateOrder | None, heading: str, daily: bool
) -> dict[str, date]:
    """The date that each text spells. Texts that spell none are left out.

    Whether the day or the month comes first is settled by `order`, a heading such as DD/MM/YYYY, a
    day above 12, dots (day first) or successive days, in that order. Raises ValueError if none of
    them tells.
    """
    if order := order or _order_in(heading):
        return _dates(texts, order)
    day_first, month_first = _dates(texts, "day-first"), _dates(texts, "month-first")
    if len(day_first) != len(month_first):
        return max(day_first, month_first, key=len)
    doubtful = [text for text in day_first if day_first[text] != month_first.get(text)]
    if all("." in text for text in doubtful):
        return day_first
    # Whole days of readings, one after another, are not the same day of successive months.
    unbroken = [dates for dates in (day_first, month_first) if _consecutive(dates.values())]
    if len(unbroken) == 1 and not daily:
        return unbroken[0]
    raise ValueError(
        f"the date {quoted(doubtful[0])} is ambiguous; "
        'set date_order = "day-first" or date_order = "month-first"'
    )


def _order_in(heading: str) -> DateOrder | None:
    if re.search(r"(?i)\byy\W?mm\W?dd", heading):
        return "year-first"
    if re.search(r"(?i)\b(dd?|tt|jj)[-/.]mm?\b", heading):
        return "day-first"
    return "month-first" if re.search(r"(?i)(?<![-/.])\bmm?[-/.]dd?\b", heading) else None


def _consecutive(dates: Collection[date]) -> bool:
    return all((later - earlier).days == 1 for earlier, later in pairwise(sorted(set(dates))))


def _dates(texts: Collection[str], order: DateOrder) -> dict[str, date]:
    return {text: day for text in texts if (day := _date(text, order))}


def _date(text: str, order: DateOrder) -> date | None:
    parts = [text[:4], text[4:6], text[6:]] if text.isdecimal() else re.findall(r"\d+", text)
    if name := re.search(_MONTH, text, re.IGNORECASE):
        parts.insert(1, str(month_number(name[0])))
    elif order == "month-first" and parts and len(parts[0]) <= 2:
        parts[:2] = parts[1::-1]
    if len(parts) not in (2, 3) or not all(part.isdecimal() for part in parts):
        return None
    if len(parts[0]) == 4 or order == "year-first":
        parts.reverse()
    day, month, *stated = map(int, parts)
    year = stated[0] if stated else NO_YEAR
    if stated and year < 100:
        year += 1900 if year >= 70 else 2000
    try:
        return date(year, month, day) if not stated or 1900 <= year <= 2300 else None
    except (ValueError, OverflowError):
        return None
