"""Where negotiation pays, and where a posted price would do: a year's study of three sites."""

import argparse
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import year_sites
from benchmarks.measure import heading, row, timed
from mwen.study.findings import FINDINGS_FILE, Findings
from mwen_common.record.results import read_stored

SITES = {
    # The site, its flat tariff, and further options.
    "grid-tied": (year_sites.suburb, 0.06, []),
    "demand-charge": (year_sites.town_with_demand_charge, 0.08, []),
    "island": (year_sites.town_on_island, 0.35, ["--gap", "0.002"]),
}
STORM = date(2021, 2, 13), date(2021, 2, 19)
"""The first and last day of the week in which Texas's prices were a hundred times the usual."""


def cells(found: Findings, in_storm: bool) -> list[str]:
    """Returns the tariff's cost and the two savings, for the storm's week or for all other days."""
    counts = np.array([(STORM[0] <= day <= STORM[1]) == in_storm for day in found.days])
    ways = found.tariff, found.posted, found.negotiated
    tariff, *others = (counts @ way.costs if way else None for way in ways)
    return [
        f"{tariff:,.0f}",
        *("–" if cost is None else f"{tariff - cost:,.0f}" for cost in others),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=list(SITES), metavar="SITE")
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    heading("Site", "Days", "Cost under the tariff", "Saved by the posted price", "By negotiation")
    for name in arguments.sites:
        write, tariff, options = SITES[name]
        with TemporaryDirectory() as scratch:
            case = write(Path(scratch, name), date(2021, 1, 1), arguments.days, tariff)
            timed("study", case, *options, "--roll", arguments.days, "--out", case / "study")
            found = read_stored(Findings, next(case.glob(f"study/rows/*/{FINDINGS_FILE}")))
        if found.status != "agreed":
            raise SystemExit(f"{name}: {found.problem}")
        row([name, "ordinary", *cells(found, in_storm=False)])
        row([name, "storm", *cells(found, in_storm=True)])
        if unserved := sum(way.unserved_days for way in (found.tariff, found.posted) if way):
            print(f"{name}: {unserved} of water's own plans could not be served")


if __name__ == "__main__":
    main()
