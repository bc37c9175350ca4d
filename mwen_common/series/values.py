"""The numbers in a series' column."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import filterfalse, islice

import numpy as np

from mwen_common.series.formats.cells import Cell, Share, is_missing, text_of
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings
from mwen_common.series.status import judge_statuses, says_no_reading
from mwen_common.text import quoted
from mwen_common.units.conversion import recognise, tidy
from mwen_common.units.numerals import Numeral, numeral
from mwen_common.vectors import Vector

_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}\b")
_EITHER = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_SAMPLE = 200
_SWITCH = {
    **dict.fromkeys(["on", "true", "yes", "run", "running", "started", "active", "open"], 1.0),
    **dict.fromkeys(["off", "false", "no", "stop", "stopped", "inactive", "closed", "idle"], 0.0),
    **{"not running": 0.0, "standby": 0.0, "tripped": 0.0, "ein": 1.0, "aus": 0.0},
}


@dataclass(frozen=True)
class Values:
    values: Vector
    """NaN where a cell holds no number."""
    faults: dict[int, str]
    """What is wrong with each row whose cell is neither a number nor empty."""
    units: frozenset[str]
    """Units written in the cells themselves, as in $0.12."""
    marked: dict[int, str]
    """The status of each row that is marked as bad."""
    doubts: dict[int, str]
    """A warning for each row whose status may mean the same."""
    shares: bool
    """Whether some cells hold a share and show it as a percentage, so that either unit fits."""


def read_values(table: Table, settings: Settings, is_switch: bool = False) -> Values:
    """In xlsx and ods, a cell that shows 80% gives 0.8 in the end, with or without unit = "%". The
    formats of an xls file are not known, so there that unit must be left out."""
    cells = [row[table.target] for row in table.rows]
    if is_switch:
        cells = [_SWITCH.get(text_of(cell).lower(), cell) for cell in cells]
    types = set(map(type, cells))
    if shares := Share in types:
        unit = recognise(settings.unit or "")
        if unit and unit.words[0] == "percent":
            cells = [tidy(100 * cell) if isinstance(cell, Share) else cell for cell in cells]
        else:  # the bare numbers of other cells may still be percentages
            shares = all(isinstance(cell, Share) or is_missing(cell) for cell in cells)
    mark = settings.decimal or _decimal_mark(cells, table)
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

    numbers = np.array(cells if types <= {float, int} else [*map(number, cells)], dtype=float)
    numbers[np.isinf(numbers)] = np.nan
    marked, doubts = judge_statuses(table, settings, numbers)
    faults = {}
    for n in np.flatnonzero(np.isnan(numbers)).tolist():
        if n not in marked and not is_missing(text := text_of(cells[n])):
            if says_no_reading(text):
                marked[n] = f"the value is {quoted(text)}"
            else:
                faults[n] = f"{table.place(n)} holds {quoted(text)}, which is not a number"
    numbers[list(marked)] = np.nan
    return Values(numbers, faults, frozenset(units - {""}), marked, doubts, shares)


def _numeral(text: str) -> Numeral | None:
    found = numeral(text)
    return found if found and (not found.unit or recognise(found.unit)) else None


def _decimal_mark(cells: list[Cell], table: Table) -> str:
    """The mark that the column shows, or else the rest of the table."""
    marked = _marked(cells)
    sample = [cell for row in table.rows[:_SAMPLE] for cell in row]
    if mark := _shown_mark(marked) or _shown_mark(_marked(sample)):
        return mark
    continental = table.origins[0].sheet.separator == ";" or any(
        _DOTTED_DATE.match(text_of(c)) for c in sample
    )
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
