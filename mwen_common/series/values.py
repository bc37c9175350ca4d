"""The numbers in a series' column."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mwen_common.numerals import Numeral, numeral
from mwen_common.series.cells import Cell, is_missing, text_of
from mwen_common.series.table import Table
from mwen_common.text import quoted
from mwen_common.units import recognise
from mwen_common.vectors import Vector

_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}\b")
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Values:
    values: Vector
    """NaN where a cell holds no number."""
    faults: dict[int, str]
    """What is wrong with each row whose cell is neither a number nor empty."""
    units: frozenset[str]
    """Units written in the cells themselves, as in $0.12."""


def read_values(table: Table, decimal: str | None) -> Values:
    cells = [row[table.target] for row in table.rows]
    numerals = _numerals(cells)
    mark = decimal or _decimal_mark(numerals, table)
    parsed = {text: found.value(mark) for text, found in numerals.items()}
    numbers = np.array([_number(cell, parsed) for cell in cells], dtype=float)
    faults = {
        n: f"{table.place(n)} holds {quoted(text_of(cells[n]))}, which is not a number"
        for n in np.flatnonzero(np.isnan(numbers)).tolist()
        if not is_missing(cells[n])
    }
    return Values(numbers, faults, frozenset(found.unit for found in numerals.values()) - {""})


def _number(cell: Cell, parsed: dict[str, float | None]) -> float:
    number = parsed.get(cell) if isinstance(cell, str) else cell
    if isinstance(number, int | float) and not isinstance(number, bool) and math.isfinite(number):
        return number
    return math.nan


def _numerals(cells: Iterable[Cell]) -> dict[str, Numeral]:
    found = ((cell, numeral(cell)) for cell in dict.fromkeys(cells) if isinstance(cell, str))
    return {text: one for text, one in found if one and (not one.unit or recognise(one.unit))}


def _decimal_mark(numerals: dict[str, Numeral], table: Table) -> str:
    """The mark that the column shows, or else the rest of the table."""
    if mark := _shown_mark(numerals.values()):
        return mark
    doubtful = [text for text, one in numerals.items() if one.value(".") != one.value(",")]
    if not doubtful:
        return "."
    sample = [cell for row in table.rows[:_SAMPLE_ROWS] for cell in row]
    if mark := _shown_mark(_numerals(sample).values()):
        return mark
    continental = table.separator == ";" or any(_DOTTED_DATE.match(text_of(c)) for c in sample)
    if not continental and not any("," in text for text in doubtful):
        return "."
    raise ValueError(
        f"{quoted(doubtful[0])} may have a decimal mark or a thousands mark; "
        'set decimal = "." or decimal = ","'
    )


def _shown_mark(numerals: Iterable[Numeral]) -> str | None:
    votes = Counter(map(Numeral.marks, numerals))
    return max(".,", key=votes.__getitem__) if votes["."] or votes[","] else None
