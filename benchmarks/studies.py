"""Where negotiation pays, and where a posted price would do: a year's study of three sites."""

import argparse
import csv
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import year_sites
from benchmarks.measure import heading, row, timed
from energy_agent.output.results import EnergyDay, EnergyResult
from mwen_common.files import RESULT_FILE
from mwen_common.record.results import read_stored

SITES = {
    # The site, its flat tariff, and further options.
    "grid-tied": (year_sites.suburb, 0.06, []),
    "demand-charge": (year_sites.town_with_demand_charge, 0.08, []),
    "island": (year_sites.town_on_island, 0.35, ["--gap", "0.002"]),
}
COLUMNS = "tariff_cost", "posted_saving", "negotiated_saving"
STORM = date(2021, 2, 13), date(2021, 2, 19)
"""The first and last day of the week in which Texas's prices were a hundred times the usual."""


def cost_in_storm(days: Iterable[EnergyDay], field: str = "cost") -> float:
    return sum(getattr(day, field) for day in days if STORM[0] <= day.start <= STORM[1])


def rows_of(study: Path) -> Iterator[tuple[str, list[float | None]]]:
    """Yields the tariff's cost and the two savings, for the storm's week and for all other days."""
    with (study / "study.csv").open() as table:
        (found,) = csv.DictReader(table)
    year = [float(found[key]) if found[key] else None for key in COLUMNS]
    folder = study / "rows" / Path(found["folder"]).name
    negotiated, posted = (
        read_stored(EnergyResult, file).days if file.exists() else ()
        for file in (folder / way / "energy" / RESULT_FILE for way in ("negotiated", "posted"))
    )
    tariff = cost_in_storm(negotiated, "separate_cost")
    saved = [tariff - cost_in_storm(days) if days else None for days in (posted, negotiated)]
    storm = [tariff, *saved]
    yield "ordinary", [None if a is None else a - b for a, b in zip(year, storm, strict=True)]
    yield "storm", storm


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
            for days, amounts in rows_of(case / "study"):
                row([name, days, *("–" if x is None else f"{x:,.0f}" for x in amounts)])


if __name__ == "__main__":
    main()
