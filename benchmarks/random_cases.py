"""How close `mwen run` comes to one owner's optimum on seeded random cases."""

import argparse
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import draw, draw_tight
from benchmarks.draw_additions import add_to
from benchmarks.measure import above, heading, percent, row, run
from mwen.one_owner import Nexus
from mwen_common.record.state import levels_of
from mwen_common.record.tables import from_csv

TARGET = 0.05
NODES = 10_000
"""One owner's search is cut short here, since a few cases would take it hours."""


@dataclass(frozen=True)
class Trial:
    """In percent of one owner's cost. All costs are less the worth of what is left in store."""

    gap: float | None
    slack: float | None
    """Of the run's lower bound."""
    doubt: float | None
    """Of one owner's own bound."""
    is_wrong: bool
    seconds: float


def trial(case: Path, out: Path) -> Trial:
    nexus = Nexus(case)
    found, (result, usage) = nexus.solve(NODES), run(case, out)
    if found.x is None or result.cost is None:
        is_wrong = found.x is not None or (found.proven and result.cost is not None)
        return Trial(None, None, None, is_wrong, usage.seconds)
    optimum, worth = nexus.cost.at(found.x).item(), 0.0
    for party, site in ("energy", nexus.microgrid), ("water", nexus.waterworks):
        schedule = from_csv((out / party / "schedule.csv").read_text("utf-8"))
        for store in site.stores:
            worth += store.final_value * (levels_of(store.name, schedule)[-1] - store.initial_level)
    bound = result.energy.lower_bound  # one that lies above the plan is left out
    slack = None if bound is None else above(bound - worth, optimum)
    # A run gives no bound if a tank has a `final_value`.
    is_wrong = not nexus.waterworks.values_stores if slack is None else slack > 1e-5
    gap, doubt = above(result.cost - worth, optimum), above(found.bound, optimum)
    return Trial(gap, slack, doubt, is_wrong, usage.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--tight", action="store_true", help="large pumps on tight grids")
    parser.add_argument("--plain", action="store_true", help="without draw_additions.py")
    arguments = parser.parse_args()
    cases = draw_tight if arguments.tight else draw
    agreed, failures = defaultdict(list), 0
    heading("Seed", "Kind", "Gap", "Bound", "One owner's bound", "Run s", "Wrong")
    for seed in range(arguments.first, arguments.first + arguments.count):
        tables, kind = cases.draw_tables(seed), cases.kind_of(seed)
        if not arguments.plain:
            add_to(*tables, seed)
        with TemporaryDirectory() as scratch:
            case = draw.write_case(Path(scratch, "case"), *tables, draw.HORIZON)
            done = trial(case, Path(scratch, "run"))
        figures = map(percent, (done.gap, done.slack, done.doubt))
        row([seed, kind, *figures, f"{done.seconds:.1f}", "yes" if done.is_wrong else ""])
        failures += done.is_wrong
        for group in (kind, "all") if done.gap is not None else ():
            agreed[group].append(done)

    print()
    heading("Kind", "Agreed", f"Within {TARGET}%", "Within 0.01%", "Worst", "Median s", "Most s")
    for kind in sorted(agreed, key=lambda kind: kind == "all"):
        gaps, seconds = zip(*((done.gap, done.seconds) for done in agreed[kind]), strict=True)
        within = [sum(gap <= limit for gap in gaps) for limit in (TARGET, 0.01)]
        times = [f"{pick(seconds):.1f}" for pick in (median, max)]
        row([kind, len(gaps), *within, percent(max(gaps)), *times])
    print(f"\nFeasible without a plan, or with a bound above the optimum: {failures}")
    raise SystemExit(1 if failures else 0)


if __name__ == "__main__":
    main()
