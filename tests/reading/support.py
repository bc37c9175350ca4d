"""A schema with one field of each type, and short ways to read a file through it."""

from datetime import date, datetime, timedelta

import pytest
import tomli_w

from mwen_common.casefile import quantities as q
from mwen_common.casefile.forecasts import LoadForecast, RenewableForecast
from mwen_common.casefile.schema import CaseFile, Section, load
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon


class Battery(Section):
    name: q.Name
    capacity: q.Energy
    efficiency: q.Efficiency = 1.0
    availability: q.FractionSeries = q.constant(1.0)


class Grid(Section):
    limit: q.Power = 0.0
    import_price: q.PriceSeries | None = None


class Case(CaseFile):
    load: q.PowerSeries | None = None
    net: LoadForecast | None = None
    solar: RenewableForecast | None = None
    demand: q.FlowSeries | None = None
    reserve: q.VolumeSeries | None = None
    price: q.PriceSeries | None = None
    share: q.FractionSeries | None = None
    power: q.Power = 0.0
    energy: q.Energy = 0.0
    volume: q.Volume = 0.0
    flow: q.Flow = 0.0
    intensity: q.Intensity = 0.0
    hours: q.Hours = 0.0
    ramp: q.Ramp = 0.0
    money: q.Money = 0.0
    per_hour: q.MoneyPerHour = 0.0
    per_kw: q.MoneyPerKw = 0.0
    cost: q.Price = 0.0
    count: int = 0
    switch: bool = False
    grid: Grid | None = None
    battery: tuple[Battery, ...] = ()


def day(start="2021-08-25", timezone="America/Chicago", **more):
    return Horizon(date.fromisoformat(start), timezone, **more)


DAY = day()
SPRING = day("2021-03-14")
AUTUMN = day("2021-11-07")


def load_case(folder, content, horizon=DAY):
    """`content` is the file's keys, its text or its bytes."""
    if isinstance(content, dict):
        content = tomli_w.dumps(content)
    path = folder / "case.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(Case, path, horizon)


def load_file(folder, content, horizon=DAY, key="net", column="v", **settings):
    (folder / "data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case(folder, {key: {"file": "data.csv", "column": column, **settings}}, horizon)


def read(folder, content, horizon=DAY, key="net", **settings):
    return getattr(load_file(folder, content, horizon, key, **settings).case, key).tolist()


def refusal(action, *arguments, **settings):
    with pytest.raises(InputError) as caught:
        action(*arguments, **settings)
    return str(caught.value)


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


def wall_clock(start="2021-08-25", count=24, minutes=60):
    """Evenly spaced times on a clock that never changes."""
    first = datetime.fromisoformat(start)
    return [first + timedelta(minutes=minutes * n) for n in range(count)]


def numbered(times, spelling="%Y-%m-%d %H:%M", header="time,v"):
    """A file whose values count its rows from 0."""
    return lines(header, [f"{time.strftime(spelling)},{n}" for n, time in enumerate(times)])
