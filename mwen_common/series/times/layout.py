"""Which of a table's columns tell the time, judged by their names and by what they hold."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from mwen_common.series.formats.cells import is_missing, text_of, words_of
from mwen_common.series.formats.notes import BOOKKEEPING, ZONE_KEY
from mwen_common.series.formats.sheets import Row
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings
from mwen_common.series.times.stamps import (
    from_serial,
    from_serials,
    parse_clock,
    split_intervals,
    split_stamp,
)
from mwen_common.series.times.zone_names import named_zone
from mwen_common.text import listed, quoted

_TIMELY = re.compile(
    r"date|time|stamp|datum|zeit|fecha|\b(data|day|tag|tid|dato|ts|dt|epoch|unix|start|utc|mtu)\b"
)
_START = re.compile(r"\b(start\w*|begin\w*|from|von|ab|anfang|début|hb)\b|(interval|hour)start")
_END = re.compile(r"\b(end|ending|ended|ende|to|bis|until|till|fin|he)\b|(interval|hour)end|^end")
_QUALIFIER = re.compile(
    r"\b(delivery|settlement|trading|trade|market|opr|operating|local|utc|gmt|lst|[ecmp][sp]t"
    r"|cet|of|the|day$|number|num|no|nr|id|index|ending|end|beginning|start|starting|\d+)\b"
)
_COUNTERS = {
    "year": r"year|yr|yyyy|jahr|année|año|anno",
    "month": r"month|mon?|monat|mois|mes|mese",
    "day": r"day( month)?|dy|tag|jour|d[ií]a|giorno",
    "hour": r"hours?|hr|h|he|hb|hourending|stunde|heure|hora|ora|uur|time|zeit|uhrzeit",
    "minute": r"minutes?|min",
    "period": r"(settlement|trading)?period[eo]?(id)?|sp|tp|interval|isp|ptu|half hour|block",
}
_FLAG = re.compile(r"repeat|\bdst|daylight|\bfold\b")
_PLACE = re.compile(r"country|area|region|node|location|name|load|bidding|price|source")
_ZONE_NAME = re.compile(r"(?!WES?T)([A-Z]{2,3}T|MES?Z|UTC|(UTC|GMT)[-+].+|[A-Z]\w+/[A-Z][\w/+-]+)")
_FIGURE = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    """By role: stamp, date, clock, end, flag, zone, and those of `_COUNTERS`."""
    marks: str | None = None
    """Whether the names say that a row's time is its start or its end."""
    others: tuple["Layout", ...] = ()
    """Further columns that tell the time, each on a clock of its own."""
    is_second: bool = False
    """Whether these columns are among the `others`, and only serve as a check."""
    period: int | None = None
    """The length of a numbered period, where the header tells it."""

    @property
    def dated(self) -> bool:
        roles = self.columns.keys()
        return "stamp" in roles or "date" in roles or {"month", "day"} <= roles


@dataclass(frozen=True)
class _Column:
    index: int
    name: str
    words: str
    """The name in lower case, with a space between its words."""
    sample: list[str]

    @property
    def marks(self) -> str | None:
        return marks_of(self.words)

    @property
    def absolute(self) -> bool:
        clock = parse_clock(split_stamp(from_serial(self.sample[0]))[1])
        return bool(re.search(r"\b(utc|gmt)\b", self.words) or (clock and clock.zone))

    @property
    def rank(self) -> tuple[bool, ...]:
        """A start is better than an end, and a time that states its zone than one without."""
        return self.marks != "end", self.absolute, "local" in self.words, self.marks == "start"


_Roles = defaultdict[str | None, list[_Column]]


def marks_of(words: str) -> str | None:
    return "start" if _START.search(words) else "end" if _END.search(words) else None


def find_layout(table: Table, settings: Settings) -> Layout:
    rows = table.rows[:_SAMPLE_ROWS] + table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1]
    named = settings.time_columns is not None
    others = [n for n in range(len(table.names)) if n != table.target]
    indices = [table.index(name) for name in settings.time_columns or ()] if named else others
    columns = [column for n in indices if (column := _column(table, n, rows)).sample]
    if settings.time_format:
        return _formatted(columns, named)

    # When a row was published or revised tells its time only if nothing else does.
    proper = [column for column in columns if named or not BOOKKEEPING.search(column.words)]
    varying = [column for column in columns if column in proper or len(set(column.sample)) > 2]
    for considered in (proper, varying) if varying != proper else (proper,):
        roles = _roles(considered, named)
        if (layout := _chosen(roles)).dated:
            return layout
    for column in roles["unreadable"]:
        raise ValueError(
            f"the time {quoted(column.sample[0])} in column {quoted(column.name)} cannot be read; "
            "give its strptime pattern as time_format, such as %d.%m.%Y %H:%M"
        )
    return layout


def time_columns(table: Table, layout: Layout, settings: Settings) -> str:
    """As `mwen check` tells them."""
    names = listed(table.names[n] or f"column {n + 1}" for n in sorted(layout.columns.values()))
    return f"times from {names} ({'found' if settings.time_columns is None else 'set'})"


def _column(table: Table, index: int, rows: list[Row]) -> _Column:
    name = table.names[index]
    words = " ".join(words_of(re.sub(r"(?<=UTC|GMT)(?=[A-Z][a-z])", " ", name)))
    sample = [text_of(row[index]) for row in rows if not is_missing(row[index])]
    return _Column(index, name, words, sample)


def _formatted(columns: list[_Column], named: bool) -> Layout:
    found = [column for column in columns if named or _TIMELY.search(column.words)]
    if len(found) != 1:
        raise ValueError("time_format needs the one column that it describes, in time_columns")
    return Layout({"stamp": found[0].index}, found[0].marks)


def _roles(columns: list[_Column], named: bool) -> _Roles:
    roles = defaultdict(list)
    for column in columns:
        roles[_role(column, named)].append(column)
    for role in ("hour", "period"):
        if len(roles[role]) > 20:  # these hold the values of a day's intervals
            del roles[role]
    return roles


def _role(column: _Column, named: bool) -> str | None:
    words, sample = column.words, column.sample
    timely = named or _TIMELY.search(words) is not None or _are_unix_times(sample)
    bare = " ".join(_QUALIFIER.sub("", words).split()) or words
    counter = next((role for role, name in _COUNTERS.items() if re.fullmatch(name, bare)), None)
    figures = _mostly(_FIGURE.fullmatch(text) for text in sample)
    if timely or not figures:
        if role := _date_role(sample):
            return role
        signed = _mostly(text[0] in "+-" for text in sample)  # -07:00 is an offset
        if not signed and _holds_clocks(sample, sure=timely or bool(counter or column.marks)):
            return "clock"
    if _holds_zones(column):
        return "zone"
    if _FLAG.search(words):
        return "flag"
    if counter and (counter == "month" or _mostly(len(text) <= 4 for text in sample)):
        return counter
    if named and _mostly(text.isdecimal() and len(text) <= 4 for text in sample):
        return "period"
    timelike = r"\d{8,}$" if figures else r"(\D*\d){4}"
    return "unreadable" if timely and _mostly(re.match(timelike, t) for t in sample) else None


def _are_unix_times(sample: list[str]) -> bool:
    """Under any name. No count of that size is always a whole number of minutes."""
    unix = all(re.fullmatch(r"1\d{9}(000)?", text, re.ASCII) for text in sample)
    return unix and len(set(sample)) > 2 and not any(int(text[:10]) % 60 for text in sample)


def _holds_zones(column: _Column) -> bool:
    """Under another name, only names that are not also those of a country or a price zone."""
    if ZONE_KEY.search(column.words):
        return True
    names = set(column.sample)
    if column.words in ("zone", "offset") and all(re.fullmatch(r"[-+]\d\d:\d\d", n) for n in names):
        return True
    if _PLACE.search(column.words):
        return False
    if column.words != "zone" and len(names) == 1 and re.fullmatch("[A-Z]{2}T", column.sample[0]):
        return column.sample[0] in ("CET", "EDT", "CDT", "MDT", "PDT")  # EST may be "estimated"
    return all(_ZONE_NAME.fullmatch(name) for name in names) and all(map(named_zone, names))


def _date_role(sample: list[str]) -> str | None:
    texts = split_intervals(from_serials(sample), dated=True)[0]
    stamps = [(day, parse_clock(clock)) for day, clock in map(split_stamp, texts)]
    if not _mostly(day and clock for day, clock in stamps) or _mostly(map(_is_an_hour, sample)):
        return None
    return "stamp" if any(day and clock and clock.seconds for day, clock in stamps) else "date"


def _is_an_hour(text: str) -> bool:
    """01-02 is not the second of January if it is followed by 02-03."""
    first, _, last = text.partition("-")
    return len(text) <= 5 and first.isdecimal() and last.lstrip("0") == str(int(first) + 1)


def _holds_clocks(sample: list[str], sure: bool) -> bool:
    starts, ends = split_intervals(sample, dated=False)
    spelled = _mostly(
        parse_clock(text) and (re.search(r"(?i):|[ap]m$", text) or (ends and sure))
        for text in starts
    )
    return spelled and (sure or len(set(sample)) > 2)


def _mostly(hits: Iterable[object]) -> bool:
    votes = [bool(hit) for hit in hits]
    return 2 * sum(votes) > len(votes)


def _chosen(roles: _Roles) -> Layout:
    if not roles["stamp"]:
        layout = _in_parts(roles)
        return replace(layout, columns=layout.columns | _helpers(roles))
    # Rows may also repeat the start of their day, or of the whole query.
    most = max(len(set(column.sample)) for column in roles["stamp"])
    stamps = [column for column in roles["stamp"] if 3 * len(set(column.sample)) > most]
    main = _best(stamps)
    rest = [column for column in stamps if column is not main]
    others = [Layout({"stamp": column.index}, column.marks) for column in rest]
    with suppress(ValueError):
        if (parts := _in_parts(roles)).dated and parts.columns.keys() & {"clock", "hour"}:
            others.append(parts)
    columns, helpers = {"stamp": main.index} | _end_of(main, rest), _helpers(roles)
    if main.absolute:  # a column of zones then belongs to local times
        others = [replace(other, columns=other.columns | helpers) for other in others]
        helpers = {}
    return Layout(columns | helpers, main.marks, tuple(others))


def _in_parts(roles: _Roles) -> Layout:
    """A date or its parts, beside a time of day or its parts."""
    kinds = dict.fromkeys(["clock", "hour", "date", *_COUNTERS])
    best = {role: _best(roles[role]) for role in kinds if roles[role]}
    if "date" in best and "clock" in best:  # near midnight, UTC's time has another date
        alike = [one for one in roles["clock"] if one.absolute == best["date"].absolute]
        best["clock"] = _best(alike or roles["clock"])
    columns = {role: column.index for role, column in best.items()}
    if "clock" in best:
        columns |= _end_of(best["clock"], roles["clock"])
    return Layout(columns, next((column.marks for column in best.values()), None))


def _end_of(main: _Column, columns: list[_Column]) -> dict[str, int]:
    ends = [one for one in columns if one.marks == "end" and one.absolute == main.absolute]
    return {"end": ends[0].index} if ends and main.marks != "end" else {}


def _helpers(roles: _Roles) -> dict[str, int]:
    return {role: roles[role][0].index for role in ("flag", "zone") if roles[role]}


def _best(columns: list[_Column]) -> _Column:
    best = max(columns, key=lambda column: column.rank)
    rivals = [one for one in columns if one.rank == best.rank and one.sample != best.sample]
    if rivals and not best.absolute:
        names = listed(column.name for column in (best, *rivals))
        raise ValueError(
            f"the columns {names} all hold times; name the right ones in time_columns, "
            "and set timezone unless they are on the horizon's clock"
        )
    return best
