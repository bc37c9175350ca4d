"""From wall-clock times to instants, through both clock changes."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from mwen_common.series.layout import Layout
from mwen_common.series.settings import Settings
from mwen_common.series.table import Table
from mwen_common.series.walltime import WallTimes
from mwen_common.series.zones import (
    DAY,
    STANDARD,
    Seconds,
    named_zone,
    offset_of,
    offsets,
    standard_time,
    zone_in,
)
from mwen_common.text import quoted

Mask = NDArray[np.bool_]

_ZONE_IN_TITLE = re.compile(r"(?i)(?:time ?zone|zeitzone|time(?:stamp)?s? (?:are |is )?in\b)(.*)")


@dataclass(frozen=True)
class Instants:
    utc: Seconds
    skipped: Mask
    """Rows at a time that the clock skips in spring."""
    unordered: Mask
    """Rows in autumn's repeated hour, where nothing tells the first from the second."""


def file_zone(table: Table, layout: Layout, settings: Settings, local: tzinfo, year: int) -> tzinfo:
    """The clock that the file keeps: by the setting, the header or the title, or else `local`."""
    if settings.timezone == STANDARD:
        return standard_time(local, year)
    if settings.timezone:
        return named_zone(settings.timezone) or local
    mentions = [table.heading(n) for role, n in layout.columns.items() if role != "end"]
    if "zone" in layout.columns:
        mentions += [text for text in set(table.texts(layout.columns["zone"])) if "/" in text]
    mentions += _ZONE_IN_TITLE.findall(table.title)
    return next(filter(None, (zone_in(text, local) for text in mentions)), local)


def find_instants(times: WallTimes, zone: tzinfo, ends: bool, periods: bool) -> Instants:
    wall = times.day + times.clock
    stated = _stated_offsets(times.zones, zone)
    found = _localised(wall, zone, times.flagged, stated)
    if ends:
        # An interval that ends as the clocks change may bear the old time or the new.
        old = _localised(wall - 1, zone, times.flagged, stated)
        old = Instants(old.utc + 1, old.skipped, old.unordered)
        found = min(old, found, key=_irregularity)
    return _counted_through(times, found, zone, periods) if times.counted else found


def _irregularity(instants: Instants) -> int:
    uneven = np.count_nonzero(np.diff(np.unique(instants.utc), 2))
    return int(uneven + instants.skipped.sum())


def _stated_offsets(names: list[str], zone: tzinfo) -> NDArray[np.float64]:
    """NaN for each row that states none."""
    known = {name: offset_of(name, zone) for name in set(names)}
    for name, offset in known.items():
        if offset is None and name and "/" not in name and zone_in(name, zone) is None:
            raise ValueError(f"the time zone {quoted(name)} is unknown; set timezone")
    return np.array([known[name] for name in names], dtype=float)


def _localised(wall: Seconds, zone: tzinfo, flagged: Mask, stated: NDArray[np.float64]) -> Instants:
    before, after = offsets(wall, zone)
    bare = np.isnan(stated)
    twice = before > after
    second, unordered = np.zeros_like(bare), np.zeros_like(bare)
    if flagged[twice].any():
        # A flag that is also set in summer means daylight time, and so the first of the two.
        second = twice & (flagged != flagged[~twice].any())
    else:
        for day in np.unique(wall[twice & bare] // DAY):
            rows = np.flatnonzero(wall // DAY == day)
            _tell_by_order(rows, wall, twice, second, unordered)
    offset = np.where(bare, np.where(second, after, before), stated).astype(np.int64)
    return Instants(wall - offset, bare & (before < after), bare & unordered)


def _tell_by_order(
    rows: NDArray[np.intp], wall: Seconds, twice: Mask, second: Mask, unordered: Mask
) -> None:
    """Marks each repeated time's second row on one day, if the day's rows are in order."""
    steps = np.diff(wall[rows[~twice[rows]]])
    descending = len(steps) > 0 and (steps < 0).all()
    repeated = rows[twice[rows]][:: -1 if descending else 1]
    second[repeated] = True
    second[repeated[np.unique(wall[repeated], return_index=True)[1]]] = False
    unordered[repeated] = not descending and (steps < 0).any()


def _counted_through(times: WallTimes, found: Instants, zone: tzinfo, periods: bool) -> Instants:
    """Periods count the time since midnight, as do hours that run to 23 or 25 on such a day."""
    midnight = times.day - offsets(times.day, zone)[0]
    length = times.day + DAY - offsets(times.day + DAY, zone)[0] - midnight
    through = np.zeros(len(length), dtype=bool)
    for day in np.unique(times.day[length != DAY]):
        rows = times.day == day
        end = times.clock[rows].max() + (times.counted or 0)
        through[rows] = end == length[rows][0] or (periods and end < length[rows][0])
    return Instants(
        np.where(through, midnight + times.clock, found.utc),
        found.skipped & ~through,
        found.unordered & ~through,
    )
