"""Rows that share a time: harmless where downloads overlap, and otherwise a choice to be made."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mwen_common.series.formats.cells import is_number
from mwen_common.series.formats.table import TITLE, Table
from mwen_common.series.times.instants import Instants
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.zones import CLOCK_ADVICE, Seconds
from mwen_common.series.values import Values
from mwen_common.text import listed, quoted


def judge_duplicates(
    groups: Sequence[Seconds], table: Table, layout: Layout, instants: Instants, values: Values
) -> tuple[dict[int, str], dict[int, str]]:
    """A fault for each group of rows that conflict, and a remark for each of the others."""
    if not groups:
        return {}, {}
    numbers = np.nan_to_num(values.values, nan=np.inf).tolist()
    rows_of = [group.tolist() for group in groups]
    agreeing = [len({numbers[n] for n in rows}) == 1 for rows in rows_of]
    # Two meters may both read 0 for an hour. Rows that differ elsewhere are taken for copies only
    # where they agree throughout, and are few.
    copies = all(agreeing) and 4 * sum(map(len, rows_of)) < 3 * len(numbers)
    faults, remarks = {}, {}
    advice = _Advice(table, layout, instants)
    for (first, *others), agree in zip(rows_of, agreeing, strict=True):
        different = [n for n in others if table.rows[n] != table.rows[first]]
        if agree and (copies or not different):
            remarks[first] = "some rows occur twice with the same value, and were counted once"
        else:
            second = next(iter(different), others[0])
            faults[first] = (
                f"{table.place(first)} and {table.place(second)} are duplicates of one time; "
                + advice.on(first, second)
            )
    return faults, remarks


class _Advice:
    def __init__(self, table: Table, layout: Layout, instants: Instants) -> None:
        self._table, self._instants = table, instants
        timely = {n for one in (layout, *layout.others) for n in one.columns.values()}
        self._others = [n for n in range(len(table.names)) if n not in {table.target, *timely}]
        self._by_column: dict[int, str] = {}

    def on(self, first: int, second: int) -> str:
        table = self._table
        one, other = table.rows[first], table.rows[second]
        ours, theirs = table.origins[first], table.origins[second]
        if self._instants.skipped[first] or self._instants.skipped[second]:
            return CLOCK_ADVICE
        if ours.sheet is not theirs.sheet:
            finer, coarser = sorted((ours.sheet, theirs.sheet), key=lambda sheet: -len(sheet.rows))
            return f"choose one with sheet = {quoted(finer.name)}, or else {quoted(coarser.name)}"
        if differing := [n for n in self._others if one[n] != other[n]]:
            column = min(differing, key=lambda n: is_number(one[n]))
            if column not in self._by_column:
                self._by_column[column] = self._choosing(column)
            return self._by_column[column]
        if titles := [line for line in ours.title if line not in theirs.title]:
            return f"choose a block as in where = {{ {TITLE} = {quoted(titles[-1])} }}"
        return "remove the wrong one"

    def _choosing(self, column: int) -> str:
        """An example is given only if its rows cover every time, so that it can be followed."""
        name, texts = self._table.names[column], self._table.texts(column)
        utc = self._instants.utc.tolist()
        counts = Counter(text for text, _ in set(zip(texts, utc, strict=True)))
        most = 0.9 * len(set(utc))
        whole = [text for text in dict.fromkeys(texts) if counts[text] >= most]
        numbers = sorted(int(text) for text in counts if text.isdecimal() and len(text) <= 3)
        if len(numbers) >= 23 and numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers):
            return (
                f"if {quoted(name)} numbers the periods from midnight, name it and a column of "
                "dates in time_columns, and if it numbers meters, choose one with `where`"
            )
        if whole:
            advice = f"choose as in where = {{ {quoted(name)} = {quoted(whole[0])} }}"
        else:
            advice = f"choose with `where` on {quoted(name)}, which may list several of its values"
        advice += f" (it has {listed(texts)})"
        if all(text.isdecimal() and len(text) <= 3 for text in counts):
            advice += "; but if it numbers the day's periods, add it to time_columns"
        return advice
