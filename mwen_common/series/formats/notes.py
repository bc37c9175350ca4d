"""The text around a table, where files state their zone and their units."""

import re
from collections.abc import Iterator, Sequence

from mwen_common.series.formats.blocks import Block
from mwen_common.series.formats.cells import filled, is_figure, is_number, text_of
from mwen_common.series.formats.sheets import Row, Sheet

ZONE_KEY = re.compile(
    r"(?i)time[ _-]?zone|(?<![a-z])tz(?![a-z])|(utc|gmt)[ _-]?offset|offset (from|to) (utc|gmt)"
    r"|zeitzone|tijdzone|tids+zone?|fuseau( horaire)?|zona horaria|fuso (orario|horário)"
)
BOOKKEEPING = re.compile(
    r"(?i)creat|publi|updat|modif|chang|revis|issue|export|download|\brun\b|generated|retriev"
    r"|printed|emisi|erstellt|receiv|ingest|insert"
)
"""Words for when a file or a row was made, which is not the time that it is about."""

_UNIT_KEY = re.compile(r"(?i)^(units?|einheit)\b")
_COVER_ROWS = 50


def notes_of(sheet: Sheet, blocks: Sequence[Block]) -> list[str]:
    """For each block: its title, the sheet's foot, and what the sheet's head says besides.

    A block's own title may state a zone or a unit, which then replaces that in the head.
    """
    if sheet.facts is not None:
        return [sheet.facts] * len(blocks)
    prose = [row for row in blocks[-1].foot if not any(map(is_number, row))]
    head, foot = list(lines_of(blocks[0].title)), list(lines_of(prose))
    head += [line for line in lines_of(blocks[0].preamble) if ZONE_KEY.search(line)]
    notes = ["\n".join([*head, *foot])]
    for block in blocks[1:]:
        title = list(lines_of(block.title))
        keys = [key for key in (ZONE_KEY, _UNIT_KEY) if any(map(key.search, title))]
        shared = [line for line in head if not any(key.search(line) for key in keys)]
        notes.append("\n".join([*shared, *title, *foot]))
    return notes


def cover_notes(sheet: Sheet) -> list[str]:
    """What a sheet without the data says of the workbook's zone."""
    if sheet.facts is not None or len(sheet.rows) > _COVER_ROWS:
        return []
    return [line for line in lines_of(sheet.rows) if ZONE_KEY.search(line)]


def lines_of(rows: Sequence[Row]) -> Iterator[str]:
    """A row of keys above a row of their values gives a line of `key: value` for each. The cells
    of other rows are joined by tabs."""
    rows, n = [row for row in rows if filled(row)], 0
    while n < len(rows):
        if n + 1 < len(rows) and _are_keys(rows[n], rows[n + 1]):
            pairs = zip(map(text_of, rows[n]), map(text_of, rows[n + 1]), strict=False)
            yield from (f"{key}: {value}" for key, value in pairs if key)
            n += 2
        else:
            yield "\t".join(filled(rows[n]))
            n += 1


def _are_keys(row: Row, below: Row) -> bool:
    keys = filled(row)
    if len(keys) < 2 or any(map(is_figure, keys)) or any(":" in key for key in keys):
        return False
    zones = [n for n, cell in enumerate(row) if ZONE_KEY.search(text_of(cell))]
    # In "Time zone,UTC" the value stands beside its key, and the row below has another key.
    beside = zones[:1] == [0] and len(keys) == 2 and not ZONE_KEY.search(keys[1])
    beside |= any(re.search(r"UTC|GMT|\w/\w|\b[A-Z]{2,3}T\b", key) for key in _after(row, zones))
    return bool(zones) and not beside and zones[0] < len(below)


def _after(row: Row, columns: list[int]) -> list[str]:
    following = [text for n in columns for text in filled(row[n + 1 : n + 2])]
    return [text for text in following if not ZONE_KEY.search(text)]
