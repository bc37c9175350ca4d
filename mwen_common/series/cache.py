"""Remembering what was parsed, by content, so that a changed file is always read again."""

from collections.abc import Callable, Hashable
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Generic, TypeVar

from mwen_common.horizon import Horizon
from mwen_common.series.formats import kinds
from mwen_common.series.formats.delimited import decode, find_separator, read_delimited
from mwen_common.series.formats.sheets import MAX_BYTES, Sheet
from mwen_common.series.formats.table import Table, find_table
from mwen_common.series.readings import Readings
from mwen_common.series.settings import Settings
from mwen_common.series.times.layout import Layout, find_layout
from mwen_common.series.undated import read_undated
from mwen_common.series.wide import find_wide_table, names_a_column, refuse_one_interval
from mwen_common.text import quoted, read_bytes

T = TypeVar("T")


class Recent(Generic[T]):
    """The results that were used last, up to a total weight. The newest is always kept."""

    def __init__(self, capacity: int, weight: Callable[[T], int]) -> None:
        self._capacity = capacity
        self._weight = weight
        self._entries: dict[Hashable, T] = {}
        self._lock = Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            entries = self._entries
            entries[key] = entry = entries.pop(key) if key in entries else compute()
            while len(entries) > 1 and sum(map(self._weight, entries.values())) > self._capacity:
                del entries[next(iter(entries))]
            return entry


# Weights are in rows. Sheets are bulky, and only serve to read several columns of one file.
_sheets: Recent[list[Sheet]] = Recent(0, lambda sheets: 1)
_readings: Recent[Readings] = Recent(5_000_000, lambda readings: 1_000 + len(readings.rows.values))


def readings_of(path: Path, settings: Settings, horizon: Horizon) -> Readings:
    data, digest = _read(path)
    return _readings.get(
        (digest, repr(settings), horizon.timezone, horizon.step_minutes),
        lambda: _parse(_sheets_of(data, digest, settings), settings, horizon),
    )


def table_of(path: Path, settings: Settings) -> tuple[Table, Layout]:
    return _table_and_layout(_sheets_of(*_read(path), settings), settings)


def _read(path: Path) -> tuple[bytes, Hashable]:
    data = read_bytes(path, MAX_BYTES)
    return data, (len(data), hash(data))  # 64 keyed bits, at a tenth of the cost of SHA-256


def _parse(sheets: list[Sheet], settings: Settings, horizon: Horizon) -> Readings:
    """Of the horizon, only its zone and its step may matter: they are part of the key."""
    table, layout = _table_and_layout(sheets, settings)
    if not layout.dated:
        return read_undated(table, layout, settings, horizon)
    from mwen_common.series.dated import read_dated

    return read_dated(table, layout, settings, horizon)


def _table_and_layout(sheets: list[Sheet], settings: Settings) -> tuple[Table, Layout]:
    if len(sheets) == 1 and kinds.is_nem12(sheets[0].rows):
        from mwen_common.series.formats.nem12 import read_nem12

        sheets = read_nem12(sheets[0].rows, settings.column)
    if not names_a_column(sheets, settings) and (wide := find_wide_table(sheets, settings)):
        return wide
    table = find_table(sheets, settings)
    refuse_one_interval(table, settings)
    return table, find_layout(table, settings)


def _sheets_of(data: bytes, digest: Hashable, settings: Settings) -> list[Sheet]:
    """The rarer formats are imported only when a file needs them."""
    if kinds.is_workbook(data):
        from mwen_common.series.formats.workbook import read_workbook

        return _sheets.get(digest, lambda: read_workbook(data))
    kinds.refuse_foreign(data)
    names = [settings.column, *settings.where, *chain(*settings.where.values())]
    text = decode(data, settings.encoding, names)
    key = digest, hash(text)
    if kinds.is_json(text):
        from mwen_common.series.formats.json_records import read_json

        return _sheets.get(key, lambda: read_json(text))
    if kinds.is_markup(text):
        return _sheets.get(key, lambda: _read_xml(text))
    separator = find_separator(text, settings.column.rpartition(" #")[0] or settings.column)
    return _sheets.get((key, separator), lambda: read_delimited(text, separator))


def _read_xml(text: str) -> list[Sheet]:
    from mwen_common.series.formats.green_button import read_green_button
    from mwen_common.series.formats.market_document import read_market_document
    from mwen_common.series.formats.markup import root_of, tag_of

    root = root_of(text)
    if tag_of(root).endswith("_MarketDocument"):
        return read_market_document(root)
    if root.find(".//{*}IntervalReading") is None:
        kinds.refuse(
            f"XML other than Green Button's or ENTSO-E's (its root is {quoted(tag_of(root))})"
        )
    return read_green_button(root)
