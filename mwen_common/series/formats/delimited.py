"""Text files whose cells are separated by commas or the like: encodings and separators."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from mwen_common.series.formats.cells import label
from mwen_common.series.formats.sheets import MAX_TITLE_ROWS, Row, Sheet, check_size
from mwen_common.text import MEGABYTE, decode_unicode, decode_western, plain_lines

_SEPARATORS = "\t;,|"
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gbk", "cp932", "cp949", "cp950", "cp874", "cp850", "mac_roman"),
)


def decode(data: bytes, encoding: str | None, names: Sequence[str]) -> str:
    """The file's text. A code page shows itself by spelling the `names` that are looked for.

    Without an `encoding`, UTF-8, UTF-16 and UTF-32 are tried first.
    """
    if encoding:
        try:
            return plain_lines(data.decode(encoding))
        except (LookupError, UnicodeError):
            raise ValueError(f"cannot be read with encoding = {encoding!r}") from None
    if (text := decode_unicode(data)) is not None:
        return plain_lines(text)
    wanted = [label(name) for name in names if not name.isascii()]
    for page in _CODE_PAGES if wanted else ():
        text = data.decode(page, "replace")
        if all(name in label(text[:MEGABYTE]) for name in wanted):
            return plain_lines(text)
    return plain_lines(decode_western(data))


def find_separator(text: str, column: str) -> str:
    """The separator that makes `column` one of the most cells in a row."""
    wanted, top = label(column), text[:MEGABYTE].split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS]
    if not wanted:
        return _most_common(top)
    named = [line for line in top if wanted.replace('"', "") in label(line).replace('"', "")]

    def width(separator: str) -> int:
        rows = (row for line in named for row in _rows(line, separator))
        return max((len(row) for row in rows if wanted in map(label, row)), default=0)

    # Spaces are also found inside names, so they separate only where nothing else does.
    best = max(_SEPARATORS, key=width)
    if width(best):
        return best
    common = _most_common(top)
    return " " if width(" ") and common not in "".join(top) else common


def _most_common(lines: list[str]) -> str:
    """Commas may be decimal marks, so another separator prevails if it is half as frequent."""
    text = re.sub(r'"[^"\n]*"', "", "\n".join(lines))
    return max(_SEPARATORS, key=lambda mark: text.count(mark) / (2 if mark == "," else 1))


def read_delimited(text: str, separator: str) -> list[Sheet]:
    rows = text.count("\n") + 1
    check_size(rows, text.count(separator) // rows + 1)
    return [Sheet(list(_rows(text, separator)), separator=separator)]


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        # The garbage collector leaves tuples of text alone, and would visit lists again and again.
        yield from map(tuple, reader)
    except csv.Error:
        raise ValueError(
            f"has an overlong cell at line {reader.line_num}; is a quote left open above it?"
        ) from None
