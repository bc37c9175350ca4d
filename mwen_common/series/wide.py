"""Tables with a row for each day and a column for each interval, turned into a row per interval.

The date is in a column or, for a single day, in the title.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mwen_common.series.formats.cells import filled, is_missing, is_number, label, text_of
from mwen_common.series.formats.notes import BOOKKEEPING
from mwen_common.series.formats.sheets import MAX_TITLE_ROWS, Row, Sheet, check_size
from mwen_common.series.formats.table import (
    Origin,
    Table,
    chosen_sheets,
    filtered,
    joined,
    tables_under,
    under_titles,
)
from mwen_common.series.settings import Settings
from mwen_common.series.times.layout import Layout, find_layout
from mwen_common.series.times.slots import Slots, find_slots
from mwen_common.series.times.stamps import dates_in
from mwen_common.text import listed, quoted

_DATE_ROLES = ("date", "year", "month", "day", "zone")
_TITLE_DATE = "date in the title"


def names_a_column(sheets: Sequence[Sheet], settings: Settings) -> bool:
    """A quick test that spares most files the search for such a table."""
    rows = (row for sheet in sheets for row in sheet.rows[:MAX_TITLE_ROWS])
    first = next((row for row in rows if settings.column in row), ()) if settings.column else ()
    return bool(first) and sum(map(is_number, first)) < 4


def find_wide_table(sheets: Sequence[Sheet], settings: Settings) -> tuple[Table, Layout] | None:
    """None if the file has no such table, or if `column` names an ordinary column of it."""
    slots_of: dict[Origin, Slots] = {}
    tables: list[Table] = []
    for sheet in chosen_sheets(sheets, settings.sheet):
        if headers := _headers(sheet.rows, settings.column):
            found = tables_under(sheet, {n: slots.columns[0] for n, slots in headers.items()})
            for table, slots in zip(found, headers.values(), strict=True):
                if table.rows:
                    tables.append(table)
                    slots_of[table.origins[0]] = slots
    tables, where = under_titles(tables, settings.where)
    parts, failures = [], []
    for table in tables:
        slots = slots_of[table.origins[0]]
        try:
            rows = filtered(_labelled_rows(table, slots, settings), where)
        except ValueError as failure:  # another block may have what is asked for
            failures.append(failure)
        else:
            parts.append(_unpivoted(rows, slots, settings))
    if not parts and failures:
        raise failures[0]
    if not parts:
        return None
    table, layout = joined([table for table, _ in parts]), parts[0][1]
    if not table.rows:
        raise ValueError("there are no values below the header")
    return table, layout


def refuse_one_interval(table: Table, settings: Settings) -> None:
    """One column of such a table would pass for a value that holds all day.

    Numbered columns may really be daily values, of 24 meters say. Setting interval_minutes, here to
    1440, says so.
    """
    for slots in () if settings.interval_minutes else find_slots(table.names):
        if table.target in slots.columns:
            layout = find_layout(_without_slots(table, slots), settings)
            daily = layout.columns.keys().isdisjoint({"stamp", "clock", "hour", "period"})
            if daily and (slots.timely or (layout.dated and slots.bare)):
                raise ValueError(
                    "is one interval of a table with a column for each interval; leave out "
                    "`column` to read them all"
                )


def _headers(rows: Sequence[Row], column: str) -> dict[int, Slots]:
    first = next((n for n, row in enumerate(rows[:MAX_TITLE_ROWS]) if _slots_of(row, column)), None)
    if first is None or (column and label(column) in map(label, rows[first])):
        return {}
    one, two = _slots_of(rows[first], column)[0].columns[:2]
    alike = [
        n
        for n, row in enumerate(rows)
        if len(row) > two and (row[one], row[two]) == (rows[first][one], rows[first][two])
    ]
    headers = {n: found for n in alike if (found := _slots_of(rows[n], column))}
    # A day's values may happen to count up. A header has no date beside them.
    headers = {n: found for n, found in headers.items() if not any(map(dates_in, filled(rows[n])))}
    for found in headers.values():
        if len(found) > 1:
            names = listed(slots.name for slots in found)
            raise ValueError(f"has columns for each interval of {names}; name one in `column`")
        if not (found[0].timely or found[0].bare or label(found[0].name) == label(column)):
            raise ValueError(
                f"has numbered columns of {quoted(found[0].name)}; `column` must name one of them "
                "or, if they are the intervals of a day, the word that they share"
            )
    return {n: found[0] for n, found in headers.items()}


def _slots_of(row: Row, column: str) -> list[Slots]:
    found = find_slots(list(map(text_of, row)))
    return [slots for slots in found if column and label(slots.name) == label(column)] or found


def _labelled_rows(table: Table, slots: Slots, settings: Settings) -> Table:
    """`column` may be the label of a row, as where each series has one."""
    valued = [
        n for n, row in enumerate(table.rows) if not all(is_missing(row[c]) for c in slots.columns)
    ]
    table, wanted = table.select(valued), label(settings.column)
    if not table.rows:
        raise ValueError("there are no values below the header")
    if wanted and wanted != label(slots.name):
        others = _other_columns(table, slots)
        labels = [[label(row[column]) for column in others] for row in table.rows]
        if not (named := [n for n, texts in enumerate(labels) if wanted in texts]):
            known = listed(text_of(row[column]) for row in table.rows for column in others[:1])
            raise ValueError(
                f"has a column for each interval, and no row is labelled {quoted(settings.column)}"
                f" (they begin with {known or 'no label'}); leave out `column`, or name a row"
            )
        table = table.select(named)
    return table


def _other_columns(table: Table, slots: Slots) -> list[int]:
    last = slots.columns[-1] + slots.paired
    taken = {n for other in find_slots(table.names) for n in other.columns}
    return [n for n in range(len(table.names)) if not (slots.columns[0] <= n <= last or n in taken)]


def _unpivoted(table: Table, slots: Slots, settings: Settings) -> tuple[Table, Layout]:
    days = _without_slots(table, slots)
    found = find_layout(days, settings)
    roles = {role: n for role, n in found.columns.items() if role in _DATE_ROLES}
    if "stamp" in found.columns and not settings.time_format:
        raise ValueError("has a column for each interval, but its rows have a time of day too")
    if "stamp" in found.columns:
        roles["date"] = found.columns["stamp"]
    if not Layout(roles).dated:
        days, roles = _dated_by_title(days)
    width = len(days.names)
    check_size(len(days.rows) * len(slots.columns), width + 3)
    status = table.names[slots.columns[0] + 1 :][:1] if slots.paired else ()
    names = (*days.names, slots.heading, settings.column or slots.name or "value")
    names += tuple(re.sub(r"[\d:]+", "", name) for name in status)
    rows, sources = list[Row](), []
    for n, (day, row) in enumerate(zip(days.rows, table.rows, strict=True)):
        cells = list(_intervals_of(row, slots, len(status)))
        rows += [(*day, *one) for one in cells]
        sources += [n] * len(cells)
    below: list[Row] = [
        ("",) * (width + 1) + (row[slots.columns[0]], *[""] * len(status)) for row in table.subheads
    ]
    long = replace(table.select(sources), names=names, target=width + 1, rows=rows, subheads=below)
    return long, Layout(roles | {slots.role: width}, slots.marks, period=slots.period)


def _without_slots(table: Table, slots: Slots) -> Table:
    others = _other_columns(table, slots)
    return replace(
        table,
        names=tuple(table.names[n] for n in others),
        target=-1,
        rows=[tuple(row[n] for n in others) for row in table.rows],
        subheads=[],
    )


def _dated_by_title(days: Table) -> tuple[Table, dict[str, int]]:
    origin = days.origins[0]
    cells = [text for row in origin.title_rows for text in filled(row)]
    dates = [date for text in cells if not BOOKKEEPING.search(text) for date in dates_in(text)]
    dates = list(dict.fromkeys(dates or dates_in(origin.sheet.name)))
    if len(dates) > 1:
        raise ValueError(f"its rows have no date, and its title has several: {listed(dates)}")
    if not dates and len(days.rows) > 1:
        raise ValueError("has a column for each interval, but no dates; choose a row with `where`")
    if not dates:
        return days, {}
    rows: list[Row] = [(*row, dates[0]) for row in days.rows]
    return replace(days, names=(*days.names, _TITLE_DATE), rows=rows), {"date": len(days.names)}


def _intervals_of(row: Row, slots: Slots, beside: int) -> Iterator[Row]:
    """Columns that only a day of 25 hours needs are empty on the others."""
    seen = set()
    for column, time in zip(slots.columns, slots.times, strict=True):
        optional = slots.role != "clock" or time in seen or time.endswith("B")
        if not (optional and is_missing(row[column])):
            yield time, *row[column : column + 1 + beside]
        seen.add(time)
