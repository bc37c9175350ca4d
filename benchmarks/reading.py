"""How long it takes to read a day from a long file, and then another day from the same.

Each reading is of a fresh process, and leaves out its imports.
"""

import subprocess
import sys
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from benchmarks.measure import heading, row

ZONE = "America/Chicago"
ROWS_A_YEAR = 365 * 96
REPEATS = 7
READ = f"""
import sys, time
from datetime import date
from pathlib import Path
from energy_agent.case.schema import EnergyCase
from mwen_common.casefile.schema import load
from mwen_common.horizon import Horizon
load(EnergyCase, Path(sys.argv[1], "first.toml"), Horizon(date(2021, 1, 1), "{ZONE}"))
for day in 25, 26:
    started = time.perf_counter()
    load(EnergyCase, Path(sys.argv[1], "energy.toml"), Horizon(date(2021, 1, day), "{ZONE}"))
    print(time.perf_counter() - started)
"""

Readings = list[tuple[datetime, float]]


def readings(count: int) -> Readings:
    """A meter's, every 15 minutes."""
    first, zone = datetime(2021, 1, 1, 6, tzinfo=UTC), ZoneInfo(ZONE)
    loads = np.random.default_rng(0).uniform(200, 900, count).round(3).tolist()
    return [((first + timedelta(minutes=15 * n)).astimezone(zone), v) for n, v in enumerate(loads)]


def plain(path: Path, rows: Readings) -> None:
    path.write_text("time,load\n" + "".join(f"{t:%m/%d/%Y %H:%M},{v}\n" for t, v in rows))


def two_clocks(path: Path, rows: Readings) -> None:
    lines = (f"A,{t.astimezone(UTC):%F %R},{t:%F %R},{v},valid\n" for t, v in rows)
    path.write_text("meter,time (UTC),local time,load,status\n" + "".join(lines))


def workbook(path: Path, rows: Readings) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for cells in [("time", "load"), *((t.replace(tzinfo=None), v) for t, v in rows)]:
        sheet.append(cells)
    book.save(path)


FILES: dict[str, tuple[Callable[[Path, Readings], None], int]] = {
    "A year, CSV": (plain, ROWS_A_YEAR),
    "Ten years, CSV": (plain, 10 * ROWS_A_YEAR),
    "A year with two clocks and a status, CSV": (two_clocks, ROWS_A_YEAR),
    "A year, xlsx": (workbook, ROWS_A_YEAR),
    "A month, xlsx": (workbook, 31 * 96),
}


def seconds(folder: Path) -> list[float]:
    """For the first day, and for another after it."""
    return list(map(float, subprocess.check_output([sys.executable, "-c", READ, folder]).split()))


def main() -> None:
    heading("File", "First day s", "Later day ms", "Ratio")
    with TemporaryDirectory() as name:
        folder = Path(name)
        plain(folder / "first", readings(96 * 14))  # reading this one does the imports
        for case, file in ("first", "first"), ("energy", "meter"):
            (folder / f"{case}.toml").write_text(f'load = {{ file = "{file}", column = "load" }}')
        for label, (write, count) in FILES.items():
            write(folder / "meter", readings(count))
            first, later = np.min([seconds(folder) for _ in range(REPEATS)], axis=0)
            row([label, f"{first:.2f}", f"{1000 * later:.1f}", f"{first / later:.0f}"])


if __name__ == "__main__":
    main()
