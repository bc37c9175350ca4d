"""Finding the table in a file's rows: its header, its body, and the rows that `where` selects."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile
from operator import itemgetter

from mwen_common.series.formats.cells import Cell, is_missing, is_number, label, text_of
from mwen_common.series.formats.sheets import MAX_TITLE_ROWS, Row, Sheet, check_size
from mwen_common.series.settings import Settings
from mwen_common.text import folded, listed, quoted, suggestion

_FOOT_ROWS = 30
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|sum|summe|summa|somme|gesamt|average|avg|mean"
    r"|mittelwert|moyenne|min|max|minimum|maximum|count)\b"
)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|\d+$)|//")


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    target: int
    """The column that holds the series."""
    rows: list[Row]
    """All are as wide as `names`."""
    places: list[tuple[str, int]]
    """Each row's sheet and number."""
    subheads: list[Row]
    """Rows between the header and the data, which often hold units."""
    notes: str
    """The text above the header and at the foot of the file."""
    separator: str

    def index(self, name: str) -> int:
        return _index(name, self.names)

    def texts(self, column: int) -> list[str]:
        return list(map(text_of, map(itemgetter(column), self.rows)))

    def heading(self, column: int) -> str:
        return " ".join([self.names[column], *(text_of(row[column]) for row in self.subheads)])

    def place(self, row: int) -> str:
        return _place(*self.places[row])

    def select(self, rows: Sequence[int]) -> "Table":
        return replace(
            self, rows=[self.rows[n] for n in rows], places=[self.places[n] for n in rows]
        )


def find_table(sheets: Sequence[Sheet], settings: Settings) -> Table:
    """The rows below every header that names the column, on all sheets, as one table."""
    sheets = _chosen(sheets, settings.sheet)
    parts = [part for sheet in sheets for part in _parts(sheet, settings.column)]
    if not parts:
        top = [row for sheet in sheets for row in sheet.rows[:MAX_TITLE_ROWS]]
        if not any(map(_filled, top)):
            raise ValueError("the file is empty")
        words = [[text for text in _filled(row) if not _is_figure(text)] for row in top]
        cells = [text for row in words for text in row]
        raise ValueError(_no_column(settings.column, cells, max(words, key=len)))
    table = _joined([part for part in parts if part.rows] or parts)
    if not table.rows:
        raise ValueError("there are no rows of data below the header")
    for name, wanted in settings.where.items():
        table = _filtered(table, name, wanted)
    return table


def _chosen(sheets: Sequence[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return [sheet for sheet in sheets if not sheet.hidden]
    if chosen := [sheet for sheet in sheets if folded(sheet.name) == folded(name)]:
        return chosen
    names = listed(sheet.name for sheet in sheets) or "none"
    raise ValueError(f"there is no sheet {quoted(name)}; the file has {names}")


def _parts(sheet: Sheet, column: str) -> Iterator[Table]:
    headers = _headers(sheet.rows, column)
    notes = _notes(sheet.rows, headers) if headers else ""
    for first, end in pairwise([*headers, len(sheet.rows)]):
        names = tuple(map(text_of, sheet.rows[first]))
        check_size(end - first, len(names))
        target = _index(column, names)
        body = [n for n in range(first + 1, end) if _has_content(sheet.rows[n])]
        while body and _is_footer(sheet.rows[body[-1]], sheet.rows[body[len(body) // 2]]):
            body.pop()
        rows = [_fitted(sheet, n, names) for n in body]
        subheads = list(takewhile(partial(_is_subhead, target=target), rows))
        places = [(sheet.name, n + 1) for n in body[len(subheads) :]]
        yield Table(names, target, rows[len(subheads) :], places, subheads, notes, sheet.separator)


def _notes(rows: Sequence[Row], headers: list[int]) -> str:
    foot = rows[max(headers[-1] + 1, len(rows) - _FOOT_ROWS) :]
    prose = [row for row in foot if not any(map(is_number, row))]
    return "\n".join(" ".join(_filled(row)) for row in [*rows[: headers[0]], *prose])


def _headers(rows: Sequence[Row], column: str) -> list[int]:
    """The rows that name the columns. Files that were pasted together have several."""
    wanted = {label(column), label(re.sub(r" #\d+$", "", column))}
    top = {cell for row in rows[:MAX_TITLE_ROWS] for cell in row}
    spellings = {cell for cell in top if label(cell) in wanted}
    headers: list[int] = []
    for n, row in enumerate(rows if spellings else ()):
        if not spellings.isdisjoint(row) and (not headers or _outranks(row, rows[headers[-1]])):
            # The earlier mention was a title, if this row is the first to have more names.
            if len(headers) == 1 and len(_filled(row)) > len(_filled(rows[headers[0]])) <= 2:
                between = rows[headers[0] + 1 : n]
                if not any(_is_figure(text) for row in between for text in _filled(row)[:1]):
                    headers.clear()
            headers.append(n)
    return headers


def _outranks(row: Row, header: Row) -> bool:
    """Whether a row that mentions the column is a header too, rather than data or a note."""
    texts, names = _filled(row), _filled(header)
    return len(texts) >= min(len(names), 2) and (
        sum(map(_is_figure, texts)) <= sum(map(_is_figure, names))
    )


def _filled(row: Row) -> list[str]:
    return [text for text in map(text_of, row) if text]


def _is_figure(text: str) -> bool:
    return text[:1].isdigit() or is_number(text)


def _has_content(row: Row) -> bool:
    for cell in row:
        if text := text_of(cell):
            return not (text[0] in "#/" and _COMMENT.match(text))
    return False


def _is_subhead(row: Row, target: int) -> bool:
    texts = _filled(row)
    lone_gap = len(texts) == 1 and text_of(row[target]) and is_missing(row[target])
    return not (lone_gap or any(map(_is_figure, texts)))


def _is_footer(row: Row, typical: Row) -> bool:
    if is_summary(row) and not is_summary(typical):
        return True
    texts = _filled(row)
    wordy = not (_is_figure(texts[0]) or is_missing(texts[0]))
    return wordy and not any(is_number(text) or is_missing(text) for text in texts)


def is_summary(row: Row) -> bool:
    return any(_SUMMARY.match(text.lower()) for text in _filled(row)[:1])


def _fitted(sheet: Sheet, n: int, names: tuple[str, ...]) -> Row:
    row, width = sheet.rows[n], len(names)
    if len(row) == width:
        return row
    named = max(column for column, name in enumerate(names, 1) if name)
    if len(row) > width and any(map(_is_figure, _filled(row[named:]))):
        raise ValueError(
            f"{_place(sheet.name, n + 1)} has {len(row)} cells, but the header has {width}; "
            f"a number or a text that holds {sheet.separator!r} must be in quotes"
        )
    return (*row, *[""] * width)[:width]


def _joined(parts: list[Table]) -> Table:
    """All parts under the first one's header."""
    whole, *others = parts
    rows, places = list(whole.rows), list(whole.places)
    for part in others:
        keys = {key: column for column, key in enumerate(_keys(part.names))}
        order = [keys.get(key) for key in _keys(whole.names)]
        if order == list(range(len(part.names))):
            rows += part.rows
        else:
            rows += [tuple("" if n is None else row[n] for n in order) for row in part.rows]
        places += part.places
    return replace(whole, rows=rows, places=places)


def _keys(names: Sequence[str]) -> Iterator[tuple[str, int]]:
    seen: Counter[str] = Counter()
    for name in map(label, names):
        seen[name] += 1
        yield name, seen[name]


def _filtered(table: Table, name: str, wanted: str) -> Table:
    texts = table.texts(table.index(name))
    choices = dict.fromkeys(texts)
    matches = {wanted} & {*choices} or {text for text in choices if folded(text) == folded(wanted)}
    if not matches:
        raise ValueError(
            f"where: no row has {quoted(wanted)} in column {quoted(name)}; it has {listed(choices)}"
        )
    return table.select([n for n, text in enumerate(texts) if text in matches])


def _index(name: str, names: Sequence[str]) -> int:
    """The column of that name. Of two with one name, the second is `name #2`."""
    base, _, number = name.rpartition(" #")
    found = _columns_named(name, names)
    if not found and number.isdecimal():
        found = _columns_named(base, names)[int(number) - 1 :][:1]
    if not found:
        raise ValueError(_no_column(name, names, names))
    if len(found) > 1:
        raise ValueError(
            f'{len(found)} columns are named {quoted(name)}; choose "{name} #1" or "{name} #2"'
        )
    return found[0]


def _columns_named(name: str, names: Sequence[Cell]) -> list[int]:
    exact = [n for n, other in enumerate(names) if other == name]
    return exact or [n for n, other in enumerate(names) if label(other) == label(name)]


def _no_column(name: str, candidates: Sequence[str], header: Sequence[str]) -> str:
    known = f"; the columns are {listed(header)}" if header else "; the file has no header row"
    return f"there is no column {quoted(name)}{known}{suggestion(name, candidates[:2000])}"


def _place(sheet: str, number: int) -> str:
    return f"row {number} of sheet {quoted(sheet)}" if sheet else f"line {number}"
