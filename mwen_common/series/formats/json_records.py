"""The records in a JSON file. Each list of them becomes a sheet, named by its path.

[{"time": ..., "kw": 1}, ...]                 a list of objects, or one object on each line
{"time": [...], "kw": [...]}                  lists of one length
{"columns": [...], "data": [[...], ...]}      a list of lists, with or without their names
{"kw": {"2025-01-01 00:00": 1, ...}}          an object whose keys are times
"""

import json
import re
from collections import defaultdict
from typing import Any

from mwen_common.series.formats.cells import Cell
from mwen_common.series.formats.kinds import check_structured_size
from mwen_common.series.formats.sheets import MAX_TITLE_ROWS, Sheet, check_size
from mwen_common.text import quoted

Record = dict[str, Cell]

_MAX_DEPTH = 30
_TIME_KEY = re.compile(r"\d{4}-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d{8}")
_NAME_LISTS = ("columns", "fields", "headers", "header")


def read_json(text: str) -> list[Sheet]:
    check_structured_size(text)
    found = _Records()
    try:
        found.visit(_parsed(text), (), None)
    except RecursionError:
        raise ValueError(f"is JSON that is nested more than {_MAX_DEPTH} deep") from None
    if not found.lists:
        said = f"; it says {quoted(', '.join(found.facts))}" if found.facts else ""
        raise ValueError(f"is JSON without a list of records{said}")
    return found.sheets()


def _parsed(text: str) -> Any:
    decoder = json.JSONDecoder(parse_int=_whole, object_pairs_hook=_object)
    documents, position, content = [], 0, re.compile(r"\S")
    try:
        while start := content.search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno})"
        ) from None
    return documents[0] if len(documents) == 1 else documents


def _whole(digits: str) -> int | str:
    """An identifier of many digits would not survive as a float."""
    return int(digits) if len(digits) < 16 else digits


def _object(pairs: list[tuple[str, Any]]) -> Any:
    """JSON lets a key occur twice. For a time, that may be autumn's repeated hour."""
    if pairs and all(_TIME_KEY.match(key) for key, _ in pairs):
        return _ByTime(pairs)
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members and members[key] != value:
            raise ValueError(f"gives {quoted(key)} twice in one object, with different values")
        members[key] = value
    return members


class _ByTime(list[tuple[str, Any]]):
    """The members of an object whose keys are times."""


class _Records:
    def __init__(self) -> None:
        self.lists: defaultdict[tuple[str, ...], list[Record]] = defaultdict(list)
        self.facts: list[str] = []
        self._count = self._cells = 0

    def visit(self, node: Any, path: tuple[str, ...], outer: Record | None) -> None:
        """`outer` has the values of the records that this node lies within, such as a meter's
        name. They become columns, for `where` to choose by."""
        if len(path) > _MAX_DEPTH:
            raise RecursionError
        name = path[-1] if path else "value"
        if isinstance(node, dict):
            self._visit_object(node, path, outer)
        elif isinstance(node, _ByTime):
            for time, value in node:
                members = value if isinstance(value, dict) else {name: value}
                self._visit_record({"time": time} | members, path, outer)
        elif all(isinstance(entry, dict) for entry in node):
            for entry in node:
                self._visit_record(entry, path, outer)
        elif all(isinstance(entry, list) for entry in node):
            for entry in node:
                if all(isinstance(inner, dict) for inner in entry):
                    self.visit(entry, path, outer)
                else:
                    self._add(path, outer, dict(zip(_names_for(entry, name), entry, strict=True)))
        else:
            for entry in node:
                self._add(path, outer, {name: entry})

    def _visit_record(self, entry: Record, path: tuple[str, ...], outer: Record | None) -> None:
        values, lists = _flattened(entry)
        self._add(path, outer, values)
        if lists:
            texts = (f"{key}: {value}" for key, value in values.items() if " " in str(value))
            self.facts += texts  # a remark on the inner records, such as their zone
            self._visit_object(lists, path, (outer or {}) | values)

    def _visit_object(self, node: Record, path: tuple[str, ...], outer: Record | None) -> None:
        names = _names_in(node)
        side_by_side: defaultdict[int, dict[str, list[Any]]] = defaultdict(dict)
        for key, value in node.items():
            if not isinstance(value, list | dict):
                self.facts.append(f"{key}: {_cell(value)}")
            elif names and _are_rows(value, len(names)):
                index = node.get("index")
                times = index if isinstance(index, list) and len(index) == len(value) else None
                for n, row in enumerate(value):
                    record = dict(zip(names, row, strict=True))
                    self._add((*path, key), outer, ({"time": times[n]} if times else {}) | record)
            elif isinstance(value, list) and not any(map(_is_nested, value)):
                side_by_side[len(value)][key] = value
            else:
                self.visit(value, (*path, key), outer)
        for columns in () if names else side_by_side.values():
            where = path if len(side_by_side) == 1 else (*path, next(iter(columns)))
            for row in zip(*columns.values(), strict=True):
                self._add(where, outer, dict(zip(columns, row, strict=True)))

    def _add(self, path: tuple[str, ...], outer: Record | None, values: Record) -> None:
        records = self.lists[path]
        records.append(record := outer | values if outer else values)
        self._count += 1
        self._cells += len(record)
        check_size(self._count, self._cells // self._count)

    def sheets(self) -> list[Sheet]:
        sheets, facts = [], "\n".join(self.facts[:MAX_TITLE_ROWS])
        for path, records in self.lists.items():
            names = tuple(dict.fromkeys(key for record in records for key in record))
            check_size(len(records), len(names))
            rows = [tuple(_cell(record.get(name)) for name in names) for record in records]
            sheets.append(Sheet([names, *rows], ".".join(path), facts=facts))
        return sheets


def _flattened(entry: Record, prefix: str = "") -> tuple[Record, Record]:
    """A record's single values and its lists. Those of an inner object have dotted names."""
    values: Record = {}
    lists: Record = {}
    for key, value in entry.items():
        if isinstance(value, dict):
            inner_values, inner_lists = _flattened(value, f"{prefix}{key}.")
            values |= inner_values
            lists |= inner_lists
        else:
            (lists if isinstance(value, list) else values)[prefix + key] = value
    return values, lists


def _names_for(row: list[Any], name: str) -> list[str]:
    """A pair is a time and a value, in either order. Longer rows have their cells numbered."""
    if len(row) != 2:
        return [str(n + 1) for n in range(len(row))]
    is_time = [_TIME_KEY.match(str(_cell(cell))) is not None for cell in row]
    return [name, "time"] if is_time == [False, True] else ["time", name]


def _names_in(node: Record) -> list[str]:
    """The names of the columns, where an object has them beside its rows."""
    for names in map(node.get, _NAME_LISTS):
        if isinstance(names, list) and any(_are_rows(rows, len(names)) for rows in node.values()):
            return [str(name.get("name") if isinstance(name, dict) else name) for name in names]
    return []


def _are_rows(node: object, width: int) -> bool:
    rows = node if isinstance(node, list) else []
    return bool(rows) and all(isinstance(row, list) and len(row) == width for row in rows)


def _is_nested(node: object) -> bool:
    return isinstance(node, list | tuple | dict)


def _cell(value: object) -> Cell:
    return "" if value is None else "[...]" if _is_nested(value) else value
