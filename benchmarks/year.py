"""What a year of coordination is worth: the suburb's plant, on 2021's published series."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.draw import write_case
from benchmarks.measure import ROOT, SHARED, heading, row, run
from benchmarks.scaling import read_inline
from mwen_common.horizon import Horizon

FILES = SHARED / "publisher-files"
ZONE = "America/Chicago"


def year_case(folder: Path, start: str, days: int) -> Path:
    """Prices, load and sunshine come straight from the publishers' files.

    Water's demand is the suburb's day, by the local clock.
    """
    energy, water, _ = read_inline(ROOT / "cases" / "suburb")
    price = {
        "file": str(FILES / "ercot_DAMLZHBSPP_2021.xlsx"),
        "column": "Settlement Point Price",
        "unit": "USD/MWh",
        "where": {"Settlement Point": "HB_HOUSTON"},
    }
    energy["grid"] |= {"import_price": price, "export_price": price | {"scale": 0.8}}
    energy["load"] = {
        "file": str(FILES / "oedi_supermarket_houston.csv"),
        "column": "Electricity:Facility [kW](Hourly)",
        "scale": 3,
    }
    energy["renewable"][0]["power"] = {
        "file": str(FILES / "pvwatts_hourly_iowa_4kW.csv"),
        "column": "AC System Output (W)",
        "unit": "W",
        "scale": 100,
    }
    energy["generator"][0] |= {"start_up_cost": 15, "min_up": 3, "min_down": 2}
    first = np.datetime64(start).item()
    hours = [time.hour for time in Horizon(first, ZONE, days).times]
    water["demand"] = water["demand"][hours]
    water["wastewater"]["inflow"] = water["wastewater"]["inflow"][hours]
    return write_case(folder, energy, water, {"start": start, "timezone": ZONE})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", default="2021-01-01")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--look-ahead", type=int, default=0)
    parser.add_argument("--out", type=Path, help="keep the results here")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        case = year_case(Path(scratch, "case"), arguments.start, arguments.days)
        options = "--roll", arguments.days, "--look-ahead", arguments.look_ahead
        result, usage = run(case, arguments.out or Path(scratch, "run"), *options)

    energy, water = result.energy, result.water
    print(f"{result.status}: {len(energy.days)} days in {usage.seconds:.0f} s", end=", ")
    print(f"{usage.megabytes:.0f} MB in the largest process\n")
    heading("Days", "Cost", "Apart", "Saving")
    storm = [day for day in energy.days if day.start.month == 2 and 13 <= day.start.day <= 19]
    rest = [day for day in energy.days if day not in storm]
    for name, days in ("all", energy.days), ("13 to 19 February", storm), ("the others", rest):
        costs = [[day.cost, day.separate_cost, day.saving] for day in days]
        row([name, *(f"{total:,.0f}" for total in np.array(costs, float).reshape(-1, 3).sum(0))])
    print(f"\nWater pays {water.bill} in place of {water.stand_alone_bill}", end="; ")
    print(f"energy gains {energy.gain}")


if __name__ == "__main__":
    main()
