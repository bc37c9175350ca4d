"""Tables without dates, which have one row per step."""

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.series.formats.notes import BOOKKEEPING
from mwen_common.series.formats.table import Table
from mwen_common.series.readings import Readings
from mwen_common.series.scaling import units_shown
from mwen_common.series.settings import Settings
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.spacing import usual_spacing
from mwen_common.series.times.stamps import dates_in, parse_clock, split_intervals
from mwen_common.series.values import read_values


def read_undated(table: Table, layout: Layout, settings: Settings, horizon: Horizon) -> Readings:
    table = table.select(_order_of_day(table, layout, horizon))
    values = read_values(table, settings)
    how = "no dates, so each row is one step (assumed)"
    facts = (table.origins[0].sheet.facts or "").splitlines()
    dates = [date for line in facts if not BOOKKEEPING.search(line) for date in dates_in(line)]
    warnings = [
        f"the file mentions {date}, but its values have no times of their own, so they were taken "
        "for the horizon's steps"
        for date in dates[:1]
    ]
    return Readings(values, units_shown(table, values, settings), how, warnings=tuple(warnings))


def _order_of_day(table: Table, layout: Layout, horizon: Horizon) -> list[int]:
    """The rows by their time of day if each has its own, and otherwise as they stand."""
    rows = list(range(len(table.rows)))
    column = layout.columns.get("clock", layout.columns.get("hour"))
    if column is None:
        return rows
    texts = split_intervals(table.texts(column), dated=False)[0]
    seconds = [clock.seconds for clock in map(parse_clock, texts) if clock]
    spacing = usual_spacing(np.array(seconds)) if "clock" in layout.columns else None
    if spacing and spacing != 60 * horizon.step_minutes:
        raise ValueError(
            f"the rows are {spacing / 60:g} min apart and have no dates, but the steps are "
            f"{horizon.step_minutes} min; give one row per step, or add the dates"
        )
    if len(set(seconds)) < len(rows):
        return rows
    if seconds[-1] == 0 and seconds[:-1] == sorted(seconds[:-1]):  # 01:00 to 00:00 are ends
        return rows
    return sorted(rows, key=seconds.__getitem__)
