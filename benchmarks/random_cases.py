"""How close `mwen run` comes to `mwen central` on seeded random cases."""

import argparse
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import draw, draw_tight
from benchmarks.measure import above, central, heading, percent, row, run

TARGET = 0.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--tight", action="store_true", help="large pumps on tight grids")
    arguments = parser.parse_args()
    cases = draw_tight if arguments.tight else draw
    draw_case, kind_of = cases.draw_case, cases.kind_of
    gaps, seconds, failures = defaultdict(list), defaultdict(list), 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        with TemporaryDirectory() as scratch:
            case = draw_case(seed, Path(scratch, "case"))
            one_owner, _ = central(case, Path(scratch, "central"))
            result, usage = run(case, Path(scratch, "run"))
        gap = above(result.cost, one_owner.cost)
        slack = above(result.energy.lower_bound, one_owner.cost)
        is_unbounded = gap is not None and slack is None  # a bound above the plan is left out
        wrong = (result.cost is None) != (one_owner.cost is None) or (slack or 0) > 1e-5
        wrong |= is_unbounded
        failures += wrong
        if wrong or gap is None or gap > TARGET:
            print(f"seed {seed} ({kind_of(seed)}): {result.status}, gap {percent(gap)}", end=", ")
            print(f"bound {percent(slack)}; central: {one_owner.status}", flush=True)
        if gap is not None:
            for kind in kind_of(seed), "all":
                gaps[kind].append(gap)
                seconds[kind].append(usage.seconds)

    heading("Kind", "Agreed", f"Within {TARGET}%", "Within 0.01%", "Worst", "Median s", "Most s")
    for kind in sorted(gaps, key=lambda kind: kind == "all"):
        within = [sum(gap <= limit for gap in gaps[kind]) for limit in (TARGET, 0.01)]
        times = [f"{pick(seconds[kind]):.1f}" for pick in (median, max)]
        row([kind, len(gaps[kind]), *within, percent(max(gaps[kind])), *times])
    print(f"\nFeasible without a plan, or with a bound above the optimum: {failures}")
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
