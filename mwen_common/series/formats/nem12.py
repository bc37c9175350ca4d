"""NEM12, in which Australian meter data is handed out.

A 200 record opens a channel, such as E1, and gives its unit and interval. Each 300 record after it
has a day's values and their quality, and 400 records give the quality of parts of that day.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from mwen_common.series.formats.cells import is_number, label, text_of
from mwen_common.series.formats.kinds import refuse
from mwen_common.series.formats.sheets import Row, Sheet, check_size
from mwen_common.text import listed, quoted
from mwen_common.units.conversion import recognise

_MARKET_TIME = "Time zone: UTC+10"
_NULL = "N"
"""The quality of an interval without a reading, whose value is then written as 0."""


@dataclass
class _Day:
    channel: list[str]
    """The cells of its 200 record."""
    start: datetime
    values: list[str]
    qualities: list[str]


def read_nem12(records: Sequence[Row], column: str) -> list[Sheet]:
    """The channel that `column` names, with a row for each interval."""
    days = _days(records)
    chosen = [day for day in days if label(day.channel[4]) == label(column)]
    if not chosen:
        channels = listed(day.channel[4] for day in days) or "none"
        raise ValueError(f"is a NEM12 file, so `column` must name a channel; it has {channels}")
    for unit in {day.channel[7] for day in chosen}:
        if not recognise(unit):
            raise ValueError(f"the channel is in {quoted(unit)}, which is no unit of real energy")
    names = ("start", "end", column, "unit", "quality", "NMI")
    check_size(sum(len(day.values) for day in chosen), len(names))
    rows: list[Row] = [names]
    for day in chosen:
        length = timedelta(days=1) / len(day.values)
        edges = [str(day.start + n * length) for n in range(len(day.values) + 1)]
        for n, (value, quality) in enumerate(zip(day.values, day.qualities, strict=True)):
            status = "missing" if quality.upper().startswith(_NULL) else ""
            rows.append((edges[n], edges[n + 1], value, day.channel[7], status, day.channel[1]))
    return [Sheet(rows, facts=_MARKET_TIME)]


def _days(records: Sequence[Row]) -> list[_Day]:
    days: list[_Day] = []
    channel: list[str] = []
    for line, record in enumerate(records, 1):
        cells = list(map(text_of, record))
        if cells[:1] == ["100"] and "NEM13" in cells:
            refuse("a NEM13 file of meter totals", "ask for interval data, in NEM12")
        try:
            match cells:
                case ["200", *_]:
                    channel = cells
                case ["300", *_]:
                    days.append(_day(channel, cells))
                case ["400", first, last, quality, *_]:
                    for n in range(int(first) - 1, int(last)):
                        days[-1].qualities[n] = quality
        except (ValueError, LookupError, ArithmeticError):
            raise ValueError(
                f"line {line}: this {cells[0]} record does not fit the NEM12 channel above it"
            ) from None
    return days


def _day(channel: list[str], cells: list[str]) -> _Day:
    count, rest = divmod(24 * 60, int(channel[8]))
    values, quality = cells[2 : 2 + count], cells[2 + count]
    start = datetime.strptime(cells[1], "%Y%m%d")
    if rest or count < 1 or is_number(quality) or not quality or start.year > 2300:
        raise ValueError
    return _Day(channel, start, values, [quality] * count)
