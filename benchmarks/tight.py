"""The tight cases' gap, bound, time and memory, at one level of disclosure."""

import argparse
import json
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

from benchmarks.measure import SHARED, above, heading, percent, row, run, with_disclosure

FOLDER = SHARED / "tight-cases"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--disclosure", choices=["tariffs", "prices"], default="tariffs")
    level = parser.parse_args().disclosure
    if not FOLDER.is_dir():
        raise SystemExit("the tight cases are not distributed; try benchmarks.random_cases --tight")
    heading("Case", "Gap", "Bound", "Rounds", "MB", "Run s", "Cores busy")
    gaps = []
    for name, known in json.loads((FOLDER / "expected.json").read_text()).items():
        with TemporaryDirectory() as scratch:
            case = with_disclosure(FOLDER / name, level, Path(scratch, "case"))
            result, usage = run(case, Path(scratch, "run"))
        gap = above(result.cost, known["optimum"])
        gaps += [] if gap is None else [gap]
        row(
            [
                name,
                result.status if gap is None else percent(gap),
                percent(above(result.energy.lower_bound, known["optimum"])),
                result.coordinator.rounds,
                f"{usage.megabytes:.0f}",
                f"{usage.seconds:.1f}",
                f"{usage.cores:.1f}",
            ]
        )
    print(f"\nAgreed: {len(gaps)}. Within 0.05%: {sum(gap <= 0.05 for gap in gaps)}.", end=" ")
    print(*(f"{f.__name__}: {percent(f(gaps))}." for f in (median, fmean, max)))


if __name__ == "__main__":
    main()
