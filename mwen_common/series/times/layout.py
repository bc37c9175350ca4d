"""Which of a table's columns tell the time, judged by their names and by what they hold."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from mwen_common.series.formats.cells import is_missing, text_of
from mwen_common.series.formats.sheets import Row
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings
from mwen_common.series.times.stamps import from_serial, parse_clock, split_intervals, split_stamp
from mwen_common.text import listed, quoted

_TIMELY = re.compile(
    r"date|time|stamp|datum|zeit|fecha|\b(data|day|tag|tid|dato|ts|dt|epoch|unix|start|utc|mtu)\b"
)
_START = re.compile(r"\b(start\w*|begin\w*|from|von|ab|anfang|début|hb)\b|(interval|hour)start")
_END = re.compile(r"\b(end|ending|ended|ende|to|bis|until|till|fin|he)\b|(interval|hour)end|^end")
_BOOKKEEPING = re.compile(r"creat|publi|updat|modif|chang|revis|issue|export|download|\brun\b")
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
_ZONE = re.compile(r"time ?zone|tz|(utc|gmt) offset")
_FIGURE = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    """By role: stamp, date, clock, end, flag, zone, and those of `_COUNTERS`."""
    marks: str | None = None
    """Whether the names say that a row's time is its start or its end."""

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
        return "start" if _START.search(self.words) else "end" if _END.search(self.words) else None

    @property
    def absolute(self) -> bool:
        clock = parse_clock(split_stamp(from_serial(self.sample[0]))[1])
        return bool(re.search(r"\b(utc|gmt)\b", self.words) or (clock and clock.zone))

    @property
    def rank(self) -> tuple[bool, ...]:
        """A start is better than an end, and a time that states its zone than one without."""
        return self.marks != "end", self.absolute, "local" in self.words, self.marks == "start"


def find_layout(table: Table, settings: Settings) -> Layout:
    rows = table.rows[:_SAMPLE_ROWS] + table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1]
    named = settings.time_columns is not None
    others = [n for n in range(len(table.names)) if n != table.target]
    indices = [table.index(name) for name in settings.time_columns or ()] if named else others
    columns = [column for n in indices if (column := _column(table, n, rows)).sample]
    if settings.time_format:
        return _formatted(columns, named)

    # When a row was published or revised tells its time only if nothing else does.
    proper = [column for column in columns if named or not _BOOKKEEPING.search(column.words)]
    varying = [column for column in columns if column in proper or len(set(column.sample)) > 2]
    for considered in (proper, varying) if varying != proper else (proper,):
        roles = _roles(considered, named)
        if (layout := _chosen(roles)).dated:
            return layout
    for column in roles["unreadable"]:
        raise ValueError(
            f"the time {quoted(column.sample[0])} in column {quoted(column.name)} cannot be read; "
            'describe it as in time_format = "%d.%m.%Y %H:%M", '
            "or set time_columns = [] to take one row per step"
        )
    return layout


def _column(table: Table, index: int, rows: list[Row]) -> _Column:
    name = table.names[index]
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    sample = [text_of(row[index]) for row in rows if not is_missing(row[index])]
    return _Column(index, name, words, sample)


def _formatted(columns: list[_Column], named: bool) -> Layout:
    found = [column for column in columns if named or _TIMELY.search(column.words)]
    if len(found) != 1:
        raise ValueError("time_format needs the one column that it describes, in time_columns")
    return Layout({"stamp": found[0].index}, found[0].marks)


def _roles(columns: list[_Column], named: bool) -> defaultdict[str | None, list[_Column]]:
    roles = defaultdict(list)
    for column in columns:
        roles[_role(column, named)].append(column)
    return roles


def _role(column: _Column, named: bool) -> str | None:
    words, sample = column.words, column.sample
    timely = named or _TIMELY.search(words) is not None
    bare = " ".join(_QUALIFIER.sub("", words).split()) or words
    counter = next((role for role, name in _COUNTERS.items() if re.fullmatch(name, bare)), None)
    figures = _mostly(_FIGURE.fullmatch(text) for text in sample)
    if timely or not figures:
        if role := _date_role(sample):
            return role
        if _holds_clocks(sample, sure=timely or bool(counter or column.marks)):
            return "clock"
    if _ZONE.fullmatch(words):
        return "zone"
    if _FLAG.search(words):
        return "flag"
    if counter and (counter == "month" or _mostly(len(text) <= 4 for text in sample)):
        return counter
    if named and _mostly(text.isdecimal() and len(text) <= 4 for text in sample):
        return "period"
    timelike = r"\d{8,}$" if figures else r"(\D*\d){4}"
    return "unreadable" if timely and _mostly(re.match(timelike, t) for t in sample) else None


def _date_role(sample: list[str]) -> str | None:
    texts = split_intervals([from_serial(text) for text in sample], dated=True)[0]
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


def _chosen(roles: defaultdict[str | None, list[_Column]]) -> Layout:
    kinds = ["stamp"] if roles["stamp"] else ["clock", "hour", "date", *_COUNTERS]
    best = {role: _best(roles[role]) for role in kinds if roles[role]}
    columns = {role: column.index for role, column in best.items()}
    columns |= {role: roles[role][0].index for role in ("flag", "zone") if roles[role]}
    if not best:
        return Layout(columns)
    role, main = next(iter(best.items()))
    ends = [column for column in roles[role] if column.marks == "end" and column is not main]
    if ends and main.marks != "end" and role in ("stamp", "clock"):
        columns["end"] = max(ends, key=lambda column: column.absolute == main.absolute).index
    return Layout(columns, main.marks)


def _best(columns: list[_Column]) -> _Column:
    best = max(columns, key=lambda column: column.rank)
    rivals = [one for one in columns if one.rank == best.rank and one.sample != best.sample]
    if rivals and not best.absolute:
        names = listed(column.name for column in (best, *rivals))
        raise ValueError(f"the columns {names} all hold times; name the right ones in time_columns")
    return best
