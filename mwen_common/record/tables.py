"""Schedules as CSV text, which is how the record keeps them and how its files show them."""

import csv
import io
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime

import numpy as np

from mwen_common.record.schedule import Schedule
from mwen_common.vectors import tidy

Row = dict[str, str]

_FORMULA = tuple("=+-@")
"""A spreadsheet would run a name that starts so. Such a name gets an apostrophe in front."""


def to_csv(table: Schedule, times: Sequence[datetime]) -> str:
    """The table's first rows, one for each time, which is in ISO 8601 with its offset."""
    names = (f"'{name}" if name.lstrip().startswith(_FORMULA) else name for name in table)
    columns = [
        [f"{value:.9f}".rstrip("0").rstrip(".") for value in tidy(v)] for v in table.values()
    ]
    return _text([["time", *names], *zip(map(datetime.isoformat, times), *columns, strict=False)])


def from_csv(text: str) -> Schedule:
    """Without the times, and without the columns that are blank."""
    header, *rows = csv.reader(io.StringIO(text))
    columns = zip(header[1:], [*zip(*rows, strict=True)][1:], strict=True)
    return {plain(name): np.array(cells, dtype=float) for name, cells in columns if any(cells)}


def plain(name: str) -> str:
    """A column's name without the apostrophe that `to_csv` may have given it."""
    return name[1:] if name[:1] == "'" and name[1:].lstrip().startswith(_FORMULA) else name


def rows_of(text: str, steps: slice) -> str:
    header, *rows = text.splitlines(keepends=True)
    return "".join([header, *rows[steps]])


def joined(
    headed: Iterable[str], tables: Iterable[str], defaults: Callable[[Row], Row] = lambda _: {}
) -> Iterator[str]:
    """One table after another, piece by piece. They get all the columns of `headed`,
    and one that a table lacks is left blank, unless `defaults` has it for that row."""
    headers = dict.fromkeys(text.partition("\n")[0] for text in headed)
    names = list(dict.fromkeys(name for header in csv.reader(headers) for name in header))
    yield (whole := _text([names]))
    for text in tables:
        if text.startswith(whole):
            yield text.removeprefix(whole)
        else:
            rows = (defaults(row) | row for row in csv.DictReader(io.StringIO(text)))
            yield _text([row.get(name, "") for name in names] for row in rows)


def packed(file: bytes) -> str:
    """Returns a large file, in any encoding, as a text that is short enough to keep every day."""
    return b64encode(zlib.compress(file)).decode()


def unpacked(text: str) -> bytes:
    return zlib.decompress(b64decode(text))


def _text(rows: Iterable[Iterable[str]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()
