"""A site with two wells and a dated price file, in the week when the clocks go forward."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import tomli_w

from tests.system.arithmetic import columns

ZONE = ZoneInfo("America/Chicago")
FIRST = datetime(2025, 3, 6, tzinfo=ZONE)
TANK = {"name": "tank", "max_flow": 40, "capacity": 200, "initial_level": 80}
BATTERY = {"name": "battery", "power": 10, "capacity": 60, "initial_level": 20}
DEEP = {"name": "deep", "min_flow": 5, "max_flow": 30, "energy_intensity": 1.0}
SPARE = {"name": "spare", "min_flow": 5, "max_flow": 30, "energy_intensity": 1.6}


def at(text):
    """Such as "03-07T11:00"."""
    return datetime.fromisoformat(f"2025-{text}").replace(tzinfo=ZONE)


def write_site(
    case,
    days=7,
    *,
    energy=(),
    grid=(),
    water=(),
    tank=(),
    deep=(),
    step=60,
    contract=None,
    dearer=1,
):
    """Power is cheapest in the early afternoon, and a little dearer each day. From noon on it is
    `dearer` by a factor."""

    def times(t):
        return dearer if t.hour >= 12 else 1

    hours = (FIRST.astimezone(UTC) + timedelta(hours=n) for n in range(24 * days - (days > 3)))
    prices = [
        f"{t.isoformat()},{(0.05 + 0.01 * abs(t.hour - 14.3) + 0.001 * t.day) * times(t):.4f}"
        for t in (hour.astimezone(ZONE) for hour in hours)
    ]
    tie = {"limit": 300, "import_price": {"file": "prices.csv", "column": "price"}} | dict(grid)
    plants = [DEEP | dict(deep), SPARE]
    horizon = {"start": FIRST.date(), "timezone": ZONE.key, "step_minutes": step}
    tables = {
        "energy": {"load": 50, "grid": tie, "battery": [BATTERY]} | dict(energy),
        "water": {"demand": 8, "treatment": plants, "tank": [TANK | dict(tank)]} | dict(water),
        "coordinator": {"horizon": horizon} | ({"contract": contract} if contract else {}),
    }
    for party, table in tables.items():
        (case / party).mkdir(parents=True, exist_ok=True)
        (case / party / f"{party}.toml").write_text(tomli_w.dumps(table))
    (case / "energy/prices.csv").write_text("\n".join(["time,price", *prices, ""]))
    return case


def table(out, party, name="schedule"):
    """With its times."""
    file = out / party / f"{name}.csv"
    times = [datetime.fromisoformat(row[:25]) for row in file.read_text().splitlines()[1:]]
    return times, columns(file)


def rows_in_record(folder):
    """Read without mwen."""
    if not (folder / "record.sqlite").exists():
        return set()
    with closing(sqlite3.connect(folder / "record.sqlite")) as db:
        names = [
            name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'")
        ]
        return {(name, *row) for name in names for row in db.execute(f"SELECT * FROM {name}")}
