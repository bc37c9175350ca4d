"""What a single cell of a table holds."""

import re
from collections.abc import Iterable

from mwen_common.text import folded
from mwen_common.units.numerals import numeral

Cell = object
"""Text; from a workbook or JSON, also a number or a truth value."""


class Share(float):
    """A workbook's cell that holds 0.8 and shows 80%."""


_NO_VALUE = re.compile(r"[-–—?.]*|n/?[ae]|n\.a\.|nan|null|none|no data|bad|#[a-z/0]+[!?]|#n/?[av]")


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.strip()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str):
        return numeral(cell) is not None
    return type(cell) in (int, float, Share)


def is_figure(text: str) -> bool:
    """Whether the text is a number, a date or a time, rather than words."""
    return text[:1].isdigit() or is_number(text)


def filled(cells: Iterable[Cell]) -> list[str]:
    return [text for text in map(text_of, cells) if text]


def words_of(name: str) -> list[str]:
    """In lower case, however they are joined: `IntervalEnd`, `interval_end`."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or is one of the usual ways to say so."""
    return _NO_VALUE.fullmatch(text_of(cell).lower()) is not None


def label(cell: Cell) -> str:
    """A column's name, without a comment sign or the apostrophe that keeps it text."""
    return folded(text_of(cell).replace("_", " ")).lstrip("#' ")
