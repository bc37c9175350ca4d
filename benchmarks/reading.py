"""How long it takes to read a day from a long file, beside the first release.

That needs the git history. Each reading is of a fresh process, and leaves out its imports.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from benchmarks.measure import FIRST_RELEASE, ROOT, heading, row, unpack_release

ZONE = "America/Chicago"
ROWS_A_YEAR = 365 * 96
REPEATS = 7
READ = f"""
import sys, time
from datetime import date
from pathlib import Path
from energy_agent.case.schema import EnergyCase
from mwen_common.horizon import Horizon
try:
    from mwen_common.casefile.schema import load
except ImportError:  # the first release
    from mwen_common.casefile import load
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


def seconds(source: Path, folder: Path) -> list[float]:
    """For the first day, and for another after it."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    printed = subprocess.check_output([sys.executable, "-P", "-c", READ, folder], env=environment)
    return list(map(float, printed.split()))


def main() -> None:
    heading(
        "File", "First day s", f"{FIRST_RELEASE} s", "Ratio", "Later day ms", f"{FIRST_RELEASE} ms"
    )
    with TemporaryDirectory() as name:
        folder, sources = Path(name), (ROOT, unpack_release(Path(name, "release")))
        plain(folder / "first", readings(96 * 14))  # reading this one does the imports
        for case, file in ("first", "first"), ("energy", "meter"):
            (folder / f"{case}.toml").write_text(f'load = {{ file = "{file}", column = "load" }}')
        for label, (write, count) in FILES.items():
            write(folder / "meter", readings(count))
            runs = [[seconds(source, folder) for source in sources] for _ in range(REPEATS)]
            (first, later), (first_then, later_then) = np.min(runs, axis=0)
            figures = (f"{figure:.2f}" for figure in (first, first_then, first / first_then))
            row([label, *figures, f"{1000 * later:.1f}", f"{1000 * later_then:.1f}"])


if __name__ == "__main__":
    main()
