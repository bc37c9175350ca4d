"""A chart's axes: their ranges, and where their ticks go."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from mwen_common.report.words import number, short_date

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: dict[float, str]


def linear_axis(label: str, low: float, high: float, intervals: int) -> Axis:
    """Takes in zero and leaves a margin, with ticks at round numbers."""
    low, high = min(round(low, 6), 0.0), max(round(high, 6), 0.0)
    if low == high:
        high = 1.0
    step = _round_step((high - low) / intervals)
    decimals = max(0, -math.floor(math.log10(step)))
    margin = 0.06 * (high - low)
    low, high = low - margin if low else 0.0, high + margin
    values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(label, low, high, {value: number(value, decimals) for value in values})


def decade_axis(label: str, low: float, high: float) -> Axis:
    """For values that are logarithms to base 10."""
    first = math.floor(low)
    step = max(1, math.ceil((high - first) / 5))
    powers = range(first, max(math.ceil(high), first + 1) + step, step)
    ticks = {float(power): "10" + str(power).translate(SUPERSCRIPTS) for power in powers}
    return Axis(label, first, powers[-1], ticks)


def count_axis(label: str, first: int, last: int) -> Axis:
    """A slot for each whole number from `first` to `last`."""
    step = max(1, int(_round_step((last + 1 - first) / 10)))
    ticks = {n - first + 0.5: number(n) for n in range(first, last + 1) if n % step == 0}
    return Axis(label, 0, last + 1 - first, ticks)


def day_axis(days: Sequence[date]) -> Axis:
    """A slot for each day."""
    if len(days) > 90:
        starts = [n for n, day in enumerate(days) if day.day == 1]
        ticks = {float(n): f"{days[n]:%b %Y}" for n in starts[:: math.ceil(len(starts) / 8)]}
    else:
        every = math.ceil(len(days) / 8)
        ticks = {n + 0.5: short_date(days[n]) for n in range(0, len(days), every)}
    return Axis("Day", 0, len(days), ticks)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
