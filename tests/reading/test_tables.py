"""Encodings, separators, numbers, and all that surrounds the rows of data."""

import io
import random
import zipfile
from datetime import time

import openpyxl
import pytest

from mwen_common.errors import InputError
from mwen_common.series.formats import sheets
from tests.reading.support import lines, load_file, numbered, read, refusal, wall_clock

VALUES = [1000.5 + 13.25 * n for n in range(24)]
ROWS = [f"{when:%Y-%m-%d %H:%M},{value}" for when, value in zip(wall_clock(), VALUES, strict=True)]
STAMPED = lines("time,v", ROWS)
BARE = lines("v,other", [f"{value},1" for value in VALUES])
COUNT = list(range(24))

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "excel unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "pipes": lambda text: text.replace(",", "|"),
    "padded": lambda text: text.replace(",", " , "),
    "continental": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "capitals": str.upper,
    "title": lambda text: "v\nSite,12\nExported,2021-09-01 10:00\n\n" + text,
    "comments": lambda text: "# v\n" + text.replace("\n", "\n# checked\n\n", 3),
    "commented header": lambda text: "# " + text,
    "trailing separators": lambda text: text.replace("\n", ",\n") + ",,\n,,\n",
    "footer": lambda text: text + "Total,27669\n\nSource: the meter, as read\n",
    "dated footer": lambda text: text + "Exported,2021-09-01 10:00\n(c) Someone, 2001-2021, EU\n",
    "row of units": lambda text: text.replace("\n", "\n[kW],[kW]\n", 1),
    "header repeated": lambda text: "\n".join(
        [*text.split("\n")[:9], text.split("\n")[0], *text.split("\n")[9:]]
    ),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("text", [STAMPED, BARE], ids=["stamped", "bare"])
def test_however_it_was_saved(tmp_path, text, saving):
    assert read(tmp_path, SAVINGS[saving](text)) == VALUES


@pytest.mark.parametrize(
    ("name", "page"), [("Zähler", "cp1252"), ("нагрузка", "cp1251"), ("負荷", "cp932")]
)
def test_a_code_page_is_known_by_the_name_of_the_column(tmp_path, name, page):
    assert read(tmp_path, STAMPED.replace("v", name).encode(page), column=name) == VALUES


def column_of(*cells):
    return lines("v;note", [f"{cell};x" for cell in [*cells, *["0"] * (24 - len(cells))]])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1\xa0234,5", "0,125"], [1234.5, 0.125]),
        (["1'234.5", "1.5E+03"], [1234.5, 1500]),
        (["(1.5)", "2.5-", "−3.5", "+.5"], [-1.5, -2.5, -3.5, 0.5]),
        (["5 kW", "\uff11\uff12"], [5, 12]),
    ],
)
def test_numbers(tmp_path, cells, expected):
    assert read(tmp_path, column_of(*cells))[: len(cells)] == expected


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_a_doubtful_mark_needs_the_setting(tmp_path, cell, point, comma):
    assert 'decimal = "."' in refusal(read, tmp_path, column_of(cell))
    assert read(tmp_path, column_of(cell), decimal=".")[0] == point
    assert read(tmp_path, column_of(cell), decimal=",")[0] == comma


@pytest.mark.parametrize("cell", ["about 5", "inf", "1_000", "1,2,3", "5 apples", "1e999", "12:30"])
def test_a_cell_that_is_no_number_is_named_and_never_filled(tmp_path, cell):
    message = refusal(read, tmp_path, column_of("1", cell), fill_gaps_minutes=600)
    assert f"line 3 holds {cell!r}" in message and "2021-08-25 01:00" in message


def test_a_single_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, lines("v", ["12,5"] * 24)) == [12.5] * 24


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "the file is empty"),
        ("time,v\n", "no rows of data"),
        ("time,vv\n", "the columns are 'time', 'vv'"),
        ("1\n2\n", "no header row"),
        (STAMPED.replace(".", ","), "line 2 has 3 cells, but the header has 2"),
        (lines("v", ["1"] * 96), "96 rows and no dates, but the horizon has 24 steps"),
        (lines("v,v", ["1,2"] * 24), '"v #2"'),
        (b"PK\3\4 broken", "not a readable workbook"),
        (b"\xd0\xcf\x11\xe0 broken", "not a readable workbook"),
        ('v\n"' + "1\n" * 100_000, "quote left open"),
    ],
    ids=range(10),
)
def test_bad_tables_are_explained(tmp_path, content, words):
    message = refusal(read, tmp_path, content)
    assert "data.csv, column 'v'" in message and words in message


def test_a_name_may_be_spelt_in_words(tmp_path):
    assert read(tmp_path, STAMPED.replace("v", "Net Load"), column="net_load") == VALUES


def test_the_second_of_two_columns_with_one_name(tmp_path):
    assert read(tmp_path, lines("v,v", ["1,2"] * 24), column="v #2") == [2] * 24


def test_where(tmp_path):
    rows = [f"{row}{digit},{node}" for row in ROWS for digit, node in (("0", 7), ("1", 8))]
    content = lines("time,v,node", rows)
    assert read(tmp_path, content, where={"node": 7}) == VALUES
    assert "where = { 'node' = '7' }" in refusal(read, tmp_path, content)
    assert "it has '7', '8'" in refusal(read, tmp_path, content, where={"node": "9"})


def test_pasted_files_may_order_their_columns_differently(tmp_path):
    swapped = [",".join(row.split(",")[::-1]) for row in ROWS[12:]]
    assert read(tmp_path, lines("time,v", ROWS[:12]) + lines("v,time", swapped)) == VALUES


def test_a_changed_file_is_read_again(tmp_path):
    assert read(tmp_path, lines("v", ["1"] * 24)) == [1] * 24
    assert read(tmp_path, lines("v", ["2"] * 24)) == [2] * 24


def workbook(**pages):
    book = openpyxl.Workbook()
    for name, rows in pages.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


CELLS = [[when, n] for n, when in enumerate(wall_clock())]


def test_a_workbook_over_several_sheets(tmp_path):
    content = workbook(
        notes=[["About this export"]],
        late=[["time", "v"], *CELLS[12:]],
        early=[[], [None, "time", "v"], *([None, *row] for row in CELLS[:12])],
    )
    assert read(tmp_path, content) == COUNT


def test_a_workbook_with_a_merged_date_beside_its_times(tmp_path):
    rows = [[when.date() if n == 0 else None, time(n), n] for when, n in CELLS]
    assert read(tmp_path, workbook(data=[["Date", "Time", "v"], *rows])) == COUNT


def test_a_workbook_whose_day_closes_with_24_00(tmp_path):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "Time", "v"])
    for when, n in CELLS:
        book.active.append([when.date(), (n + 1) / 24, n])
        book.active.cell(n + 2, 2).number_format = "h:mm"
    book.save(saved)
    assert read(tmp_path, saved.getvalue()) == COUNT


def test_sheets_that_cover_the_same_time_need_the_setting(tmp_path):
    content = workbook(a=[["time", "v"], *([t, 0] for t, _ in CELLS)], b=[["time", "v"], *CELLS])
    assert "sheet = 'a'" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, sheet="b") == COUNT


def test_limits(tmp_path):
    assert "the limit is 2,000,000" in refusal(read, tmp_path, "v\n" + "1\n" * sheets.MAX_ROWS)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(sheets.MAX_BYTES + 1)
    assert "the limit is 100 MB" in refusal(read, tmp_path, "", file="huge.csv")


def test_a_zip_archive_is_no_workbook(tmp_path):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("prices.csv", STAMPED)
    assert "zip archive" in refusal(read, tmp_path, saved.getvalue())


def test_damaged_files_give_a_full_series_or_an_input_error(tmp_path):
    rng = random.Random(0)
    samples = [
        STAMPED,
        BARE,
        numbered(wall_clock(), "%m/%d/%Y,%H", "Date,Hour,v"),
        numbered(wall_clock(), "%m,%d,%H,%M", "Month,Day,Hour,Minute,v"),
        numbered(wall_clock(), "%d %b %Y %H:%M - %H:59 CDT"),
    ]
    outcomes = set()
    for _ in range(300):
        text = list(rng.choice(samples))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.choice([0, 1, 9, 400])] = rng.choices('09,;.:-/" \nTv#²', k=2)
        try:
            outcomes.add(len(load_file(tmp_path, "".join(text)).case.net))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {24, "refused"}
