"""Fuzzes the series readers with atheris, which must be installed first.

    python -m tests.reading.fuzz -max_total_time=1800

Any outcome but a series or an InputError is a finding, as are a Python warning, 10 s for one file
and 1 GB. libFuzzer then saves the input in the current folder; give its name to run it again.
"""

import json
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

with atheris.instrument_imports(include=["mwen_common"]):
    import mwen_common.series.dated
    import mwen_common.series.formats.green_button
    import mwen_common.series.formats.json_records
    import mwen_common.series.formats.market_document
    import mwen_common.series.formats.nem12
    import mwen_common.series.formats.workbook
    import mwen_common.series.reader  # noqa: F401
    from mwen_common.casefile.measurements import MeasuredEnergy
    from mwen_common.casefile.schema import load
    from mwen_common.errors import InputError

import tomli_w

from tests.reading import (
    test_formats,
    test_layouts,
    test_limits,
    test_market_documents,
    test_meters,
    test_zones,
)
from tests.reading.support import AUTUMN, DAY, Case, day, lines, numbered, wall_clock
from tests.reading.test_times import FORMS

# An input's first byte chooses the settings, and its second the horizon. The rest is the file.
SETTINGS = [
    {"column": "v"},
    {},
    {"column": "v", "unit": "kWh", "cumulative": True, "fill_gaps_minutes": 600},
    {"column": "v", "unit": "kWh", "fill_gaps_minutes": 60, "timezone": "standard"},
    {"column": "v", "interval_minutes": 60, "stamps": "end", "date_order": "day-first"},
    {"column": "v", "where": {"title": "Meter 1"}},
    {"column": "E1", "unit": "Wh"},
    {"column": "value", "unit": "Wh"},
    {"column": "North (MW)", "unit": "MW"},
    {"column": "v", "measured": True},
    {"column": "price.amount", "unit": "EUR/MWh"},
    {"column": "v", "gaps_are_zero": True},
]
HORIZONS = [DAY, AUTUMN, day("2021-03-14", step_minutes=15), day(timezone="Australia/Brisbane")]


class Measured(Case):
    level: MeasuredEnergy = None


def samples():
    """Each with the numbers of its settings and of its horizon."""
    for header, form in FORMS.items():
        for number, horizon in enumerate(HORIZONS[:2]):
            rows = [f"{form(time, n)},{n}" for n, time in enumerate(horizon.times)]
            yield 0, number, lines(f"{header},v", rows)
    rows = numbered(test_zones.on(0)).splitlines()[1:]
    for name, place in zip(test_zones.NAMES, [*test_zones.PLACES.values()] * 9, strict=False):
        yield 0, 0, place(name, rows)
    yield 0, 0, test_zones.two_clocks("time,local_time", test_zones.on(0), test_zones.CHICAGO)
    for header in test_layouts.HEADERS.values():
        row = test_layouts.cells(["2021-08-25", *range(len(header))])
        yield 1, 0, lines(test_layouts.cells(["Date", *header]), [row])
    for reply in test_formats.REPLIES.values():
        yield 0, 0, json.dumps(reply)
    for number in 3, 4, 9:
        yield number, 0, test_meters.with_status("status", "ok", "invalid")
    yield 2, 0, test_meters.register([0, 60, *range(300, 1441, 60)])
    yield 3, 0, test_meters.among_quarters(0)
    yield 0, 0, numbered(wall_clock(), "%m,%d,%H", "Month,Day,Hour,v")
    yield 5, 0, test_layouts.block("v", title="Meter,1\n") + test_layouts.block("gas")
    yield 6, 3, test_layouts.NEM12
    yield 8, 0, test_layouts.titled("25.08.2021", 0)
    entries = test_formats.reading_type(3, 1), test_formats.interval_block(range(24))
    yield 7, 0, test_formats.feed(*map(test_formats.entry, entries))
    yield 10, 0, test_market_documents.document(test_market_documents.series({1: 5, 7: 6}))
    yield 0, 0, test_limits.xlsx(test_limits.shown_as("0%"))
    yield 0, 0, test_limits.ods("percentage")


def read(folder, data):
    if len(data) < 2:
        return
    settings = {"file": "data"} | SETTINGS[data[0] % len(SETTINGS)]
    key = "level" if settings.pop("measured", False) else "net"
    (folder / "data").write_bytes(data[2:])
    (folder / "case.toml").write_text(tomli_w.dumps({key: settings}))
    with suppress(InputError):
        load(Measured, folder / "case.toml", HORIZONS[data[1] % len(HORIZONS)])


def main():
    warnings.simplefilter("error")
    with TemporaryDirectory() as name:
        (corpus := Path(name, "corpus")).mkdir()
        for n, (settings, horizon, content) in enumerate(samples()):
            content = content if isinstance(content, bytes) else content.encode()
            (corpus / str(n)).write_bytes(bytes([settings, horizon]) + content)
        given = [argument for argument in sys.argv[1:] if not argument.startswith("-")]
        limits = ["-timeout=10", "-rss_limit_mb=1000", "-max_len=8000"]
        arguments = [sys.argv[0], *limits, *sys.argv[1:], *([] if given else [str(corpus)])]
        atheris.Setup(arguments, lambda data: read(Path(name), data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
