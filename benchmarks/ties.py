"""The starts that the search among equally cheap plans saves, and the time that it takes.

The cases are random ones under a time-of-use tariff, whose prices are equal for hours on end.
"""

import argparse
import time
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from benchmarks import draw, draw_tight
from benchmarks.direct import agree
from benchmarks.measure import heading, row
from mwen_common.record.tables import from_csv

TARIFF = np.repeat([0.05, 0.09, 0.2, 0.09, 0.05], [7, 9, 5, 1, 2])
KINDS = {"variable-speed": (draw, "grid"), "fixed-speed": (draw_tight, "weak-tie, fixed-speed")}


def starts_and_seconds(case: Path, breaks_ties: bool) -> tuple[int, float]:
    skipped = patch("coordinator.negotiation.procedure.break_ties")
    with TemporaryDirectory() as out, nullcontext() if breaks_ties else skipped:
        start = time.perf_counter()
        agree(case, Path(out))
        seconds = time.perf_counter() - start
        schedule = from_csv(Path(out, "water", "schedule.csv").read_text("utf-8"))
    on = np.array([values for name, values in schedule.items() if name.endswith("_on")])
    return int((np.diff(on, prepend=0) > 0).sum()), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=7000, help="the first seed")
    parser.add_argument("--count", type=int, default=80, help="of seeds, of which an eighth serve")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    heading("Pumps", "Cases", "Starts without", "With", "Ratio of the times")
    for label, (cases, kind) in KINDS.items():
        figures = []
        for seed in (seed for seed in seeds if cases.kind_of(seed) == kind):
            energy, water = cases.draw_tables(seed)
            energy["grid"] |= {"import_price": TARIFF, "export_price": 0.02}
            with TemporaryDirectory() as folder:
                case = draw.write_case(Path(folder), energy, water, draw.HORIZON)
                figures.append([starts_and_seconds(case, each) for each in (False, True)])
        (before, plain), (after, longer) = np.sum(figures, axis=0)
        row([label, len(figures), f"{before:.0f}", f"{after:.0f}", f"{longer / plain:.2f}"])


if __name__ == "__main__":
    main()
