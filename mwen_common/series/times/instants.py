"""From wall-clock times to instants, through both clock changes."""

import re
from dataclasses import dataclass
from datetime import timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from mwen_common.series.formats.table import Table
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.walltime import WallTimes
from mwen_common.series.times.zones import (
    DAY,
    EPOCH,
    STANDARD,
    Seconds,
    named_zone,
    offset_of,
    offsets,
    standard_time,
    zone_in,
)
from mwen_common.text import quoted
from mwen_common.vectors import Vector

Mask = NDArray[np.bool_]

_ZONE_IN_NOTES = re.compile(r"(?i)(?:time ?zone|zeitzone|time(?:stamp)?s? (?:are |is )?in\b)(.*)")


@dataclass(frozen=True)
class Instants:
    utc: Seconds
    skipped: Mask
    """Rows at a time that the clock skips in spring."""
    unordered: Mask
    """Rows in autumn's repeated hour, where nothing tells the first from the second."""


def file_zone(
    table: Table, layout: Layout, times: WallTimes, setting: str | None, local: tzinfo
) -> tzinfo:
    """The clock of the times that state no offset: by the setting, the file, or else `local`."""
    if setting == STANDARD:
        return standard_time(local, (EPOCH + timedelta(seconds=int(times.day[0]))).year)
    if setting:
        return named_zone(setting) or local
    for name in filter(None, dict.fromkeys(times.zones)):
        if times.typical or offset_of(name, local) is None:
            if zone := named_zone(name):
                return zone
            raise ValueError(f"the time zone {quoted(name)} is unknown; set timezone")
    mentions = [table.heading(n) for role, n in layout.columns.items() if role != "end"]
    mentions += _ZONE_IN_NOTES.findall(table.notes)
    return next(filter(None, (zone_in(text, local) for text in mentions)), local)


def find_instants(times: WallTimes, zone: tzinfo, ends: bool) -> Instants:
    known = {name: offset_of(name, zone) for name in set(times.zones)}
    wall, stated = times.wall, np.array([known[name] for name in times.zones], dtype=float)
    found = _localised(wall, zone, times.flagged, stated)
    if ends:
        # An interval that ends as the clocks change may bear the old time or the new.
        old = _localised(wall - 1, zone, times.flagged, stated)
        old = Instants(old.utc + 1, old.skipped, old.unordered)
        found = min(old, found, key=_irregularity)
    return _counted_through(times, found, zone) if times.counted else found


def _irregularity(instants: Instants) -> int:
    uneven = np.count_nonzero(np.diff(np.unique(instants.utc), 2))
    return int(uneven + instants.skipped.sum())


def _localised(wall: Seconds, zone: tzinfo, flagged: Mask, stated: Vector) -> Instants:
    """`stated` has each row's own offset, or NaN."""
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


def _counted_through(times: WallTimes, found: Instants, zone: tzinfo) -> Instants:
    """Periods count the time since midnight, as do hours that run to 23 or 25 on such a day."""
    midnight = times.day - offsets(times.day, zone)[0]
    length = times.day + DAY - offsets(times.day + DAY, zone)[0] - midnight
    through = np.zeros(len(length), dtype=bool)
    for day in np.unique(times.day[length != DAY]):
        rows = times.day == day
        end = times.clock[rows].max() + (times.counted or 0)
        through[rows] = end == length[rows][0] or (times.periods and end < length[rows][0])
    return Instants(
        np.where(through, midnight + times.clock, found.utc),
        found.skipped & ~through,
        found.unordered & ~through,
    )
