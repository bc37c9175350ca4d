"""The paper's Tables VIII to X and Figs. 4 and 5, for any cases, by its own method: from zero.

Tables VIII and IX and Fig. 4 are of the first case. Fig. 4 needs the true cost of every iteration,
which never crosses the wire, so the agents run in this process.
"""

import argparse
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

import mwen
from benchmarks.direct import agree, open_agents
from benchmarks.measure import ROOT, above, heading, percent, row

METHODS = {"admm": "Standard ADMM", "ob-admm": "OB-ADMM", "relaxed": "OB-ADMM, relaxed first"}
RHO, WINDOW = 0.01, 50


@dataclass(frozen=True)
class Trial:
    gap: float | None
    energy_kwh: float
    residuals: list[float]
    costs: list[float]
    """Each iteration's, over the optimum."""


optimum = cache(mwen.central)


@cache
def trial(case: Path, method: str, rho: float, window: int) -> Trial:
    with TemporaryDirectory() as scratch:
        energy, _, horizon = agents = open_agents(case, Path(scratch))
        settings = {"rho": rho, "window": window}
        settings |= {"relax_first": True} if method == "relaxed" else {"method": method}
        outcome, result, _ = agree(case, Path(scratch), agents, cold_start=True, **settings)
    best = optimum(case).cost
    if best is None or not result.days:
        raise SystemExit(f"{case} has no plan")
    *_, last = (request for request, _ in energy.party.exchanges if request.kind == "OFFER")
    return Trial(
        above(result.days[0].admm_cost, best),
        horizon.step_hours * last.powers[0].sum(),
        [point.residual for point in outcome.history if "ADMM" in point.phase],
        [cost / best for cost in energy.party.step_costs],
    )


def tables(cases: list[Path], rhos: list[float], windows: list[int]) -> None:
    def cells(one: Trial) -> list[object]:
        return [percent(one.gap), f"{one.residuals[-1]:.2e}", len(one.residuals)]

    print(f"Table VIII: standard ADMM on {cases[0].name}\n")
    heading("ρ", "Above central", "ε", "Iterations")
    for rho in rhos:
        row([rho, *cells(trial(cases[0], "admm", rho, WINDOW))])

    print(f"\nTable IX: OB-ADMM on {cases[0].name}\n")
    heading("ρ", "k_s", "Above central", "ε", "Iterations", "Relaxed first", "ε", "Iterations")
    for rho in rhos:
        for window in windows:
            plain, relaxed = (trial(cases[0], m, rho, window) for m in ("ob-admm", "relaxed"))
            row([rho, window, *cells(plain), *cells(relaxed)])

    print("\nTable X: the water system's energy, in kWh\n")
    heading("Case", "Central", *METHODS.values())
    for case in cases:
        used = [trial(case, method, RHO, WINDOW).energy_kwh for method in METHODS]
        least = optimum(case).horizon.step_hours * sum(optimum(case).p_water_kw or ())
        row([case.name, f"{least:.2f}", *(f"{kwh:.2f} ({kwh / least - 1:+.3%})" for kwh in used)])


def figure_4(case: Path) -> Figure:
    figure = Figure(layout="constrained")
    cost, feasibility = figure.subplots(2, sharex=True)
    long, short = (trial(case, method, RHO, WINDOW) for method in ("ob-admm", "admm"))
    iterations = np.arange(len(long.costs)) + 1
    cost.plot(iterations, long.costs, label="OB-ADMM")
    feasibility.semilogy(iterations, long.residuals)
    for axes in cost, feasibility:
        axes.axvline(len(short.costs), color="grey", linestyle=":", label="standard ADMM stops")
    cost.set(title=f"{case.name}, ρ = {RHO}", ylabel="Objective / optimum")
    feasibility.set(xlabel="Iteration", ylabel="Solution feasibility ε")
    cost.legend()
    return figure


def figure_5(cases: list[Path]) -> Figure:
    figure = Figure(layout="constrained")
    axes, places = figure.subplots(), np.arange(len(cases))
    for shift, (method, label) in zip((-0.25, 0.0, 0.25), METHODS.items(), strict=True):
        gaps = np.array([trial(case, method, RHO, WINDOW).gap for case in cases], float)
        axes.bar(places + shift, gaps, 0.25, label=label)
    axes.set_xticks(places, [case.name for case in cases])
    axes.set_ylabel("Cost above the central optimum, %")
    axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    shipped = [ROOT / "cases" / name for name in ("suburb", "coast", "island")]
    parser.add_argument("cases", nargs="*", type=Path, default=shipped)
    parser.add_argument("--rho", nargs="+", type=float, default=[0.01, 0.1, 1.0])
    parser.add_argument("--window", nargs="+", type=int, default=[10, 50, 100])
    parser.add_argument("--out", type=Path, default=Path("results/paper"), help="for the figures")
    arguments = parser.parse_args()
    tables(arguments.cases, arguments.rho, arguments.window)
    arguments.out.mkdir(parents=True, exist_ok=True)
    figure_4(arguments.cases[0]).savefig(arguments.out / "figure-4.png")
    figure_5(arguments.cases).savefig(arguments.out / "figure-5.png")
    print(f"\nFigs. 4 and 5 are in {arguments.out}")


if __name__ == "__main__":
    main()
