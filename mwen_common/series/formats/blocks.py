"""The blocks of a sheet: each is a header, the data below it and the title above it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mwen_common.series.formats.cells import (
    filled,
    is_figure,
    is_missing,
    is_number,
    label,
    text_of,
    words_of,
)
from mwen_common.series.formats.sheets import MAX_TITLE_ROWS, Row

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|sum|summe|summa|somme|gesamt|average|avg|mean"
    r"|mittelwert|moyenne|min|max|minimum|maximum|count)\b"
)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|\d+$)|//")
_TIME_WORD = re.compile(r"(?i)date|time|zeit|datum|period|month|day|hour|stamp")
_LATER_TITLE_ROWS = 10
_FOOT_ROWS = 30
# Some reports begin every row with its type: H or I for a header, D for data, others for the rest.
_HEADER_TYPES, _DATA_TYPE = ("H", "I"), "D"


@dataclass(frozen=True)
class Block:
    title: Sequence[Row]
    names: tuple[str, ...]
    subheads: list[int]
    """Rows between the header and the data, which often hold units."""
    data: list[int]
    foot: Sequence[Row]
    """The last rows before the next header, unless they are of another quantity's block."""
    preamble: Sequence[Row]
    """The top of the sheet, where another quantity's block stands above this one."""


def headers_naming(column: str, rows: Sequence[Row]) -> list[int]:
    """Files that were pasted together have several."""
    wanted = {label(column), label(re.sub(r" #\d+$", "", column))}
    spellings = _spellings(wanted, rows[:MAX_TITLE_ROWS]) or _spellings(wanted, _wordy(rows))
    headers: list[int] = []
    for n in [n for n, row in enumerate(rows) if not spellings.isdisjoint(row)]:
        if not headers or _outranks(rows[n], rows[headers[-1]]):
            # The earlier mention was a title, if this row is the first to have more names.
            if len(headers) == 1 and len(filled(rows[n])) > len(filled(rows[headers[0]])) <= 2:
                between = rows[headers[0] + 1 : n]
                if not any(is_figure(text) for row in between for text in filled(row)[:1]):
                    headers.clear()
            headers.append(n)
    return headers


def _spellings(wanted: set[str], rows: Sequence[Row]) -> set[object]:
    return {cell for cell in {cell for row in rows for cell in row} if label(cell) in wanted}


def _wordy(rows: Sequence[Row]) -> list[Row]:
    """Rows that may be the header of a block further down."""
    return [row for row in rows if row and not text_of(row[-1])[:1].isdigit() and _is_words(row)]


def _is_words(row: Row) -> bool:
    return text_of(row[0]) in _HEADER_TYPES or not any(map(is_figure, map(text_of, row)))


def _outranks(row: Row, header: Row) -> bool:
    """Whether a row that mentions the column is a header too, rather than data or a note."""
    texts, names = filled(row), filled(header)
    return len(texts) >= min(len(names), 2) and (
        sum(map(is_figure, texts)) <= sum(map(is_figure, names))
    )


def find_blocks(rows: Sequence[Row], headers: dict[int, int]) -> Iterator[Block]:
    """`headers` has the index of each header, and a column below it that holds values.

    Blank rows, comment lines (# or //) and footers are no data. If each row begins with a record
    type, as in ISO New England's and AEMO's reports, only the rows of type D are.
    """
    title, starts = rows[: min(headers, default=0)], [*headers, len(rows)]
    preamble: Sequence[Row] = ()
    if len(timed := [n for n, row in enumerate(title) if _is_timed(row)]) >= 3:
        preamble, title = title[: max(timed[0] - 1, 0)], title[timed[-1] + 1 :]
    for (first, column), end in zip(headers.items(), starts[1:], strict=True):
        names = tuple(map(text_of, rows[first]))
        body = [n for n in range(first + 1, end) if _has_content(rows[n])]
        top = next((k for k, n in enumerate(body) if not _is_subhead(rows[n], column)), len(body))
        data = _before_other_header(rows, body[top:], names, column)
        foot = rows[max(first + 1, end - _FOOT_ROWS) : end] if top + len(data) == len(body) else ()
        if names[0] in _HEADER_TYPES and data and text_of(rows[data[0]][0]) == _DATA_TYPE:
            data = [n for n in data if text_of(rows[n][0]) == _DATA_TYPE]
            names = ("record type", *names[1:])
        while data and _is_footer(rows[data[-1]], rows[data[len(data) // 2]], end < len(rows)):
            data.pop()
        yield Block(title, names, body[:top], data, foot, preamble)
        title = _title_in(rows[max([first, *data[-1:]]) + 1 : end])


def _is_timed(row: Row) -> bool:
    texts = filled(row)
    return len(texts) > 1 and re.match(r"\d+[-/.:]\d+[-/.: ]", texts[0]) is not None


def _title_in(rows: Sequence[Row]) -> Sequence[Row]:
    """The last of the rows between two blocks, among which may be the data of a third."""
    rows = rows[-_LATER_TITLE_ROWS:]
    data = [n for n, row in enumerate(rows) if sum(map(is_figure, filled(row))) > 1]
    return rows[max(data, default=-1) + 1 :]


def _has_content(row: Row) -> bool:
    for cell in row:
        if not isinstance(cell, str):
            return True
        if text := cell.strip():
            return not (text[0] in "#/" and _COMMENT.match(text))
    return False


def _is_subhead(row: Row, column: int) -> bool:
    texts, cell = filled(row), text_of(row[column]) if column < len(row) else ""
    lone_gap = len(texts) == 1 and cell and is_missing(cell)
    return not (lone_gap or any(map(is_figure, texts)))


def _before_other_header(
    rows: Sequence[Row], data: list[int], names: Row, column: int
) -> list[int]:
    """A block of another quantity may follow, whose values would pass for the column's."""
    for k, n in enumerate(data):
        row = rows[n]
        cell = row[column] if column < len(row) else "none"
        if isinstance(cell, str) and not cell[:1].isdigit() and k:
            set_apart = n - data[k - 1] > 1 or len(filled(rows[n - 1])) == 1 < len(filled(names))
            if (column >= len(row) or not is_missing(cell)) and _is_header(row, names, set_apart):
                return data[:k]
    return data


def _is_header(row: Row, names: Row, set_apart: bool) -> bool:
    """Whether it has names like those of the header above. A remark among the data has not."""
    if text_of(row[0]) == names[0] and names[0] in _HEADER_TYPES:
        return True
    if not _is_words(row) or len(texts := filled(row)) < 2 or is_summary(row):
        return False
    pairs = [(words_of(text_of(a)), words_of(text_of(b))) for a, b in zip(row, names, strict=False)]
    if any(ours and ours == theirs for ours, theirs in pairs):
        return True
    set_apart = set_apart and any(_TIME_WORD.search(text) for text in texts[:2])
    alike = set_apart or any(set(ours) & set(theirs) for ours, theirs in pairs)
    timed = any(re.search(r"\d:\d\d|\d{4}", text) for text in texts)
    return alike and not timed and len(texts) >= len(filled(names))


def _is_footer(row: Row, typical: Row, before_header: bool) -> bool:
    if is_summary(row) and not is_summary(typical):
        return True
    texts = filled(row)
    if len(texts) == len(filled(typical)) and [] != _timed_cells(row) == _timed_cells(typical):
        return False  # such as "Pump 1,2025-08-20 05:00,Running"
    wordy = not (is_figure(texts[0]) or is_missing(texts[0]))
    short = 4 * len(texts) < len(filled(typical)) > 20
    if before_header and (short or (wordy and is_figure(text_of(typical[0])))):
        return True  # the next block's title, such as "Meter,2"
    return wordy and not any(is_number(text) or is_missing(text) for text in texts)


def _timed_cells(row: Row) -> list[int]:
    return [
        n
        for n, cell in enumerate(row)
        if re.match(r"[-\d/. T]*\d:\d\d|\d\d?-\w+-\d", text_of(cell))
    ]


def is_summary(row: Row) -> bool:
    return any(_SUMMARY.match(text.lower()) for text in filled(row)[:1])
