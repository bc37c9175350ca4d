"""Which cells of an xlsx or ods workbook show their number as a percentage.

calamine gives 0.8 for a cell that shows 80%, and tells nothing of its format.
"""

import io
import re
from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

Position = tuple[int, int]

_BUILT_IN_PERCENTS = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def percent_cells(data: bytes) -> dict[str, list[Position]]:
    """By the name of their sheet: rows and columns, counted from 0."""
    if not data.startswith(b"PK"):
        return {}
    archive = ZipFile(io.BytesIO(data))
    members = set(archive.namelist())
    if {"xl/styles.xml", "xl/workbook.xml"} <= members:
        styles = _percent_styles(fromstring(archive.read("xl/styles.xml")))
        sheets = _sheet_members(archive) if styles else {}
        return {name: list(_in_xlsx(archive.read(path), styles)) for name, path in sheets.items()}
    if "content.xml" in members and b"percentage" in (content := archive.read("content.xml")):
        tables = fromstring(content).iterfind(".//{*}table")
        return {_attribute(table, "name"): list(_in_ods(table)) for table in tables}
    return {}


def _percent_styles(root: Element) -> set[str]:
    formats = _BUILT_IN_PERCENTS | {
        custom.get("numFmtId")
        for custom in root.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", custom.get("formatCode", ""))
    }
    styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return {str(n) for n, style in styles if style.get("numFmtId") in formats}


def _sheet_members(archive: ZipFile) -> dict[str, str]:
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    paths = {link.get("Id"): "xl/" + link.get("Target", "").split("xl/")[-1] for link in links}
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    members = {sheet.get("name", ""): paths.get(_attribute(sheet, "id"), "") for sheet in sheets}
    return {name: path for name, path in members.items() if path in archive.NameToInfo}


def _in_xlsx(xml: bytes, styles: set[str]) -> Iterator[Position]:
    used = "|".join(styles).encode()
    if "0" not in styles and not re.search(rb""" s=["'](?:%b)["']""" % used, xml):
        return
    row = -1
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:  # a row or a cell without a reference follows the one before
                letters = cell.get("r", "").rstrip("0123456789").upper()
                column = _column_number(letters) if letters else column + 1
                if len(cell) and cell.get("s", "0") in styles:
                    yield row, column
            element.clear()


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**n for n, letter in enumerate(letters[::-1])) - 1


def _in_ods(table: Element) -> Iterator[Position]:
    top = 0
    for row in table.iterfind(".//{*}table-row"):
        height, left = int(_attribute(row, "number-rows-repeated") or 1), 0
        for cell in row:
            width = int(_attribute(cell, "number-columns-repeated") or 1)
            if _attribute(cell, "value-type") == "percentage":
                yield from product(range(top, top + height), range(left, left + width))
            left += width
        top += height


def _attribute(element: Element, name: str) -> str:
    """In whichever namespace."""
    return next((value for key, value in element.items() if key.endswith("}" + name)), "")
