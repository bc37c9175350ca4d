"""How long it takes to read one day from a long file: `python -m benchmarks.reading`."""

import subprocess
import sys
import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np

from mwen_common.casefile.quantities import PowerSeries
from mwen_common.casefile.schema import CaseFile, load
from mwen_common.horizon import Horizon

ZONE = "America/Chicago"
DAY = date(2021, 8, 25)
ROWS_A_YEAR = 365 * 96
REPEATS = 2


class Case(CaseFile):
    load: PowerSeries


def write_case(folder: Path, years: int, seed: int) -> Path:
    """A meter's 15-minute readings on the local clock. Each seed gives a file not seen before."""
    first, zone = datetime(2021, 1, 1, 6, tzinfo=UTC), ZoneInfo(ZONE)
    loads = np.random.default_rng(seed).uniform(200, 900, years * ROWS_A_YEAR)
    rows = (
        f"{(first + timedelta(minutes=15 * n)).astimezone(zone):%m/%d/%Y %H:%M},{value:.3f}\n"
        for n, value in enumerate(loads)
    )
    (folder / "meter.csv").write_text("time,load\n" + "".join(rows))
    (folder / "energy.toml").write_text('load = { file = "meter.csv", column = "load" }')
    return folder / "energy.toml"


def seconds(action: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def check(case: Path) -> None:
    terms = case.with_name("coordinator.toml")
    terms.write_text(f'[horizon]\nstart = {DAY}\ntimezone = "{ZONE}"')
    mwen = Path(sys.executable).with_name("mwen")
    subprocess.check_output([mwen, "check", case, "--horizon", terms, "--json"])


def measure(folder: Path, years: int, seed: int) -> tuple[float, float, float]:
    """The first day in this process, another day after it, and `mwen check` from start to end."""
    case = write_case(folder, years, seed)
    return (
        seconds(load, Case, case, Horizon(DAY, ZONE)),
        seconds(load, Case, case, Horizon(DAY + timedelta(1), ZONE)),
        seconds(check, case),
    )


def main() -> None:
    with TemporaryDirectory() as name:
        runs = [[measure(Path(name), years, seed) for years in (1, 10)] for seed in range(REPEATS)]
    one, ten = np.min(runs, axis=0)
    print(f"seconds, best of {REPEATS}".ljust(22) + "   first day   later day  mwen check")
    for label, figures in (
        (f"{ROWS_A_YEAR:,} rows", one),
        (f"{10 * ROWS_A_YEAR:,} rows", ten),
        ("ratio", ten / one),
    ):
        print(f"{label:<22}" + "".join(f"{figure:12.3f}" for figure in figures))


if __name__ == "__main__":
    main()
