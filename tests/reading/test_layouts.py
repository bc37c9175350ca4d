"""Tables other than one row per interval under one header."""

import pytest

from tests.reading.support import (
    AUTUMN,
    SPRING,
    day,
    lines,
    load_file,
    numbered,
    read,
    refusal,
    wall_clock,
)

COUNT = list(range(24))
HALVES = day(step_minutes=30)


def cells(values):
    return ",".join(map(str, values))


def times(start, spelling, count=48, minutes=30):
    return [time.strftime(spelling) for time in wall_clock(f"2021-08-25 {start}", count, minutes)]


HEADERS = {
    "starts": times("00:00", "%H:%M"),
    "ends": [*times("00:30", "[%H:%M]", 47), "[24:00]"],
    "ends at 00:00": times("00:30", "%H:%M:%S"),
    "last minutes": times("00:29", "%H:%M"),
    "twelve hours": times("00:00", "%I:%M %p"),
    "ranges": list(map("{} - {}".format, times("00:00", "%H:%M"), times("00:30", "%H:%M"))),
    "hhmm": times("00:00", "kW_%H%M"),
    "periods": [f"HH{n + 1:02}" for n in range(48)],
    "from nought": list(range(48)),
    "hours ending": [f"HE {n + 1}" for n in COUNT],
    "hours from nought": [f"Hour {n}" for n in COUNT],
    "hour ranges": [f"{n:02}-{n + 1:02}" for n in COUNT],
    "quarters": [f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(96)],
}


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
def test_a_column_for_each_interval(tmp_path, header):
    values = list(range(len(header)))
    rows = [
        f"{site},2021-08-{date},9,{cells(v + 100 * (date - 25) + site for v in values)}"
        for date in (24, 25, 26)
        for site in (0, 7)
    ]
    content = lines(f"Site,Date,Total,{cells(header)}", rows)
    horizon = day(step_minutes=1440 // len(header))
    assert read(tmp_path, content, horizon, column="", where={"Site": 0}) == values
    assert "where = { 'Site' = '0' }" in refusal(read, tmp_path, content, horizon, column="")
    one = refusal(read, tmp_path, content, horizon, column=str(header[3]), where={"Site": 0})
    assert "leave out `column`" in one
    assert set(read(tmp_path, content, horizon, column="Total", where={"Site": 0})) == {9}


def test_numbered_meters_beside_times_are_no_intervals(tmp_path):
    hourly = lines(f"time,{cells(range(1, 25))}", [f"{t},{cells(COUNT)}" for t in wall_clock()])
    assert read(tmp_path, hourly, column="4") == [3] * 24


@pytest.mark.parametrize("pad", ["", "0"])
@pytest.mark.parametrize("per_hour", [1, 2])
def test_numbered_columns_on_days_of_every_length(tmp_path, pad, per_hour):
    lengths = {"2021-03-14": 23, "2021-08-25": 24, "2021-08-26": 24, "2021-11-07": 25}
    rows = [
        cells([date, *range(1, per_hour * n + 1), *[pad if n > 23 else ""] * per_hour * (25 - n)])
        for date, n in lengths.items()
    ]
    content = lines(cells(["date", *range(1, 25 * per_hour + 1)]), rows)
    for date, hours in lengths.items():
        horizon = day(date, step_minutes=60 // per_hour)
        assert read(tmp_path, content, horizon, column="") == list(range(1, per_hour * hours + 1))


def test_a_column_for_the_repeated_hour(tmp_path):
    header = ["Hour 1", "Hour 2A", "Hour 2B", *(f"Hour {n}" for n in range(3, 25))]
    rows = [cells(["2021-11-07", *range(25)]), cells(["2021-03-14", 0, 1, "", "", *range(2, 23)])]
    content = lines(cells(["day", *header]), rows)
    assert read(tmp_path, content, AUTUMN, column="") == list(range(25))
    assert read(tmp_path, content, SPRING, column="") == list(range(23))


def titled(date, first):
    rows = [f"North (MW),{cells(range(first, first + 24))}", f"South (MW),{cells([1] * 24)}"]
    return lines(f"Issued 2021-08-01 13:05,,{date}\n\n,{cells(range(1, 25))}", rows)


def test_a_row_for_each_series_under_a_title_with_the_date(tmp_path):
    content = titled("25.08.2021", 0) + titled("26.08.2021", 24)
    settings = {"horizon": day(days=2), "unit": "MW"}
    assert read(tmp_path, content, column="North (MW)", **settings) == list(range(0, 48000, 1000))
    assert "'North (MW)', 'South (MW)'" in refusal(read, tmp_path, content, column="West")
    assert 'set unit = "MW"' in refusal(read, tmp_path, content, column="North (MW)")
    two = titled("25.08.2021 to 26.08.2021", 0)
    assert "title has several" in refusal(read, tmp_path, two, column="North (MW)")


def test_each_interval_with_its_status(tmp_path):
    header = [cell for time in times("00:00", "%H:%M") for cell in (time, "Quality")]
    row = [cell for n in range(48) for cell in ((0, "Missing") if n == 5 else (n, "Actual"))]
    content = lines(cells(["Date", *header]), [cells(["2021-08-25", *row])])
    assert "Quality is 'Missing'" in refusal(read, tmp_path, content, HALVES, column="")
    assert read(tmp_path, content, HALVES, column="", fill_gaps_minutes=30) == list(range(48))


def test_two_quantities_with_a_column_for_each_interval(tmp_path):
    header = [f"{name} {n + 1}" for name in ("import", "export") for n in COUNT]
    content = lines(cells(["Date", *header]), [cells(["2021-08-25", *range(48)])])
    assert "'import', 'export'" in refusal(read, tmp_path, content, column="")
    assert read(tmp_path, content, column="export") == list(range(24, 48))


def test_an_ordinary_table_needs_its_column(tmp_path):
    message = refusal(read, tmp_path, numbered(wall_clock()), column="")
    assert "`column` is required; the columns are 'time', 'v'" in message


NEM12 = f"""100,NEM12,202108270000,MDP,SHOP
200,NMI1,E1B1,1,B1,N1,M1,KWH,30,
300,20210825,{cells([9] * 48)},A,,,20210827000000,
200,NMI1,E1B1,2,E1,N1,M1,WH,30,
300,20210825,{cells(range(48))},A,,,20210827000000,
300,20210826,{cells([1] * 48)},V,,,20210827000000,
400,1,4,A,,
400,5,5,N,,
400,6,48,S14,,
200,NMI1,E1B1,2,E1,N1,M1,WH,15,
300,20210827,{cells([1] * 96)},A,,,20210827000000,
900
"""


def test_nem12(tmp_path):
    def brisbane(date, **settings):
        horizon = day(date, "Australia/Brisbane", step_minutes=30)
        return read(tmp_path, NEM12, horizon, **{"column": "E1", "unit": "Wh"} | settings)

    assert brisbane("2021-08-25") == pytest.approx([n / 500 for n in range(48)])
    assert brisbane("2021-08-27") == pytest.approx([0.004] * 48)
    assert "from 2021-08-26 02:00 AEST to 2021-08-26 02:30" in refusal(brisbane, "2021-08-26")
    assert 'set unit = "WH"' in refusal(brisbane, "2021-08-25", unit="kWh")
    assert "it has 'B1', 'E1'" in refusal(brisbane, "2021-08-25", column="v")
    saved = "sep=;\n" + NEM12.replace(",", ";")
    assert read(tmp_path, saved, day(timezone="Etc/GMT-10"), column="B1", unit="kWh") == [18] * 24
    assert "line 3" in refusal(read, tmp_path, NEM12.replace(",9,A", ",A"), column="E1")


def block(name, start="2021-08-25", count=24, title=""):
    return title + numbered(wall_clock(start, count), header=f"time,{name}")


def test_a_block_of_another_quantity_is_not_read_on(tmp_path):
    content = block("v") + block("gas", "2021-08-26", 600) + block("v", "2021-08-27")
    assert read(tmp_path, content) == COUNT
    assert "gap" in refusal(read, tmp_path, content, day("2021-08-26"))
    assert read(tmp_path, content, day("2021-08-27")) == COUNT
    late = block("gas", count=600) + "\n" + block("v")
    assert read(tmp_path, late) == COUNT


def test_a_remark_among_the_rows_starts_no_block(tmp_path):
    content = numbered(wall_clock()).replace(",11\n", ",11\nNote,the meter was changed\n")
    assert read(tmp_path, content) == COUNT


def test_blocks_with_one_header_are_chosen_by_their_titles(tmp_path):
    content = block("v", "2021-08-24", 48, "Meter,1\n") + "\n" + block("v", title="Meter,2\n")
    assert "where = { title = 'Meter 1' }" in refusal(read, tmp_path, content)
    assert read(tmp_path, content, where={"title": "meter 2"}) == COUNT


def test_blocks_in_different_units_are_noticed(tmp_path):
    content = block("v\n,kW") + block("v\n,MW", "2021-08-26")
    assert "the unit as 'MW'" in refusal(read, tmp_path, content)


def test_record_types(tmp_path):
    rows = [f"D,PRICE,1,{time},{n}" for n, time in enumerate(wall_clock())]
    other = [f"D,FLOW,2,{time},7,7" for time in wall_clock()]
    content = lines(
        "C,REPORT,2021/08/26,04:00:00",
        ["I,PRICE,1,TIME,v", *rows, "I,FLOW,2,TIME,A,B", *other, "C,END OF REPORT,52"],
    )
    assert read(tmp_path, content) == COUNT


def test_where_may_list_several_values(tmp_path):
    rows = [
        f"{time},{way} {'day' if 7 <= n < 22 else 'night'},{n if way == 'in' else 99}"
        for n, time in enumerate(wall_clock())
        for way in ("in", "out")
    ]
    content = lines("time,register,v", rows)
    assert read(tmp_path, content, where={"register": ["in day", "in night"]}) == COUNT
    assert "where = {" not in refusal(read, tmp_path, content)
    gap = refusal(read, tmp_path, content, where={"register": "in night"})
    assert "may list several" in gap and "fill_gaps_minutes =" not in gap


def test_identical_rows_are_counted_once(tmp_path):
    content = numbered(wall_clock())
    loaded = load_file(tmp_path, content + content)
    assert loaded.case.net.tolist() == COUNT and "counted once" in loaded.warnings[0]


def test_equal_values_of_two_meters_are_no_copies(tmp_path):
    content = lines("time,meter,v", [f"{t},{name},5" for t in wall_clock() for name in "ab"])
    assert "'meter' = 'a'" in refusal(read, tmp_path, content)


def test_a_chosen_block_has_its_own_unit(tmp_path):
    content = block("v", title="A\nUnit: kW\n") + block("v", title="B\nUnit: MW\n")
    assert 'set unit = "MW"' in refusal(read, tmp_path, content, where={"title": "B"})
    assert read(tmp_path, content, where={"title": "B"}, unit="MW")[1] == 1000


def test_a_short_day_may_be_padded_with_zeros(tmp_path):
    content = lines(cells(["date", *range(1, 26)]), [cells(["2021-03-14", *range(1, 24), 0, 0])])
    assert read(tmp_path, content, SPRING, column="") == list(range(1, 24))


def test_the_repeated_hour_may_have_the_last_column(tmp_path):
    header = ["day", *(f"HE{n + 1}" for n in COUNT), "HE2 DST"]
    content = lines(cells(header), [cells(["2021-11-07", 0, 1, *range(3, 25), 2])])
    assert read(tmp_path, content, AUTUMN, column="") == list(range(25))


@pytest.mark.parametrize("word", ["P", "Meter "])
def test_numbered_units_are_not_taken_for_hours(tmp_path, word):
    content = lines(
        cells(["date", *(f"{word}{n + 1}" for n in COUNT)]), [f"2021-08-25,{cells(COUNT)}"]
    )
    assert read(tmp_path, content, column=f"{word}4") == [3] * 24
    assert "numbered columns" in refusal(read, tmp_path, content, column="")
