"""The numbers in a series' column."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import filterfalse, islice

import numpy as np

from mwen_common.series.formats.cells import Cell, is_missing, text_of
from mwen_common.series.formats.table import Table
from mwen_common.text import quoted
from mwen_common.units.conversion import recognise
from mwen_common.units.numerals import Numeral, numeral
from mwen_common.vectors import Vector

_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}\b")
_EITHER = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_SAMPLE = 200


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
    mark = decimal or _decimal_mark(cells, table)
    is_plain = re.compile(rf"-?\d+(?:[{mark}]\d+)?", re.ASCII).fullmatch
    units: set[str] = set()

    def number(cell: Cell) -> float | None:
        if not isinstance(cell, str):
            return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None
        if is_plain(cell):
            return float(cell.replace(",", "."))
        if (found := _numeral(cell)) is None:
            return None
        units.add(found.unit)
        return found.value(mark)

    numbers = np.array([number(cell) for cell in cells], dtype=float)
    numbers[np.isinf(numbers)] = np.nan
    faults = {
        n: f"{table.place(n)} holds {quoted(text_of(cells[n]))}, which is not a number"
        for n in np.flatnonzero(np.isnan(numbers)).tolist()
        if not is_missing(cells[n])
    }
    return Values(numbers, faults, frozenset(units - {""}))


def _numeral(text: str) -> Numeral | None:
    found = numeral(text)
    return found if found and (not found.unit or recognise(found.unit)) else None


def _decimal_mark(cells: list[Cell], table: Table) -> str:
    """The mark that the column shows, or else the rest of the table."""
    marked = _marked(cells)
    sample = [cell for row in table.rows[:_SAMPLE] for cell in row]
    if mark := _shown_mark(marked) or _shown_mark(_marked(sample)):
        return mark
    continental = table.separator == ";" or any(_DOTTED_DATE.match(text_of(c)) for c in sample)
    for text in marked:
        if (continental or "," in text) and (found := _numeral(text)) and found.marks() == ".,":
            raise ValueError(
                f"{quoted(text)} may have a decimal mark or a thousands mark; "
                'set decimal = "." or decimal = ","'
            )
    return "."


def _marked(cells: list[Cell]) -> list[str]:
    return [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]


def _shown_mark(texts: list[str]) -> str | None:
    """The mark of most numbers that can have only one."""
    numerals = map(_numeral, filterfalse(_EITHER.fullmatch, texts))
    marks = (found.marks() for found in numerals if found)
    votes = Counter(islice((mark for mark in marks if len(mark) == 1), _SAMPLE))
    return votes.most_common(1)[0][0] if votes else None
