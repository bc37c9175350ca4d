"""Each case's gap, bound, traffic, memory and time, beside `mwen central`."""

import argparse
import json
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

from benchmarks.measure import ROOT, SHARED, above, central, heading, percent, row, run

COLD = {"ADMM": ["--method", "admm"], "OB-ADMM": [], "OB-ADMM, relaxed first": ["--relax-first"]}


def compare(cases: list[Path], out: Path) -> dict[Path, float | None]:
    """Returns each case's optimum: the proven one beside it if there is one, else central's."""
    heading("Case", "Gap", "Bound", "Rounds", "kB", "MB", "Run s", "Central s", "Ratio")
    optima, ratios = {}, []
    for case in cases:
        one_owner, alone = central(case, out / "central")
        result, usage = run(case, out / "run")
        known = case.parent / "expected.json"
        proven = json.loads(known.read_text()) if known.exists() else {}
        optima[case] = optimum = proven.get(case.name, {}).get("optimum", one_owner.cost)
        ratios.append(usage.seconds / alone.seconds)
        row(
            [
                case.name,
                percent(above(result.cost, optimum)) if result.cost is not None else result.status,
                percent(above(result.energy.lower_bound, optimum)),
                result.coordinator.rounds,
                f"{result.coordinator.bytes / 1000:.0f}",
                f"{usage.megabytes:.0f}",
                f"{usage.seconds:.1f}",
                f"{alone.seconds:.1f}",
                f"{ratios[-1]:.2f}",
            ]
        )
    print(f"\nGeometric mean of run time over central time: {geometric_mean(ratios):.2f}\n")
    return optima


def from_zero(optima: dict[Path, float | None], out: Path) -> None:
    heading("Case", "From zero", "ADMM's gap", "Published gap", "Iterations", "kB", "MB", "Run s")
    for case, optimum in optima.items():
        for method, options in COLD.items():
            result, usage = run(case, out / "cold", "--cold-start", *options)
            ended_on = result.energy.days[0].admm_cost if result.energy.days else None
            row(
                [
                    case.name,
                    method,
                    percent(above(ended_on, optimum)),
                    percent(above(result.cost, optimum)),
                    result.coordinator.iterations,
                    f"{result.coordinator.bytes / 1000:.0f}",
                    f"{usage.megabytes:.0f}",
                    f"{usage.seconds:.1f}",
                ]
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, help="default: the reference cases")
    parser.add_argument("--no-cold", action="store_true", help="skip the runs from zero")
    arguments = parser.parse_args()
    folder = SHARED / "reference-cases" if SHARED.is_dir() else ROOT / "cases"
    cases = arguments.cases or sorted(path for path in folder.iterdir() if path.is_dir())
    with TemporaryDirectory() as scratch:
        optima = compare(cases, Path(scratch))
        papers = {case: cost for case, cost in optima.items() if case.name.startswith("paper-")}
        if not arguments.no_cold:
            from_zero(papers or optima, Path(scratch))


if __name__ == "__main__":
    main()
