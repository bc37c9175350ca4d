"""A known series, written in a layout drawn at random, is read back as it was."""

import io
import json
import random
from datetime import UTC, date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from mwen_common.horizon import Horizon
from tests.network.parties import slow
from tests.reading.support import load_file

ZONES = ["America/Chicago", "Europe/Berlin", "Australia/Adelaide", "Asia/Kolkata", "UTC"]
DAYS = [date(2021, *day) for day in ((3, 14), (3, 28), (4, 4), (7, 20), (10, 31), (11, 7))]
SPELLINGS = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%d %b %Y %I:%M %p"]


def time_columns(rng, horizon):
    """A title, and the columns that tell each step's time."""
    starts = [time.astimezone(UTC) for time in horizon.times]
    name, late = rng.choice([("time", 0), ("start", 0), ("interval end", horizon.step_minutes)])
    instants = [time + timedelta(minutes=late) for time in starts]
    zone, spelling = rng.choice([*ZONES[:2], "Etc/GMT+5", "UTC"]), rng.choice(SPELLINGS)

    def on(clock, spelling=spelling):
        return [time.astimezone(ZoneInfo(clock)).strftime(spelling) for time in instants]

    return rng.choice(
        [
            ("", {name: on(horizon.timezone)}),
            ("", {name: on(zone, "%Y-%m-%dT%H:%M%z")}),
            ("", {name: [str(int(time.timestamp())) for time in instants]}),
            ("", {f"{name} ({zone})": on(zone)}),
            ("", {name: on(zone), "tz": [zone] * len(instants)}),
            ("", {f"{name} (UTC)": on("UTC"), f"local {name}": on(horizon.timezone)}),
            (f"Time zone: {zone}", {name: on(zone)}),
        ]
    )


def as_text(rng, title, names, rows):
    separator, decimal = rng.choice([(",", "."), (";", ","), ("\t", "."), ("|", ".")])
    quote = rng.choice(["", '"'])

    def line(row):
        texts = (f"{c:.2f}".replace(".", decimal) if isinstance(c, float) else c for c in row)
        return separator.join(quote + text + quote for text in texts)

    text = rng.choice(["\n", "\r\n"]).join([title, line(names), *map(line, rows), ""])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def as_json(rng, title, names, rows):
    records = [dict(zip(names, row, strict=True)) for row in rows]
    lists = {name: [record[name] for record in records] for name in names}
    about = dict([title.split(": ")]) if title else {}
    return json.dumps(about | {"data": rng.choice([records, lists])})


def as_workbook(rng, title, names, rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [title], names, *rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def drawn(seed):
    """A file's content, its settings, its horizon and the powers that it stands for."""
    rng = random.Random(seed)
    start, step = rng.choice(DAYS) - timedelta(1), rng.choice([15, 30, 60])
    horizon = Horizon(start, rng.choice(ZONES), days=3, step_minutes=step)
    title, columns = time_columns(rng, horizon)
    values = [rng.randint(-999, 99999) / 100 for _ in range(horizon.steps)]
    unit, factor = rng.choice([("kW", 1), ("MW", 1000), ("kWh", 60 / step), ("hWh", 6 / step)])
    columns |= {"site": ["a"] * len(values), f"load ({unit})": values}
    names = rng.sample(list(columns), len(columns))
    rows = list(zip(*map(columns.get, names), strict=True))[:: rng.choice([1, -1])]
    content = rng.choice([as_text] * 5 + [as_json] * 2 + [as_workbook])(rng, title, names, rows)
    return content, {"column": f"load ({unit})", "unit": unit}, horizon, factor * np.array(values)


@pytest.mark.parametrize("seeds", [range(50), slow(range(50, 200))], ids=str)
def test_a_row_for_each_interval(tmp_path, seeds):
    for seed in seeds:
        content, settings, horizon, expected = drawn(seed)
        loaded = load_file(tmp_path, content, horizon, **settings)
        assert loaded.case.net == pytest.approx(expected), seed
        assert loaded.warnings == (), seed


def test_a_column_for_each_interval(tmp_path):
    for seed in range(50):
        rng = random.Random(seed)
        start, zone, step = rng.choice(DAYS), rng.choice(ZONES), rng.choice([15, 30, 60])
        days = [Horizon(start + timedelta(n), zone, step_minutes=step) for n in (-1, 0, 1)]
        values = [[rng.randint(1, 9999) / 100 for _ in range(day.steps)] for day in days]
        width, prefix = 25 * 60 // step, rng.choice(["", "P", "Period ", "kW "])
        names = ["Date", *(f"{prefix}{n + 1}" for n in range(width))]
        rows = [
            [f"{day.start}", *row, *[""] * (width - len(row))]
            for day, row in zip(days, values, strict=True)
        ]
        content = rng.choice([as_text] * 4 + [as_json, as_workbook])(rng, "", names, rows)
        horizon = Horizon(days[0].start, zone, days=3, step_minutes=step)
        loaded = load_file(tmp_path, content, horizon, column="")
        assert loaded.case.net == pytest.approx(np.concatenate(values)), seed


def test_a_register_keeps_its_count_whatever_readings_are_lost(tmp_path):
    for seed in range(50):
        rng = random.Random(seed)
        horizon = Horizon(rng.choice(DAYS), rng.choice(ZONES), step_minutes=rng.choice([15, 60]))
        minutes = horizon.steps * horizon.step_minutes
        at = [0, *sorted(rng.sample(range(5, minutes, 5), rng.randint(1, 200))), minutes]
        counts = np.cumsum([rng.randint(0, 50) for _ in at])
        rows = [
            (str(horizon.first_instant + 60 * m), float(c)) for m, c in zip(at, counts, strict=True)
        ]
        content = as_text(rng, "", ["time", "v"], rows)
        settings = {"unit": "kWh", "cumulative": True, "fill_gaps_minutes": 1500}
        power = load_file(tmp_path, content, horizon, **settings).case.net
        edges = np.interp(range(0, minutes + 1, horizon.step_minutes), at, counts)
        assert power * horizon.step_minutes / 60 == pytest.approx(np.diff(edges)), seed
