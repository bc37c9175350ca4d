"""From wall-clock times to instants, through both clock changes."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from mwen_common.series.times.spacing import usual_spacing
from mwen_common.series.times.walltime import WallTimes
from mwen_common.series.times.zone_names import offset_of
from mwen_common.series.times.zones import DAY, HOUR, Seconds, day_lengths, offsets
from mwen_common.vectors import Vector

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Instants:
    utc: Seconds
    skipped: Mask
    """Rows at a time that the clock skips in spring."""
    unordered: Mask
    """Rows in autumn's repeated hour, where nothing tells the first from the second."""
    doubtful: Mask | None = None
    """Rows of a long day, where nothing tells whether hour 25 is its last or the repeated one."""


def find_instants(times: WallTimes, zone: tzinfo, ends: bool) -> Instants:
    """The repeated hour is told apart by an offset, a flag (a column such as "Repeated Hour Flag"
    or "DSTFlag", or an hour such as 02X), or the order of the rows."""
    known = {name: offset_of(name, zone) for name in set(times.zones)}
    wall = times.wall
    own = [*known.values()] if len(known) == 1 else [known[name] for name in times.zones]
    stated = np.broadcast_to(np.array(own, dtype=float), len(wall))
    found = _localised(wall, zone, times.flagged, stated)
    if ends:
        # An interval that ends as the clocks change may bear the old time or the new.
        old = _localised(wall - 1, zone, times.flagged, stated)
        old = Instants(old.utc + 1, old.skipped, old.unordered)
        found = min(old, found, key=_irregularity)
    return _counted_through(times, found, zone) if times.counted else found


def follows_changes(times: WallTimes, instants: Instants) -> bool | None:
    """Whether the rows skip an hour in spring and repeat one in autumn, as the zone's clocks do.
    None if they show neither way."""
    if instants.skipped.any():
        return False
    utc, rows = np.unique(instants.utc, return_index=True)
    changes, steps = np.diff(times.wall[rows] - utc), np.diff(utc)
    usual = usual_spacing(utc) if changes.any() else None
    if usual is None or usual > HOUR:
        return None
    if (steps[changes != 0] == usual).any():
        return True
    return False if (steps == usual - changes)[changes < 0].any() else None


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
    """Periods count the time since midnight, as do hours that run to 23 or 25 on such a day.

    Hour 25 is the repeated hour if the hours run 1, 2, 25, 3, or if the file's short day in spring
    still ends with hour 24. Otherwise it is the day's last, which is doubtful if the rows have no
    order or are called hours ending.
    """
    midnight = times.day - offsets(times.day, zone)[0]
    length = day_lengths(times.day, zone)
    through, doubtful = np.zeros_like(found.skipped), np.zeros_like(found.skipped)
    utc = found.utc.copy()
    # Where spring's short day has an hour 24, the hours are those of the wall clock.
    by_the_clock = ((length < DAY) & (times.clock >= DAY - HOUR)).any()
    for day in np.unique(times.day[length != DAY]):
        rows = np.flatnonzero(times.day == day)
        clock, whole = times.clock[rows], length[rows[0]]
        end, extra = clock.max() + (times.counted or 0), clock >= DAY
        if not times.periods and end == whole > DAY:
            amid = _lies_amid(extra, clock)
            if by_the_clock or amid:
                utc[rows[extra]] = _second_time(day, zone) + clock[extra] - DAY
                continue
            doubtful[rows] = amid is None or times.hours_ending
        through[rows] = end == whole or (times.periods and end < whole)
    utc = np.where(through, midnight + times.clock, utc)
    return Instants(utc, found.skipped & ~through, found.unordered & ~through, doubtful)


def _lies_amid(extra: Mask, clock: Seconds) -> bool | None:
    """Whether hour 25 stands among the day's early hours. None if the rows have no order."""
    for order in slice(None), slice(None, None, -1):
        if (np.diff(clock[order][~extra[order]]) >= 0).all():
            return not extra[order][-1]
    return None


def _second_time(day: int, zone: tzinfo) -> int:
    """The instant at which the day's repeated hour begins again."""
    wall = np.arange(day, day + DAY, 900)
    before, after = offsets(wall, zone)
    return int((wall - after)[(before > after).argmax()])
