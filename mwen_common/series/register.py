"""A meter's register, which counts up, as what it counted from reading to reading."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mwen_common.clock import local, shown
from mwen_common.horizon import Horizon
from mwen_common.series.readings import Intervals, Warn
from mwen_common.series.resample import edges_of, overlapping, warn_of_filling
from mwen_common.series.times.spacing import JITTER, TOLERANCE, usual_spacing
from mwen_common.series.times.zones import DAY, HOUR, Seconds, time_of_day
from mwen_common.vectors import Vector

_EVEN_RUN = 3
_LEAP = 10
"""A change of this many times a large count between two readings is none that was metered."""
_LATE = 120
"""The seconds by which a reading may miss the time of a reset."""
_FULL_SCALES = sorted([*(10.0**n for n in range(3, 13)), *(2.0**n for n in (15, 16, 24, 31, 32))])


def looks_like_a_register(values: Vector) -> bool:
    """Says whether the values keep growing, but for stray zeros and the odd reset."""
    known = values[~np.isnan(values)]
    changes = np.diff(known[known != 0])
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(rises >= 6 + 8 * falls or (len(known) >= 24 and rises > 0 == falls))


def differences(
    register: Intervals, horizon: Horizon, fill_minutes: float, warn: Warn, allows_gaps: bool
) -> Intervals:
    """The count across a gap is known, and only its shape is not. So a gap that may be filled is
    spread evenly, and no volume is lost or invented.

    A pause is a gap only if it is longer than a step and the register has moved. Three like pauses
    in a row are a new spacing.
    """
    known = ~(np.isnan(register.values) | _dropouts(register, horizon.zone))
    known[known] = ~_excursions(register.start[known], register.values[known])
    at, readings = register.start[known], register.values[known]
    if len(at) < 2:
        cause = [*register.faults.values(), *register.marked.values()][:1]
        raise ValueError("; ".join(["cumulative = true needs at least two readings", *cause]))
    start, end = at[:-1], at[1:]
    counted, falls, remarks = _counts(at, readings, horizon.zone)
    remarks |= _catching_up(at, counted)

    def spans_of(instants: list[int]) -> list[int]:
        """The start of the span that each unusable reading lies in."""
        spans = np.searchsorted(start, instants, side="right") - 1
        return [
            int(start[n]) if n >= 0 and i < end[n] else i
            for n, i in zip(spans, instants, strict=True)
        ]

    faults = dict(zip(spans_of([*register.faults]), register.faults.values(), strict=True))
    expected = register.end[known][:-1] - start
    gap = _gaps(end - start, np.maximum(expected, usual_spacing(at) or 0), horizon.step_seconds)
    # While a register that only counts up stands still, nothing flows.
    gap &= ~np.isnan(counted) & ((counted != 0) | (counted < 0).any())
    rows = Intervals(start, end, counted, faults, falls, register.remarks | remarks)
    window = overlapping(rows, edges_of(horizon))
    if allows_gaps:
        is_long = gap & (end - start > 60 * fill_minutes)
        counted[is_long | np.isin(start, [*faults])], gap = np.nan, gap & ~is_long
    elif faults.keys() & set(start[window].tolist()):
        return rows
    gaps = window.start + np.flatnonzero(gap[window])
    for n in gaps[(end - start)[gaps] > 60 * fill_minutes]:
        raise ValueError(
            f"there is a gap, with no reading from {shown(start[n], horizon.zone)} to "
            f"{shown(end[n], horizon.zone)}; to spread what was counted evenly over it, set "
            f"fill_gaps_minutes = {-((start[n] - end[n]) // 60)}"
        )
    if len(gaps):
        warn_of_filling(start[gaps], end[gaps], "along the register", horizon.zone, warn)
    return rows


def _gaps(spans: Seconds, expected: Seconds, step: int) -> NDArray[np.bool_]:
    """A longer span is no gap if it fits within a step, or if the meter keeps to it for a while."""
    firsts = np.flatnonzero(np.abs(np.diff(spans, prepend=0)) > JITTER * spans)
    counts = np.diff(firsts, append=len(spans))
    kept_to = np.repeat(counts >= _EVEN_RUN, counts)
    return (spans > (1 + JITTER) * step) & (spans >= TOLERANCE * expected) & ~kept_to


def _catching_up(at: Seconds, counted: Vector) -> dict[int, str]:
    """A logger may repeat its last reading, and then get all that was counted meanwhile."""
    moves = np.flatnonzero(counted > 0)
    if len(moves) < 2:
        return {}
    rates, last, this = counted[moves] / np.diff(at)[moves], moves[:-1], moves[1:]
    usual, spread = np.median(rates), counted[this] / (at[this + 1] - at[last + 1])
    leaps = (counted[this - 1] == 0) & (rates[1:] > 2 * np.quantile(rates, 0.9))
    fits = leaps & (spread > usual / 2) & (spread < 2 * usual)
    text = "the register stands still and then catches up; if it was frozen, remove those readings"
    return {int(t): text for a, b in np.c_[last, this][fits] for t in at[a + 1 : b + 1]}


def _dropouts(register: Intervals, zone: tzinfo) -> NDArray[np.bool_]:
    """A logger writes 0 while it cannot reach the meter. The count then goes on from where it was,
    whereas after a reset it starts low."""
    readings, real = register.values, np.flatnonzero(register.values > 0)
    rises = np.diff(readings[real]) / np.diff(real)
    stray = np.zeros(len(readings), dtype=bool)
    if not (rises > 0).any() or (readings < 0).any():
        return stray
    zeros = np.flatnonzero(readings == 0)
    following = np.searchsorted(real, zeros)
    before, after = real[np.maximum(following - 1, 0)], real[np.minimum(following, len(real) - 1)]
    stray[zeros] = readings[after] > _LEAP * np.quantile(rises[rises > 0], 0.9)
    # Zeros that close the file follow a reset if the register has had one before.
    stray[zeros[following == len(real)]] &= not (rises < 0).any()
    for n in np.flatnonzero((before < after) & (readings[after] >= readings[before])):
        first, last = (local(register.start[row[n]] - _LATE, zone) for row in (before, after))
        stray[zeros[n]] |= first.date() == last.date()
    return stray


def _excursions(at: Seconds, readings: Vector) -> NDArray[np.bool_]:
    """Readings are wrong if the register jumps to them, and then jumps back to where it was."""
    stray, changes = np.zeros(len(readings), dtype=bool), np.diff(readings)
    rates = changes / np.diff(at)
    if not (rates > 0).any():
        return stray
    fastest = _LEAP * np.quantile(rates[rates > 0], 0.9, method="lower")
    for away, back in pairwise(np.flatnonzero(np.abs(rates) > fastest).tolist()):
        is_back = abs(changes[away] + changes[back]) < abs(changes[away]) / 2
        if is_back and readings[back + 1] >= readings[away] and not stray[away]:
            stray[away + 1 : back + 1] = True
    return stray


def _counts(
    at: Seconds, readings: Vector, zone: tzinfo
) -> tuple[Vector, dict[int, str], dict[int, str]]:
    """Returns each span's count and, by its start, why that is unknown or how it was inferred.

    A register counts on if it rolls over at a power of ten or a binary counter's limit. So it does
    if it starts again just after its reading at midnight, or at one other full hour each day, with
    a remark if it had counted for days. If it is reset at any other time, or shows 0 at midnight
    already, its last count is lost.
    """
    counted, spans, falls = np.diff(readings), np.diff(at), _falls(readings)
    unknown: dict[int, str] = {}
    remarks: dict[int, str] = {}
    if not len(falls):
        return counted, unknown, remarks
    rates = counted / spans
    large = np.quantile(rates[rates > 0], 0.9) * spans
    usual = np.maximum(np.append(0, rates[:-1]), np.append(rates[1:], 0)) * spans
    clocks = np.array([time_of_day(instant, zone) for instant in at[falls] + _LATE])
    recurs = len(falls) > 1 and np.ptp(clocks) <= HOUR
    is_daily = recurs | (clocks <= 2 * _LATE) | (clocks + spans[falls] >= DAY)
    is_daily &= readings[falls] < 2 * DAY * rates[rates > 0].mean()
    scale = next((scale for scale in _FULL_SCALES if scale > readings.max()), np.inf)
    rolls_over = (scale + counted[falls] <= 3 * large[falls]) & ~is_daily
    for n, clock, daily in zip(falls.tolist(), clocks, is_daily, strict=True):
        # A reset at another hour than midnight, as of a gas day, shows by coming again.
        is_on_time = clock <= 2 * _LATE or (
            recurs
            and clock % HOUR <= 2 * _LATE
            and readings[n + 1] >= usual[n] / 3
            and clock + spans[n] < DAY
        )
        fall, after = f"the register falls from {readings[n]:.10g} to ", readings[n + 1]
        if rolls_over.all():
            counted[n] += scale
            remarks[int(at[n])] = f"{fall}{after:.10g}, and was taken to roll over at {scale:.0f}"
        elif is_on_time and after <= _LEAP * large[n]:
            counted[n] = after
            if not daily:  # it may be a month's counter, or a meter that was replaced
                remarks[int(at[n])] = f"{fall}{after:.10g}, and was taken to start again at once"
        elif after == 0 and n and counted[n - 1] == 0:
            counted[n] = 0.0
            remarks[int(at[n])] = "the register was taken to stand still until its reset"
        else:  # what it counted between the last reading and the reset is lost
            counted[n], unknown[int(at[n])] = np.nan, f"{fall}{after:.10g}"
    # Wrong readings that are not passed over as such still make a leap beside their fall.
    least = -np.diff(readings)[np.isnan(counted)].max(initial=-np.inf) / 2
    for n in np.flatnonzero(counted > np.maximum(_LEAP * large, least)):
        counted[n], unknown[int(at[n])] = np.nan, f"the register leaps to {readings[n + 1]:.10g}"
    return counted, unknown, remarks


def _falls(readings: Vector) -> NDArray[np.intp]:
    """A net meter runs backwards too, but often, and no faster than it runs forwards."""
    changes = np.diff(readings)
    rising, falling = changes[changes > 0], (changes < 0) & (readings[1:] >= 0)
    halved, share = falling & (readings[1:] < readings[:-1] / 2), (changes < 0).mean()
    if not len(rising):
        return np.flatnonzero([])
    if 2 * halved.sum() > (changes < 0).sum():
        return np.flatnonzero(halved | (falling & (-changes > np.median(rising))))
    to_little = halved & (-changes > 5 * np.median(rising)) & (share <= 0.1)
    by_much = falling & (-changes > _LEAP * np.quantile(rising, 0.9)) & (share < 0.05)
    return np.flatnonzero(to_little | by_much)
