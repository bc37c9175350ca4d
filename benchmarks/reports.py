"""What writing the reports adds to a one-day run: `python -m benchmarks.reports`.

Each page is written in a new process that has loaded what its party would have by then, so the time
includes the report's own imports. A run writes the two agents' pages at once, so the sum is an
upper bound.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import mwen

CASE = Path(__file__).resolve().parents[1] / "cases" / "suburb"
REPEATS = 7
PAGES = {  # what is already loaded, and what writes the page
    "energy/report.html": ("energy_agent.session", "energy_agent.output.report", "write_report"),
    "water/report.html": ("water_agent.session", "water_agent.output.report", "write_report"),
    "coordinator/report.html": ("coordinator.job.run", "coordinator.output.report", "write_report"),
    "index.html": ("mwen.results", "mwen.index", "write_index"),
}
PROGRAM = """
import pathlib, sys, time, {0}
started = time.perf_counter()
from {1} import {2}
folder = pathlib.Path(sys.argv[1])
{2}(mwen.results.RunResult.read(folder) if "{2}" == "write_index" else folder)
print(time.perf_counter() - started)
"""


def seconds(out: Path, page: str) -> float:
    program, folder = PROGRAM.format(*PAGES[page]), (out / page).parent
    return float(subprocess.check_output([sys.executable, "-c", program, folder]))


def main() -> None:
    with TemporaryDirectory() as name:
        out = mwen.run(CASE, name).out
        times = {page: sorted(seconds(out, page) for _ in range(REPEATS)) for page in PAGES}
        rows = {
            page: (each[0], each[REPEATS // 2], (out / page).stat().st_size / 1000)
            for page, each in times.items()
        }
    totals = tuple(map(sum, zip(*rows.values(), strict=True)))
    print(f"{f'{REPEATS} repeats':<24}   best, s  median, s     kB")
    for label, (best, median, size) in (*rows.items(), ("all", totals)):
        print(f"{label:<24}{best:10.3f}{median:11.3f}{size:7.0f}")


if __name__ == "__main__":
    main()
