"""Small files that would take much memory or crash a reader, and workbooks' percentages."""

import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from tests.reading.support import load_file, read, refusal, wall_clock
from tests.shared import ROOT

COUNT = list(range(24))


def xlsx(change, values=COUNT, name="v"):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [["time", name], *zip(wall_clock(), values, strict=True)]:
        book.active.append(row)
    change(book.active)
    book.save(saved)
    return saved.getvalue()


def ods(kind="float", values=COUNT, after=""):
    def cell(kind, value):
        return f'<table:table-cell office:value-type="{kind}" {value}/>'

    header = "".join(cell("string", f'office:string-value="{name}"') for name in ("time", "v"))
    rows = [
        cell("date", f'office:date-value="{time:%FT%T}"') + cell(kind, f'office:value="{value}"')
        for time, value in zip(wall_clock(), values, strict=True)
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in (header, *rows))
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table")
    )
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{body}{after}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return saved.getvalue()


def far_in_ods(rows, columns):
    return ods(
        after=f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell/>'
        f"</table:table-row><table:table-row>"
        f'<table:table-cell table:number-columns-repeated="{columns}"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )


def formatted(reference, number_format, value=None):
    def change(sheet):
        sheet[reference].number_format, sheet[reference].value = number_format, value

    return change


def long_with_a_formatted_cell(sheet):
    formatted("XFD1", "0.00")(sheet)
    for time in wall_clock("2021-08-26", 3000):
        sheet.append([time, 0])


WIDE = "v," + ",".join(f"c{n}" for n in range(19_000))
FILES = {
    "an empty cell at XFD1": (lambda: xlsx(long_with_a_formatted_cell), "21. 22."),
    "a far cell in xlsx": (lambda: xlsx(formatted("XFD1048576", "0", 1)), "far from the table"),
    "a nearer one": (lambda: xlsx(formatted("ALL90000", "0", 1)), "far from the table"),
    "a far cell in ods": (lambda: far_in_ods(1_000_000, 16_000), "far from the table"),
    "a nearer one in ods": (lambda: far_in_ods(90_000, 1000), "far from the table"),
    "an impossible date": (lambda: xlsx(formatted("A5", "yyyy-mm-dd", -1e20)), "row 5 of sheet"),
    "a wide header, then a narrow": (lambda: f"{WIDE}\n1\nv,w\n" + "1,2\n" * 30_000, "cells; the"),
    "many wide headers": (lambda: (f"{WIDE}\n" + "1\n" * 1000) * 20, "cells; the limit"),
    "records with a key each": (
        lambda: "[" + ",".join(f'{{"k{n}": 1}}' for n in range(19_000)) + "]",
        "cells; the limit",
    ),
}
UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
from pathlib import Path
from mwen_common.errors import InputError
from tests.reading.support import load_case
try:
    print(load_case(Path(sys.argv[1]), {"net": {"file": "data", "column": "v"}}).case.net)
except InputError as error:
    print(error)
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_read_or_refused_within_a_gigabyte(tmp_path, name):
    make, words = FILES[name]
    content = make()
    (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
    done = subprocess.run(
        [sys.executable, "-c", UNDER_A_CAP, tmp_path],
        cwd=ROOT,
        env={"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert words in done.stdout.replace(str(tmp_path), "")


def shown_as(number_format, rows=range(2, 26)):
    def change(sheet):
        for row in rows:
            sheet.cell(row, 2).number_format = number_format

    return change


@pytest.mark.parametrize("settings", [{}, {"unit": "%"}])
@pytest.mark.parametrize(
    "content",
    [xlsx(shown_as(code), [0.8] * 24) for code in ("0%", "0.0 %")]
    + [ods("percentage", [0.8] * 24)],
    ids=["built in", "custom", "ods"],
)
def test_a_cell_that_shows_80_percent_is_that(tmp_path, content, settings):
    loaded = load_file(tmp_path, content, key="share", **settings)
    assert loaded.case.share == pytest.approx([0.8] * 24) and loaded.warnings == ()


def test_percentages_as_numbers_beside_formatted_ones(tmp_path):
    content = xlsx(shown_as("0%", range(2, 14)), [0.8] * 12 + [80] * 12, "v (%)")
    settings = {"key": "share", "column": "v (%)"}
    assert 'set unit = "%"' in refusal(read, tmp_path, content, **settings)
    assert read(tmp_path, content, unit="%", **settings) == pytest.approx([0.8] * 24)
    literal = xlsx(shown_as('0"%"'), [80] * 24)
    assert read(tmp_path, literal, key="share", unit="%") == pytest.approx([0.8] * 24)


def test_shares_under_a_percent_sign_draw_no_advice_to_divide_them(tmp_path):
    content, settings = "v (%)\n" + "0.8\n" * 24, {"key": "share", "column": "v (%)"}
    assert "set unit" not in refusal(read, tmp_path, content, **settings)
    assert "0.8 for 80 %" in load_file(tmp_path, content, unit="%", **settings).warnings[0]
