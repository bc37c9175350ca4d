"""A meter's register, which only ever counts up, as what it counted from reading to reading."""

import numpy as np
from numpy.typing import NDArray

from mwen_common.clock import shown
from mwen_common.horizon import Horizon
from mwen_common.series.readings import Intervals, Warn
from mwen_common.series.resample import edges_of, overlapping, warn_of_filling
from mwen_common.series.times.spacing import TOLERANCE, usual_spacing
from mwen_common.series.times.zones import Seconds
from mwen_common.vectors import Vector

_EVEN_RUN = 3
_LEAP = 10
"""A change of this many times a large count between two readings is none that was metered."""


def differences(
    register: Intervals, horizon: Horizon, fill_minutes: float, warn: Warn
) -> Intervals:
    """The count across a gap is known, and only its shape is not. So a gap that may be filled is
    spread evenly, and no volume is lost or invented."""
    known = ~(np.isnan(register.values) | _dropouts(register.values))
    at, readings = register.start[known], register.values[known]
    if len(at) < 2:
        raise ValueError("cumulative = true needs at least two readings")
    start, end, counted = at[:-1], at[1:], np.diff(readings)

    def spans_of(instants: list[int]) -> list[int]:
        """The start of the span that each unusable reading lies in."""
        spans = np.searchsorted(start, instants, side="right") - 1
        return [
            int(start[n]) if n >= 0 and i < end[n] else i
            for n, i in zip(spans, instants, strict=True)
        ]

    faults = dict(zip(spans_of([*register.faults]), register.faults.values(), strict=True))
    for n in _resets(readings):
        faults[int(start[n])] = (
            f"the register falls from {readings[n]:g} to {readings[n + 1]:g} by "
            f"{shown(end[n], horizon.zone)}; if it was reset, add its last count to the later rows"
        )
    expected = register.end[known][:-1] - start
    gap = _gaps(end - start, np.maximum(expected, usual_spacing(at) or 0), horizon.step_seconds)
    rows = Intervals(start, end, counted, faults, register.marked, register.remarks)
    window = overlapping(rows, edges_of(horizon))
    if faults.keys() & set(start[window].tolist()):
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
    firsts = np.flatnonzero(np.diff(spans, prepend=-1))
    counts = np.diff(firsts, append=len(spans))
    kept_to = np.repeat(counts >= _EVEN_RUN, counts)
    return (spans > step) & (spans >= TOLERANCE * expected) & ~kept_to


def _dropouts(readings: Vector) -> NDArray[np.bool_]:
    """A logger writes 0 while it cannot reach the meter. After a reset, the count starts low."""
    real = np.flatnonzero(readings > 0)
    rises = np.diff(readings[real]) / np.diff(real)
    if not (rises > 0).any() or (readings < 0).any():
        return np.zeros(len(readings), dtype=bool)
    rows = np.arange(len(readings))
    following = real[np.minimum(np.searchsorted(real, rows), len(real) - 1)]
    out_of_reach: NDArray[np.bool_] = readings[following] > _LEAP * np.quantile(
        rises[rises > 0], 0.9
    )
    out_of_reach &= readings == 0
    return out_of_reach


def _resets(readings: Vector) -> list[int]:
    """A net meter runs backwards too, but often, and no faster than it runs forwards."""
    changes = np.diff(readings)
    rising, share = changes[changes > 0], (changes < 0).mean()
    if not len(rising) or share > 0.1:
        return []
    to_little = (-changes > 5 * np.median(rising)) & (readings[1:] < readings[:-1] / 2)
    by_much = (-changes > _LEAP * np.quantile(rising, 0.9)) & (share < 0.05)
    return np.flatnonzero((to_little | by_much) & (readings[1:] >= 0)).tolist()
