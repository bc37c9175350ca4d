"""How long a year of the suburb takes, beside the first release. That needs the git history."""

import argparse
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import FIRST_RELEASE, ROOT, heading, row, run, unpack_release
from benchmarks.year_sites import suburb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    days = parser.parse_args().days
    heading("Version", "Days", "Cost", "Apart", "Run s", "MB")
    with TemporaryDirectory() as scratch:
        case, seconds = suburb(Path(scratch, "case"), date(2021, 1, 1), days), []
        for name, source in (
            ("this one", ROOT),
            (FIRST_RELEASE, unpack_release(Path(scratch, "release"))),
        ):
            result, usage = run(case, Path(scratch, name), "--roll", days, source=source)
            seconds.append(usage.seconds)
            figures = result.cost, result.energy.separate_cost, usage.seconds, usage.megabytes
            row([name, len(result.energy.days), *(f"{figure:,.0f}" for figure in figures)])
    print(f"\nRatio of the times: {seconds[0] / seconds[1]:.2f}")


if __name__ == "__main__":
    main()
