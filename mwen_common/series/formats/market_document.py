"""Market documents (IEC 62325), the XML in which ENTSO-E publishes prices, loads and forecasts."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from xml.etree.ElementTree import Element

from mwen_common.series.formats.markup import tag_of, text_at
from mwen_common.series.formats.sheets import Sheet, check_size
from mwen_common.text import quoted

Record = dict[str, str]

_RESOLUTION = re.compile(r"P(?:(\d{1,3})D)?(?:T(?:(\d{1,3})H)?(?:(\d{1,4})M)?)?")
_UNITS = {"MAW": "MW", "KWT": "kW", "MWH": "MWh", "KWH": "kWh"}
_BLOCKS = "A03"
"""The type of curve in which a point holds until the next one that is given."""
_MOST_ROWS = 500_000
"""A few points may stand for any number of rows. This is 14 years of quarter hours."""


def read_market_document(root: Element) -> list[Sheet]:
    records: list[tuple[Record, Record, Record]] = []
    values: Record = {}
    keys: Record = {}
    for number, series in enumerate(root.iterfind("{*}TimeSeries"), 1):
        about, holds = _about(series), text_at(series, "curveType") == _BLOCKS
        keys |= about
        for period in (child for child in series if tag_of(child).endswith("Period")):
            points = [_fields(point) for point in period.iterfind("{*}Point")]
            values |= {key: "" for point in points for key in point if key != "position"}
            try:
                intervals = _intervals(period, points, holds, room=_MOST_ROWS - len(records))
                records += [(about, point, times) for point, times in intervals]
            except (ValueError, OverflowError) as error:
                raise ValueError(f"TimeSeries {number} cannot be read: {error}") from None
    if not records:
        said = text_at(root, "Reason/{*}text")
        reason = f"; it says {quoted(said)}" if said else ""
        raise ValueError(f"is a {quoted(tag_of(root))} without values{reason}")
    names = tuple(dict.fromkeys(["start", "end", "resolution", *values, *keys]))
    check_size(len(records), len(names))
    merged = (about | point | times for about, point, times in records)
    return [
        Sheet([names, *(tuple(one.get(name, "") for name in names) for one in merged)], facts="")
    ]


def _fields(element: Element) -> Record:
    return {tag_of(child): (child.text or "").strip() for child in element if not len(child)}


def _about(series: Element) -> Record:
    """Returns what tells one series from another, for `where` to choose by, and its unit."""
    about = _fields(series)
    about |= {"psrType": kind} if (kind := text_at(series, "MktPSRType/{*}psrType")) else {}
    money = about.pop("currency_Unit.name", "")
    units = [about.pop(key) for key in list(about) if key.endswith("Measure_Unit.name")]
    unit = _UNITS.get(units[0].upper(), units[0]) if len(units) == 1 else ""
    # A series' own number differs from day to day, so it is the last thing to choose by.
    number = about.pop("mRID", "")
    return about | {"unit": "/".join(filter(None, (money, unit))), "mRID": number}


def _intervals(
    period: Element, points: list[Record], holds: bool, room: int
) -> Iterator[tuple[Record, Record]]:
    """Yields each interval's point and times."""
    start, end = (_time(period, key) for key in ("start", "end"))
    resolution = text_at(period, "resolution")
    found = _RESOLUTION.fullmatch(resolution)
    days, hours, minutes = map(int, found.groups("0")) if found else (0, 0, 0)
    if not (length := timedelta(days, hours=hours, minutes=minutes)):
        raise ValueError(f"its resolution {quoted(resolution)} is not in minutes, hours or days")
    if max(count := round((end - start) / length), len(points)) > room:
        raise ValueError(f"the limit is {_MOST_ROWS:,} intervals")
    positions = [point.get("position", "") for point in points]
    for text in positions:
        if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= count):
            raise ValueError(f"position {quoted(text)} is not a number from 1 to {count}")
    numbered = sorted((int(text), n) for n, text in enumerate(positions))
    for (position, n), (following, _) in pairwise([*numbered, (count + 1, 0)]):
        for step in range(position, max(following * holds, position + 1)):
            first = start + (step - 1) * length
            last = end if step == count else first + length
            yield points[n], {"start": str(first), "end": str(last), "resolution": resolution}


def _time(period: Element, key: str) -> datetime:
    text = text_at(period, "timeInterval/{*}" + key)
    with suppress(ValueError):
        if (time := datetime.fromisoformat(text)).tzinfo:
            return time
    raise ValueError(f"its {key} {quoted(text)} is not a time with its offset")
