"""The process that `workbook` starts, with its limits of bytes and seconds as arguments.

It reads a workbook from standard input, and pickles its sheets, or the reason why it has none.
"""

import gc
import io
import pickle
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from mwen_common.series.formats.cells import Cell, Share
from mwen_common.series.formats.percent_cells import percent_cells
from mwen_common.series.formats.sheets import Sheet, check_size
from mwen_common.text import quoted

_TIMES = {datetime, date, time, timedelta}


def main() -> None:
    if sys.platform != "win32":
        _limit(*map(int, sys.argv[1:]))
    gc.disable()
    pickler = pickle.Pickler(sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
    pickler.fast = True  # nothing here is circular, and noting every cell would double the time
    pickler.dump(_answer(sys.stdin.buffer.read()))


def _limit(memory: int, seconds: int) -> None:
    import resource

    limits = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        with suppress(ValueError):  # a lower limit is in force already
            resource.setrlimit(kind, (limit, resource.getrlimit(kind)[1]))


def _answer(data: bytes) -> list[Sheet] | str:
    try:
        return _sheets(data)
    except MemoryError:
        raise
    except ValueError as error:
        return str(error)
    except BaseException as error:  # a panic is no Exception
        if "limit exceeded" in str(error):
            raise MemoryError from None
        return f"is not a readable workbook ({str(error)[:200]}); is it damaged or locked?"


def _sheets(data: bytes) -> list[Sheet]:
    book, percents = _opened(data), percent_cells(data)
    sheets, rows, cells = [], 0, 0
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            height, width = (last + 1 for last in sheet.end or (-1, -1))
            rows, cells = rows + height, cells + height * width
            check_size(rows, cells // max(rows, 1))
            content = _content(sheet)
            for row, column in percents.get(about.name, ()):
                cell = content[row][column] if row < height and column < width else None
                if isinstance(cell, int | float):
                    content[row][column] = Share(cell)
            hidden = about.visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(list(map(_with_times_as_text, content)), about.name, hidden=hidden))
    return sheets


def _with_times_as_text(row: list[Cell]) -> tuple[Cell, ...]:
    return tuple([_spelt(cell) if type(cell) in _TIMES else cell for cell in row])


def _spelt(cell: Cell) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    # A time of 24:00 is stored as a workbook's first day.
    return "24:00" if isinstance(cell, date) and cell.year <= 1900 else str(cell)


def _opened(data: bytes) -> CalamineWorkbook:
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError:
        from tempfile import TemporaryDirectory

        # calamine tells what is wrong only if the file's name tells it the format.
        suffix = "xls" if data[:2] != b"PK" else "ods" if b"content.xml" in data else "xlsx"
        with TemporaryDirectory() as folder:
            (path := Path(folder, f"book.{suffix}")).write_bytes(data)
            CalamineWorkbook.from_path(path).close()
        raise


def _content(sheet: CalamineSheet) -> list[list[Cell]]:
    try:
        return sheet.to_python(skip_empty_area=False)  # type: ignore[return-value]
    except MemoryError:
        raise
    except BaseException:
        sound = 0
        with suppress(BaseException):
            for _ in sheet.iter_rows():
                sound += 1
        raise ValueError(
            f"row {sound + 1} of sheet {quoted(sheet.name)} has a cell that is formatted as a date "
            "or a time, but whose number is out of their range"
        ) from None


if __name__ == "__main__":
    main()
