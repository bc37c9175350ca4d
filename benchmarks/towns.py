"""Larger towns against the best plans known: the shared ones, or seeded random ones.

python -m benchmarks.towns [--first SEED [--count N]]
"""

import argparse
import json
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np

from benchmarks.draw_towns import draw_case, kind_of
from benchmarks.measure import SHARED, above, heading, percent, row, run
from mwen.one_owner import Nexus

FOLDER = SHARED / "towns"

Town = tuple[Path, float, float]
"""A case, the least cost that is known for it, and a cost that no plan is below."""


def one_owner(case: Path, seconds: float = 40.0) -> tuple[float, float]:
    """Returns a cost and a bound from HiGHS, which finds better plans of this kind than SCIP."""
    nexus, highs = Nexus(case), highspy.Highs()
    problem = nexus.problem.copy()
    for n, decision in enumerate(problem.decisions):
        problem.count(f"steps_on{n}", decision)
    rows, columns = problem.rows, np.arange(len(problem), dtype=np.int32)
    highs.silent()
    for name, value in ("time_limit", float(seconds)), ("mip_rel_gap", 1e-4), ("threads", 1):
        highs.setOptionValue(name, value)
    highs.addVars(len(problem), problem.lower, problem.upper)
    matrix = len(rows.columns), rows.starts[:-1], rows.columns, rows.factors
    highs.addRows(len(rows.lower), rows.lower, rows.upper, *matrix)
    highs.changeColsCost(len(problem), columns, nexus.cost.gradient(len(problem)))
    highs.changeObjectiveOffset(nexus.cost.constant.sum())
    highs.changeColsIntegrality(len(problem), columns, problem.is_binary.astype(np.uint8))
    highs.run()
    return highs.getInfo().objective_function_value, highs.getInfo().mip_dual_bound


def _shared() -> Iterator[Town]:
    for name, known in json.loads((FOLDER / "expected.json").read_text()).items():
        yield FOLDER / name, known["best_known"], known["floor"]


def _drawn(seeds: range, scratch: Path) -> Iterator[Town]:
    """Has all of one owner's searches end before any run is timed."""
    cases = [draw_case(seed, scratch / f"{kind_of(seed)}-{seed}") for seed in seeds]
    with ProcessPoolExecutor() as pool:
        known = [*pool.map(one_owner, cases)]
    for case, (best, floor) in zip(cases, known, strict=True):
        yield case, best, floor


def compare(towns: Iterator[Town], scratch: Path) -> None:
    heading("Case", "Above the best known", "Above the floor", "Rounds", "MB", "Run s")
    gaps = []
    for case, best, floor in towns:
        result, usage = run(case, scratch / "out" / case.name)
        if result.cost is not None or np.isfinite(best):
            cost = np.inf if result.cost is None else result.cost
            gaps.append(above(cost, best if np.isfinite(best) else cost))
            figures = result.coordinator.rounds, f"{usage.megabytes:.0f}", f"{usage.seconds:.0f}"
            row([case.name, percent(gaps[-1]), percent(above(cost, floor)), *figures])
    within = sum(gap <= 0.1 for gap in gaps)
    print(f"\nWithin 0.1%: {within} of {len(gaps)}. The worst: {percent(max(gaps))}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, help="the first seed")
    parser.add_argument("--count", type=int, default=40)
    options = parser.parse_args()
    if options.first is None and not FOLDER.is_dir():
        raise SystemExit("the shared towns are not distributed; try --first 8000")
    with TemporaryDirectory() as folder:
        seeds = range(options.first or 0, (options.first or 0) + options.count)
        compare(_shared() if options.first is None else _drawn(seeds, Path(folder)), Path(folder))


if __name__ == "__main__":
    main()
