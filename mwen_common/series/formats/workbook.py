"""The sheets of a workbook."""

import io
import re
import zipfile
import zlib

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mwen_common.series.formats.sheets import Sheet, check_size
from mwen_common.text import MEGABYTE

MAX_UNPACKED_BYTES = 500 * MEGABYTE

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)


def read_workbook(data: bytes) -> list[Sheet]:
    try:
        if data.startswith(b"PK"):
            _check_archive(data)
        return _sheets(CalamineWorkbook.from_filelike(io.BytesIO(data)))
    except _DAMAGE as error:
        raise ValueError(
            f"is not a readable workbook ({error}); is it damaged, locked or a zip archive?"
        ) from None


def _check_archive(data: bytes) -> None:
    """A sheet is held as a full rectangle, so one far cell in a small file could fill memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise ValueError(
                f"unpacks to {size // MEGABYTE} MB; "
                f"the limit is {MAX_UNPACKED_BYTES // MEGABYTE} MB"
            )
        for name in archive.namelist():
            if "worksheets/" in name:
                check_size(*_extent(archive.read(name)))


def _extent(xml: bytes) -> tuple[int, int]:
    """A sheet's rows and columns, as far as they could exceed a limit."""
    far_columns = set(re.findall(rb' r="([A-Z]{2,9})\d', xml))
    rows = re.findall(rb' r="[A-Z]+(\d{%d,20})"' % (1 if far_columns else 7), xml)
    return max(map(int, rows), default=0), max(map(_column_number, far_columns), default=26)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(letters[::-1]))


def _sheets(book: CalamineWorkbook) -> list[Sheet]:
    sheets, rows, cells = [], 0, 0
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            height, width = (last + 1 for last in sheet.end or (-1, -1))
            rows, cells = rows + height, cells + height * width
            check_size(rows, cells // max(rows, 1))
            content = list(map(tuple, sheet.to_python(skip_empty_area=False)))
            sheets.append(Sheet(content, about.name, "", about.visible != SheetVisibleEnum.Visible))
    return sheets
