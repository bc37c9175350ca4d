"""Rows of cells, which every format is read into, and the limits on their number."""

from collections.abc import Sequence
from dataclasses import dataclass

from mwen_common.series.formats.cells import Cell
from mwen_common.text import MEGABYTE, quoted

MAX_BYTES = 100 * MEGABYTE
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 30_000_000
MAX_TITLE_ROWS = 500

Row = Sequence[Cell]


@dataclass(frozen=True)
class Sheet:
    rows: Sequence[Row]
    """Empty rows are kept, so that a row's index tells its number."""
    name: str = ""
    separator: str = ""
    hidden: bool = False
    facts: str | None = None
    """Set where the file holds records, which stand here below a header of their keys. It has
    what the file says of them all, as lines of `key: value`."""

    def place(self, index: int) -> str:
        if self.facts is not None:
            return f"record {index} of {quoted(self.name)}" if self.name else f"record {index}"
        return f"row {index + 1} of sheet {quoted(self.name)}" if self.name else f"line {index + 1}"


def check_size(rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ValueError(f"has {count:,} {what}; the limit is {limit:,}")
