"""Which of a table's columns tell the time, judged by their names and by what they hold."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from mwen_common.series.cells import is_missing, is_number, text_of
from mwen_common.series.settings import Settings
from mwen_common.series.stamps import from_serial, parse_clock, split_intervals, split_stamp
from mwen_common.series.table import Table
from mwen_common.text import listed, quoted

_TIMELY = re.compile(
    r"date|time|stamp|datum|zeit|fecha|\b(data|day|tag|tid|dato|ts|dt|epoch|unix|start|utc|mtu)\b"
)
_END = re.compile(r"\b(end|ending|ended|ende|to|bis|until|till|fin|he)\b|(interval|hour)end|^end")
_START = re.compile(r"\b(start\w*|begin\w*|from|von|ab|début|hb)\b|(interval|hour)(start|begin)")
_BOOKKEEPING = re.compile(r"creat|publi|updat|modif|chang|issue|export|download|insert|\brun\b")
_QUALIFIER = re.compile(
    r"\b(delivery|settlement|trading|trade|market|opr|operating|local|utc|gmt|lst|[ecmp][sp]t"
    r"|cet|of|the|day$|number|num|no|nr|id|index|ending|end|beginning|start|starting|\d+)\b"
)
_COUNTERS = {
    "year": r"year|yr|yyyy|jahr|année|año|anno",
    "month": r"month|mon?|monat|mois|mes|mese",
    "day": r"day( of month)?|dy|tag|jour|d[ií]a|giorno",
    "hour": r"hours?|hr|h|he|hb|hourending|stunde|heure|hora|ora|uur",
    "minute": r"minutes?|min",
    "period": r"(settlement|trading)?period[eo]?(id)?|sp|tp|interval|isp|ptu|half hour|block",
}
_FLAG = re.compile(r"repeat|\bdst|daylight|\bfold\b")
_ZONE = re.compile(r"time ?zone|tz|(utc|gmt) offset")
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """Columns by their role: stamp, date, clock, end, flag, zone, and those of `_COUNTERS`."""

    columns: dict[str, int] = field(default_factory=dict)
    marks: str | None = None
    """Whether the names say that a row's time is its start or its end."""

    @property
    def dated(self) -> bool:
        roles = self.columns.keys()
        return "stamp" in roles or "date" in roles or {"month", "day"} <= roles


def find_layout(table: Table, settings: Settings) -> Layout:
    named = settings.time_columns is not None
    if named:
        considered = [table.index(name) for name in settings.time_columns or ()]
    else:
        considered = [n for n in range(len(table.names)) if n != table.target]
    roles: dict[str, list[int]] = defaultdict(list)
    for column in considered:
        if role := _role(_words(table.names[column]), _sample(table, column), named):
            roles[role].append(column)
    if settings.time_format:
        return _formatted(considered if named else roles["stamp"] + roles["unreadable"])
    layout = _chosen(table, roles)
    if not layout.dated and (unreadable := roles["unreadable"]):
        raise ValueError(
            f"the time {quoted(_sample(table, unreadable[0])[0])} in column "
            f"{quoted(table.names[unreadable[0]])} cannot be read; describe it as in time_format = "
            '"%d.%m.%Y %H:%M", or set time_columns = [] to take one row per step'
        )
    return layout


def _formatted(columns: list[int]) -> Layout:
    if len(columns) != 1:
        raise ValueError("time_format needs the one column that it describes, in time_columns")
    return Layout({"stamp": columns[0]})


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _sample(table: Table, column: int) -> list[str]:
    rows = table.rows[:_SAMPLE_ROWS] + table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1]
    return [text_of(row[column]) for row in rows if not is_missing(row[column])]


def _role(words: str, sample: list[str], named: bool) -> str | None:
    def mostly(hits: list[bool]) -> bool:
        return 2 * sum(hits) > len(sample)

    timely = named or not words or _TIMELY.search(words) is not None
    if not sample or (_BOOKKEEPING.search(words) and not named):
        return None
    bare = " ".join(_QUALIFIER.sub("", words).split())
    counter = next((r for r, n in _COUNTERS.items() if re.fullmatch(n, bare or words)), None)
    spelled = [from_serial(text) for text in sample] if timely and words else sample
    stamps = [split_stamp(text) for text in split_intervals(spelled, dated=True)[0]]
    clocks = [parse_clock(clock) for day, clock in stamps if day]
    numbers = mostly([is_number(text) and text.isascii() and ":" not in text for text in spelled])
    plain = mostly([re.fullmatch(r"[-\d.,/ ]+", text) is not None for text in spelled])
    if mostly([clock is not None for clock in clocks]) and not (counter == "hour" and plain):
        if any(clock and clock.seconds for clock in clocks):
            return "stamp" if timely or not numbers else None
        if timely or not plain or all(len(re.findall(r"\d+", day)) == 3 for day, _ in stamps):
            return "date"
    starts, ends = split_intervals(sample, dated=False)
    clocklike = ends is not None and (timely or counter is not None)
    if mostly([parse_clock(text) is not None and (":" in text or clocklike) for text in starts]):
        return "clock" if timely or counter or _START.search(words) or _END.search(words) else None
    if counter and mostly([len(text) <= 4 or counter == "month" for text in sample]):
        return counter
    if _ZONE.fullmatch(words):
        return "zone"
    if _FLAG.search(words):
        return "flag"
    if re.fullmatch(r"time|zeit|uhrzeit", bare) and all(text.isdecimal() for text in sample):
        return "hour" if max(map(len, sample)) <= 2 else "unreadable"
    figures = mostly([len(re.findall(r"\d", text)) >= 4 for text in sample])
    return "unreadable" if timely and figures and not _all_numbers(sample) else None


def _all_numbers(sample: list[str]) -> bool:
    return all(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", text) for text in sample)


def _chosen(table: Table, roles: dict[str, list[int]]) -> Layout:
    columns = {role: roles[role][0] for role in ("flag", "zone") if roles[role]}
    if roles["stamp"]:
        main = columns["stamp"] = _best(table, roles["stamp"])
        others = roles["stamp"]
    else:
        columns |= {role: _best(table, roles[role]) for role in _COUNTERS if roles[role]}
        columns |= {role: _best(table, roles[role]) for role in ("date", "clock") if roles[role]}
        main = next((columns[r] for r in ("clock", "hour", "date") if r in columns), table.target)
        others = roles["clock"]
    marks = _marks(table.names[main]) if main != table.target else None
    ends = [n for n in others if _marks(table.names[n]) == "end"]
    # Where times are given in two zones, the end that belongs to a start follows it most closely.
    if marks != "end" and ends:
        columns["end"] = min(ends, key=lambda n: _rank(table, n)[1] != _rank(table, main)[1])
    return Layout(columns, marks)


def _marks(name: str) -> str | None:
    words = _words(name)
    return "start" if _START.search(words) else "end" if _END.search(words) else None


def _rank(table: Table, column: int) -> tuple[bool, int, bool]:
    """A start is better than an end, and a time that states its zone better than one without."""
    words, marks = _words(table.names[column]), _marks(table.names[column])
    clock = parse_clock(split_stamp(from_serial(_sample(table, column)[0]))[1])
    absolute = re.search(r"\b(utc|gmt)\b", words) or (clock and clock.zone)
    return marks != "end", 2 if absolute else int("local" in words), marks == "start"


def _best(table: Table, columns: list[int]) -> int:
    best = max(columns, key=lambda column: _rank(table, column))
    rivals = [
        n
        for n in columns
        if _rank(table, n) == _rank(table, best) and _sample(table, n) != _sample(table, best)
    ]
    if rivals and _rank(table, best)[1] < 2:
        names = listed(table.names[n] for n in (best, *rivals))
        raise ValueError(f"the columns {names} all hold times; name the right ones in time_columns")
    return best
