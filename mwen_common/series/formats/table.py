"""A file's table: the rows below every header that names the column, as `where` selects them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import itemgetter

from mwen_common.series.formats.blocks import find_blocks, headers_naming
from mwen_common.series.formats.cells import Cell, filled, is_figure, label, text_of
from mwen_common.series.formats.notes import cover_notes, notes_of
from mwen_common.series.formats.sheets import MAX_TITLE_ROWS, Row, Sheet, check_size
from mwen_common.series.settings import Settings
from mwen_common.text import folded, listed, quoted, suggestion

TITLE = "title"
"""The key of `where` that chooses among blocks, unless a column has this name."""

_TIME = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|^1\d{9}")

Where = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    target: int
    """The column that holds the series."""
    rows: list[Row]
    """All are as wide as `names`."""
    origins: list["Origin"]
    indices: list[int]
    """Of each row, in the sheet of its origin."""
    subheads: list[Row]
    """Rows between the header and the data, which often hold units."""
    notes: str
    """The text above the header and at the foot of the file."""

    def index(self, name: str) -> int:
        return _index(name, self.names)

    def texts(self, column: int) -> list[str]:
        try:
            return list(map(str.strip, map(itemgetter(column), self.rows)))
        except TypeError:  # a workbook has other cells than text
            return list(map(text_of, map(itemgetter(column), self.rows)))

    def heading(self, column: int) -> str:
        below = dict.fromkeys(text_of(row[column]) for row in self.subheads)
        return " ".join([self.names[column], *below])

    def place(self, row: int) -> str:
        return self.origins[row].sheet.place(self.indices[row])

    def select(self, rows: list[int]) -> "Table":
        if len(rows) == len(self.rows) and rows == list(range(len(rows))):
            return self
        return replace(
            self,
            rows=[self.rows[n] for n in rows],
            origins=[self.origins[n] for n in rows],
            indices=[self.indices[n] for n in rows],
        )


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a block of rows stands."""

    sheet: Sheet
    title_rows: Sequence[Row]

    @cached_property
    def title(self) -> list[str]:
        """The lines above its header."""
        return [" ".join(filled(row)) for row in self.title_rows if filled(row)]


def find_table(sheets: Sequence[Sheet], settings: Settings) -> Table:
    column, parts, covers = settings.column, list[Table](), list[str]()
    sheets = chosen_sheets(sheets, settings.sheet)
    column = _full_key(column, sheets)
    for sheet in sheets:
        headers = headers_naming(column, sheet.rows) if column else []
        if sheet.facts is not None and len(sheet.rows[0]) == 1:  # a list of names has no header
            headers = [n for n in headers if n == 0]
        if headers and not _header_above(sheet, headers[0]):
            names = {n: tuple(map(text_of, sheet.rows[n])) for n in headers}
            parts += tables_under(sheet, {n: _index(column, names[n]) for n in headers})
        else:
            covers += cover_notes(sheet)
    if not parts:
        raise ValueError(_absent(column, sheets))
    if not (parts := [part for part in parts if part.rows]):
        raise ValueError("there are no rows of data below the header")
    parts, where = under_titles(parts, settings.where)
    table = joined(parts)
    return filtered(replace(table, notes="\n".join([table.notes, *covers])), where)


def _full_key(column: str, sheets: Sequence[Sheet]) -> str:
    """The last part of an inner key is enough, if no other key has it."""
    keys = {key for sheet in sheets if sheet.facts is not None for key in filled(sheet.rows[0])}
    fitting = [key for key in keys if f".{label(key)}".endswith(f".{label(column)}")]
    return fitting[0] if column and len(fitting) == 1 else column


def _header_above(sheet: Sheet, row: int) -> Row | None:
    """Finds the header of a row with a time and a value. A name in such a row is that of a tag."""
    texts = filled(sheet.rows[row])
    if sum(map(is_figure, texts)) < 2 or not any(_TIME.search(text) for text in texts):
        return None
    above = (other for other in sheet.rows[:row] if len(filled(other)) >= len(texts))
    return next((other for other in above if not any(map(is_figure, filled(other)))), None)


def _absent(column: str, sheets: Sequence[Sheet]) -> str:
    for sheet in sheets if column else ():
        for n in headers_naming(column, sheet.rows)[:1]:
            header = [*map(text_of, _header_above(sheet, n) or ())]
            for cell, name in zip(sheet.rows[n], header, strict=False):
                if label(cell) == label(column):
                    return (
                        f"{quoted(column)} is no column, but a value in {quoted(name)}; choose its "
                        f"rows by where = {{ {quoted(name)} = {quoted(text_of(cell))} }}, and "
                        f"name the one of {listed(header)} that holds the numbers in `column`"
                    )
    top = [row for sheet in sheets for row in sheet.rows[:MAX_TITLE_ROWS]]
    if not any(map(filled, top)):
        return "the file is empty"
    if sheets[0].facts is not None:
        keys = [text for sheet in sheets for text in filled(sheet.rows[0])]
        return _no_column(column, keys, keys)
    words = [[text for text in filled(row) if not is_figure(text)] for row in top]
    return _no_column(column, [text for row in words for text in row], max(words, key=len))


def chosen_sheets(sheets: Sequence[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return [sheet for sheet in sheets if not sheet.hidden]
    if chosen := [sheet for sheet in sheets if folded(sheet.name) == folded(name)]:
        return chosen
    names = listed(sheet.name for sheet in sheets) or "none"
    raise ValueError(f"there is no sheet {quoted(name)}; the file has {names}")


def tables_under(sheet: Sheet, headers: dict[int, int]) -> Iterator[Table]:
    """A table for each block. `headers` has the index of each header, and its target column."""
    blocks, count, cells = list(find_blocks(sheet.rows, headers)), 0, 0
    for block, target, notes in zip(blocks, headers.values(), notes_of(sheet, blocks), strict=True):
        names, height = block.names, len(block.subheads) + len(block.data) + 1
        count, cells = count + height, cells + height * len(names)
        check_size(height, len(names))
        check_size(count, cells // count)
        origin = Origin(sheet, block.title)
        rows, subheads = _fitted(sheet, block.data, names), _fitted(sheet, block.subheads, names)
        yield Table(names, target, rows, [origin] * len(rows), block.data, subheads, notes)


def _fitted(sheet: Sheet, indices: list[int], names: tuple[str, ...]) -> list[Row]:
    rows, width = [sheet.rows[n] for n in indices], len(names)
    named = max((column for column, name in enumerate(names, 1) if name), default=0)
    for k in [k for k, row in enumerate(rows) if len(row) != width]:
        if len(rows[k]) > width and any(map(is_figure, filled(rows[k][named:]))):
            raise ValueError(
                f"{sheet.place(indices[k])} has {len(rows[k])} cells, but the header has {width}; "
                f"a number or a text that holds {sheet.separator!r} must be in quotes"
            )
        rows[k] = (*rows[k], *[""] * (width - len(rows[k])))[:width]
    return rows


def joined(parts: list[Table]) -> Table:
    """All parts under the first one's header."""
    whole, *others = parts
    check_size(sum(len(part.rows) + len(part.subheads) + 1 for part in parts), len(whole.names))
    rows, subheads = list(whole.rows), list(whole.subheads)
    wanted = list(_keys(whole.names))
    for part in others:
        keys = {key: column for column, key in enumerate(_keys(part.names))}
        order = [keys.get(key) for key in wanted]
        _refuse_other_times(whole, part, order)
        for ours, theirs in (rows, part.rows), (subheads, part.subheads):
            if order == list(range(len(part.names))):
                ours += theirs
            else:
                ours += [tuple("" if n is None else row[n] for n in order) for row in theirs]
    notes = dict.fromkeys(line for part in parts for line in part.notes.splitlines())
    return replace(
        whole,
        rows=rows,
        origins=[*chain.from_iterable(part.origins for part in parts)],
        indices=[*chain.from_iterable(part.indices for part in parts)],
        subheads=subheads,
        notes="\n".join(notes),
    )


def _refuse_other_times(whole: Table, part: Table, order: list[int | None]) -> None:
    """Under the first header, the part's rows would have no time and be passed over."""

    def timed(table: Table, columns: Iterable[int]) -> list[str]:
        cells = ((table.names[n], text_of(row[n])) for row in table.rows[:1] for n in columns)
        return [name for name, text in cells if re.search(r"\d:\d\d", text)]

    ours = timed(whole, [n for n, there in enumerate(order) if there is None])
    if ours and (theirs := timed(part, set(range(len(part.names))) - set(order))):
        raise ValueError(
            f"the times are in {listed(ours)} at {whole.place(0)}, but in {listed(theirs)} at "
            f"{part.place(0)}; choose one block with `sheet`, or by its title with `where`"
        )


def _keys(names: Sequence[str]) -> Iterator[tuple[str, int]]:
    seen: Counter[str] = Counter()
    for name in map(label, names):
        seen[name] += 1
        yield name, seen[name]


def filtered(table: Table, where: Where) -> Table:
    for name, wanted in where.items():
        texts = table.texts(table.index(name))
        choices = dict.fromkeys(texts)
        matches = {
            text
            for one in wanted
            for text in {one} & {*choices} or (t for t in choices if folded(t) == folded(one))
        }
        # Of several values, some may be rare. One that never occurs may be a slip, but then
        # its rows are missed as a gap.
        if not matches:
            raise ValueError(
                f"where: no row has {listed(wanted)} in column {quoted(name)}; "
                f"it has {listed(choices)}"
            )
        table = table.select([n for n, text in enumerate(texts) if text in matches])
    return table


def under_titles(parts: list[Table], where: Where) -> tuple[list[Table], Where]:
    """The blocks that `where` chooses by their title, and the rest of its conditions.

    A value must match a whole line of the title.
    """
    name = next((name for name in where if label(name) == TITLE), None)
    if name is None or not parts or _columns_named(name, parts[0].names):
        return parts, where
    lines = set(map(folded, where[name]))
    kept = [part for part in parts if not lines.isdisjoint(map(folded, part.origins[0].title))]
    if not kept:
        titles = listed(line for part in parts for line in part.origins[0].title) or "none"
        raise ValueError(f"where: no block is titled {listed(where[name])}; there are {titles}")
    return kept, {key: values for key, values in where.items() if key != name}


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
    if not name:
        return f"`column` is required{known}"
    return f"there is no column {quoted(name)}{known}{suggestion(name, candidates[:2000])}"
