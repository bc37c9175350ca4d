"""How long each row holds, judged by the spacing of the rows."""

import numpy as np

from mwen_common.series.times.zones import DAY, HOUR, Seconds

# A row holds until the next unless that comes this much too late: months differ in length and
# loggers jitter, but a missing row doubles the spacing.
TOLERANCE = 1.5
JITTER = 0.1
"""The share by which two distances may differ and still be the same spacing."""
_RUN_ROWS = 12
_RUN_SECONDS = 23 * HOUR


def usual_spacing(times: Seconds) -> int | None:
    """The most common distance between rows, or None for a single row."""
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        return None
    distances, counts = np.unique(gaps, return_counts=True)
    if 4 * counts.max() < len(gaps):
        return int(np.sort(gaps)[len(gaps) // 2])
    return int(distances[counts.argmax()])


def is_uneven(times: Seconds) -> bool:
    """Says whether most rows keep to no spacing, as in a log of changes."""
    gaps = np.diff(np.unique(times))
    return len(gaps) > 4 and bool((np.abs(np.diff(gaps)) > JITTER * gaps[1:]).mean() > 0.5)


def lengths_of(starts: Seconds, usual: int, fixed: bool) -> Seconds:
    """The length of each row, given distinct starts in order."""
    gaps = np.diff(starts)
    expected = np.full(len(starts), usual) if fixed else _resolution(gaps, usual)
    return np.append(np.where(gaps < TOLERANCE * expected[:-1], gaps, expected[:-1]), expected[-1])


def _resolution(gaps: Seconds, usual: int) -> Seconds:
    """A file may change its resolution, as markets have. A day of even spacing sets a new one."""
    resolution = np.full(len(gaps) + 1, usual)
    firsts = np.flatnonzero(np.diff(gaps, prepend=-1))
    counts = np.diff(firsts, append=len(gaps))
    runs = firsts[(counts >= _RUN_ROWS) & (counts * gaps[firsts] >= _RUN_SECONDS)]
    for first, end in zip(runs, [*runs[1:], len(resolution)], strict=False):
        resolution[first:end] = gaps[first]
    return resolution


def looks_like_ends(wall: Seconds, usual: int) -> bool:
    """Whether the times are whole days, from one interval past a round time up to a round time."""
    round_time = HOUR if usual <= 15 * 60 else DAY
    span = wall.max() - wall.min() + usual
    return bool(usual < DAY and span % DAY == 0 and wall.max() % round_time == 0)


def lag_of(wall: Seconds, usual: int) -> int:
    """How far every time lies past a round one, as the :10 or :30 of weather data, or else 0."""
    lags = np.unique(wall % usual)
    return int(lags[0]) if len(lags) == 1 and HOUR % usual == 0 and 2 * lags[0] <= usual else 0
