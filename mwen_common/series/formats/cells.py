"""What a single cell of a table holds."""

import re
from datetime import date, datetime, timedelta

from mwen_common.text import folded
from mwen_common.units.numerals import numeral

Cell = object
"""Text from a CSV file; from a workbook, also a number, a date or a time."""

_NO_VALUE = re.compile(r"[-–—?.]*|n/?[ae]|n\.a\.|nan|null|none|no data|bad|#[a-z/0]+[!?]|#n/?[av]")


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.strip()
    match cell:
        case float() if cell.is_integer():
            return str(int(cell))
        case date() if cell.year <= 1900:  # a time of 24:00 is stored as a workbook's first day
            return "24:00"
        case datetime():
            return cell.isoformat(" ")
        case timedelta():
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def is_number(cell: Cell) -> bool:
    return numeral(cell) is not None if isinstance(cell, str) else type(cell) in (int, float)


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or is one of the usual ways to say so."""
    return _NO_VALUE.fullmatch(text_of(cell).lower()) is not None


def label(cell: Cell) -> str:
    """A column's name, without a comment sign or the apostrophe that keeps it text."""
    return folded(text_of(cell).replace("_", " ")).lstrip("#' ")
