"""Where negotiation pays, and where a posted price would do: a year's study of three sites."""

import argparse
import csv
import subprocess
import sys
from datetime import date
from pathlib import Path

from benchmarks import year_sites
from benchmarks.measure import heading, row

SITES = {
    # The site, its flat tariff, and further options.
    "grid-tied": (year_sites.suburb, 0.06, []),
    "demand-charge": (year_sites.town_with_demand_charge, 0.08, []),
    "island": (year_sites.town_on_island, 0.35, ["--gap", "0.002"]),
}
COLUMNS = (
    *("tariff_cost", "posted_saving", "negotiated_saving"),
    *("water_bill", "water_gain", "tariff_unserved_days", "posted_unserved_days"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=list(SITES), metavar="SITE")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--out", type=Path, default=Path("results/studies"))
    arguments = parser.parse_args()
    heading("Site", *COLUMNS)
    for name in arguments.sites:
        write, tariff, options = SITES[name]
        case = write(arguments.out / "cases" / name, date(2021, 1, 1), arguments.days, tariff)
        options = [*options, "--roll", str(arguments.days), "--out", arguments.out / name]
        command = [sys.executable, "-m", "mwen", "study", case, *options]
        subprocess.run(command, stdout=sys.stderr, check=True)
        with (arguments.out / name / "study.csv").open() as table:
            (found,) = csv.DictReader(table)
        row([name, *(found[column] for column in COLUMNS)])


if __name__ == "__main__":
    main()
