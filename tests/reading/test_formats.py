"""JSON, Green Button XML, and the formats that are refused by name."""

import gzip
import io
import json
import zipfile

import pytest

from tests.reading.support import AUTUMN, DAY, load_file, read, refusal

COUNT = list(range(24))
STAMPS = [f"{time:%Y-%m-%d %H:%M}" for time in DAY.times]
UNIX = [int(time.timestamp()) for time in DAY.times]
RECORDS = [{"date": stamp, "v": n} for n, stamp in enumerate(STAMPS)]
PAIRS = [[stamp, n] for n, stamp in enumerate(STAMPS)]

REPLIES = {
    "records": RECORDS,
    "wrapped": {"ok": True, "links": [{"rel": "self"}], "data": {"rows": RECORDS[::-1]}},
    "numbers as text": [{"date": one["date"], "v": f"{one['v']}.000"} for one in RECORDS],
    "inner objects": [{"period": {"start": t}, "v": n} for n, t in enumerate(UNIX)],
    "lists": {"hourly": {"unix_seconds": UNIX, "v": COUNT}, "daily": {"v2": [1]}},
    "named rows": {"results": [{"series": [{"columns": ["time", "v"], "values": PAIRS}]}]},
    "split": {"columns": ["v"], "index": [1000 * t for t in UNIX], "data": [[n] for n in COUNT]},
    "pairs": {"v": PAIRS},
    "by time": {"result": {"v": dict(PAIRS)}},
    "objects by time": {stamp: {"v": n, "w": 0} for stamp, n in PAIRS},
    "values before times": {"v": [[n, time] for n, time in enumerate(UNIX)]},
    "a list of lists": [RECORDS],
    "under their day": [{"start": STAMPS[0], "rows": RECORDS}],
    "no times": {"v": COUNT},
}


@pytest.mark.parametrize("reply", REPLIES.values(), ids=REPLIES)
def test_json(tmp_path, reply):
    assert read(tmp_path, json.dumps(reply)) == COUNT
    assert read(tmp_path, json.dumps(reply, indent=1).encode("utf-16")) == COUNT


def test_json_lines(tmp_path):
    assert read(tmp_path, "\n".join(map(json.dumps, RECORDS))) == COUNT


def test_json_tells_its_zone_and_its_unit(tmp_path):
    longer = [*RECORDS, {"date": "2021-08-26 00:00", "v": 24}]
    assert read(tmp_path, json.dumps({"timeZone": "US/Eastern", "data": longer}))[0] == 1
    for about in {"unit": "MW"}, {"hourly_units": {"v": "MW"}}:
        assert 'set unit = "MW"' in refusal(read, tmp_path, json.dumps(about | {"data": RECORDS}))


def test_where_chooses_by_the_object_around_the_records(tmp_path):
    other = [one | {"v": 99} for one in RECORDS]
    reply = {"meters": [{"type": "out", "values": other}, {"type": "in", "values": RECORDS}]}
    assert "record 1 of 'meters.values'" in refusal(read, tmp_path, json.dumps(reply))
    assert read(tmp_path, json.dumps(reply), where={"type": "in"}) == COUNT


def test_a_key_that_comes_twice_in_autumn_is_not_lost(tmp_path):
    members = ",".join(f'"{time:%F %R}": {n}' for n, time in enumerate(AUTUMN.times))
    assert read(tmp_path, f'{{"v": {{{members}}}}}', AUTUMN) == list(range(25))


def entry(content, **links):
    tags = [f'<link rel="{rel.rstrip("_")}" href="{href}"/>' for rel, href in links.items()]
    return f"<entry>{''.join(tags)}<content>{content}</content></entry>"


def reading_type(power, direction, uom=72):
    return (
        f"<e:ReadingType><e:flowDirection>{direction}</e:flowDirection><e:uom>{uom}</e:uom>"
        f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier></e:ReadingType>"
    )


def interval_block(values):
    readings = (
        f"<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration><e:start>{start}</e:start>"
        f"</e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for start, value in zip(UNIX, values, strict=True)
    )
    return f"<e:IntervalBlock>{''.join(readings)}</e:IntervalBlock>"


def feed(*entries):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{"".join(entries)}</feed>'


def test_green_button_follows_each_blocks_link_to_its_multiplier(tmp_path):
    content = feed(
        entry(reading_type(3, 1), self="type/1"),
        entry(reading_type(-3, 19), self="type/2"),
        entry("<e:MeterReading/>", related="m/1/blocks", related_="type/1"),
        entry("<e:MeterReading/>", related="m/2/blocks", related_="type/2"),
        entry(interval_block([2_000_000] * 24), self="m/2/blocks/1"),
        entry(interval_block(COUNT), up="m/1/blocks"),
    )
    settings = {"column": "value", "unit": "Wh"}
    assert "'delivered'" in refusal(read, tmp_path, content, **settings)
    assert read(tmp_path, content, where={"direction": "delivered"}, **settings) == COUNT
    assert read(tmp_path, content, where={"direction": "received"}, **settings) == [2] * 24


def test_green_button_without_links(tmp_path):
    types, block = [entry(reading_type(n, 1)) for n in (3, 0)], entry(interval_block(COUNT))
    assert read(tmp_path, feed(block, types[0]), column="value", unit="Wh") == COUNT
    assert 'set unit = "Wh"' in refusal(read, tmp_path, feed(types[0], block), column="value")
    assert "no link tells" in refusal(read, tmp_path, feed(*types, block), column="value")
    gas = feed(entry(reading_type(0, 1, uom=169)), block)
    assert "uom 169" in refusal(read, tmp_path, gas, column="value")


def zipped(name):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return saved.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"%PDF-1.7\n", "PDF"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"SQLite format 3\0", "SQLite"),
        (gzip.compress(b"time,v"), "gzip archive"),
        (zipped("prices.csv"), "zip archive"),
        (zipped("word/document.xml"), "Word"),
        ("<!DOCTYPE html><html><p>Sign in", "HTML"),
        ("<table><tr><td>v", "HTML"),
        ('<?xml version="1.0"?><Publication_MarketDocument/>', "'Publication_MarketDocument'"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "document type"),
        ('<?xml version="1.0"?><feed>', "not well-formed XML"),
        ("100,NEM13,202108270000\n250,NMI1\n", "NEM13"),
        ('{"error": "no such key"}', "it says 'error: no such key'"),
        ('{"data": [{"v": 1},\n', "not valid JSON: Expecting value (line 2"),
        ('[{"v": 1, "v": 2}]', "'v' twice"),
        ("[" * 100_000, "nested"),
    ],
    ids=range(17),
)
def test_a_refusal_names_the_format(tmp_path, content, words):
    assert words in refusal(read, tmp_path, content)


def test_names_in_brackets_are_neither_json_nor_xml(tmp_path):
    for header in "[date],[v]", "<date>,<v>":
        content = "\n".join([header, *(f"{stamp},{n}" for stamp, n in PAIRS)])
        assert read(tmp_path, content, column=header[-3:]) == COUNT


def test_values_beside_a_single_date_are_reported(tmp_path):
    loaded = load_file(tmp_path, json.dumps({"start": "2021-08-25T00:00Z", "v": COUNT}))
    assert "no times of their own" in loaded.warnings[0]


def test_nan_in_json_is_a_gap(tmp_path):
    content = json.dumps([one | {"v": float("nan")} if one["v"] == 5 else one for one in RECORDS])
    assert read(tmp_path, content, fill_gaps_minutes=60) == COUNT
