"""Signs that a row's time is its end, where the time column does not say.

A logger cannot write a mean or an amount before its interval is over, so many stamp it then.
"""

import re
from dataclasses import replace

import numpy as np

from mwen_common.series.formats.cells import is_number, label, words_of
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings
from mwen_common.series.times.spacing import TOLERANCE, usual_spacing
from mwen_common.series.times.walltime import WallTimes
from mwen_common.series.values import Values, read_values
from mwen_common.text import quoted
from mwen_common.vectors import Vector

_PAST = re.compile(
    r"\b((preceding|past|last) (hour|\d+ ?min)|preceding (interval|period)"
    r"|since( the)? (last|previous)($| (read|row|rec|sample|interval|log)))"
)
_METER = re.compile(
    r"(?!.*\b(end|closing|final)).*(meter|regist|read|index|count|totali|z(ä|ae)hler)"
)
"""A register that was read at the row's time. A running sum rises alike, whatever times mark."""
_MEAN = re.compile(r"\b(avg|average[ds]?|mean|mittel(wert)?|moyenne|tot|radiation|irradiance)\b")
_OFTEN_ENDS = (
    "the values seem to be means or totals, which loggers and weather services often stamp at "
    "their end"
)
_PROCESSING = {"avg", "tot", "max", "min", "wvc"}
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 50

Evidence = tuple[str | None, str]
"""What the times mark, if that is shown, and a warning, if one is due."""


def marks_shown(table: Table, times: WallTimes, values: Values, settings: Settings) -> Evidence:
    """Judges by the values, or else by what the header calls them.

    The times are ends if each value is what a meter, register or reading beside it has counted
    since the row before, unless that is called a closing one. Any other such column may be a
    running sum, and only draws a warning. They are also ends if the header speaks of the preceding
    hour or interval, if the column is an Avg or a Tot in a logger's table with a RECORD column, or
    if each day opens with a 0 at an odd time. Any other mean or radiation only draws a warning.
    """
    heading = " ".join(words_of(table.heading(table.target)))
    below = {label(row[table.target]) for row in table.subheads}
    suffix = table.names[table.target].lower().partition("(")[0].rpartition("_")[2]
    name, marks = _register_beside(table, times, values.values, settings)
    if marks == "start":
        return marks, ""
    counted = f"each value is what {quoted(name)} has counted since the row before"
    if marks and _METER.match(" ".join(words_of(name))):
        reason = counted
    elif _PAST.search(heading):
        reason = "the header says that the values are of the time before"
    elif "record" in map(label, table.names[1:]) and _PROCESSING & {*below, suffix}:
        reason = "a data logger stores each mean or total as its interval ends"
    elif _opens_with_nothing(times, values.values):
        reason = "each run of rows opens with a 0 and closes with a part of an interval"
    elif marks or (_MEAN.search(heading) and not re.search("instant|price", heading)):
        doubt = counted if marks else _OFTEN_ENDS
        return None, f'{doubt}, but the times were read as starts; give stamps as "start" or "end"'
    else:
        return None, ""
    return (
        "end",
        f'the times were read as ends, since {reason}; to confirm that, set stamps = "end"',
    )


def _register_beside(
    table: Table, times: WallTimes, values: Vector, settings: Settings
) -> tuple[str, str | None]:
    """Finds a column that rises in step with the values, in whatever unit."""
    order = np.argsort(times.wall, kind="stable")
    first = int(np.argmax(np.nan_to_num(values[order]) != 0))
    rows = order[max(first - 1, 0) :][:_SAMPLE_ROWS]
    sample, ours = table.select(rows.tolist()), values[rows]
    for column, name in enumerate(table.names[:_SAMPLE_COLUMNS]):
        if column == table.target or not any(is_number(row[column]) for row in sample.rows[:10]):
            continue
        alone = replace(sample, names=(name,), target=0, rows=[(r[column],) for r in sample.rows])
        try:
            rises = np.diff(read_values(alone, settings).values)
        except ValueError:  # it is no concern of this series
            continue
        ends, starts = _share_in_step(rises, ours[1:]), _share_in_step(rises, ours[:-1])
        if max(ends, starts) >= 0.9 and abs(ends - starts) >= 0.2:
            return name, "end" if ends > starts else "start"
    return "", None


def _share_in_step(rises: Vector, amounts: Vector) -> float:
    with np.errstate(all="ignore"):
        ratios = (rises / amounts)[(amounts != 0) & ~np.isnan(rises + amounts)]
        if len(ratios) < 5 or not (usual := np.median(ratios)) > 0:
            return 0.0
        return float((np.abs(ratios / usual - 1) < 0.005).mean())


def _opens_with_nothing(times: WallTimes, values: Vector) -> bool:
    """From sunrise to sunset, say. Were the times starts, the 0 would come last."""
    wall, rows = np.unique(times.wall, return_index=True)
    if not (usual := usual_spacing(wall)) or (off_grid := wall % usual != 0).mean() > 0.3:
        return False
    pauses = np.diff(wall) >= TOLERANCE * usual
    opens, closes = np.append(True, pauses), np.append(pauses, True)
    is_framed = off_grid[opens | closes].mean() > 0.7
    return bool(
        is_framed and not values[rows[opens]].any() and (values[rows[closes]] > 0).mean() > 0.5
    )
