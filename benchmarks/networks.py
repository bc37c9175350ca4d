"""EPANET networks: cost and time against the best known, and negotiation against a posted price.

python -m benchmarks.networks [NAME ...]
"""

import json
import shutil
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measure import ROOT, SHARED, above, heading, row, run, with_contract
from coordinator.job.config import load_horizon
from energy_agent.model.site import Microgrid
from mwen.results import RunResult
from mwen_common.horizon import Horizon
from mwen_common.record.past import Past
from mwen_common.record.tables import from_csv
from mwen_common.solver.milp import Effort, Search
from water_agent.network.site import NetworkSite

NETWORKS = SHARED / "networks"
MICROGRIDS = {"demand charge": "network", "island with a battery": "town"}
"""The examples whose microgrids serve the example's network."""


def cost_of_pumping(case: Path, cost: float) -> float:
    """Takes off what the microgrid would cost if water drew nothing."""
    model = Microgrid.read(case / "energy" / "energy.toml", _horizon(case)).model(most_water=0.0)
    x = Search().minimise(model.problem, model.cost, Effort(gap=1e-8)).x
    return cost - model.cost.at(x).item()


def seconds_to_simulate(case: Path) -> float:
    """Times EPANET's opening and running of the horizon under the file's own controls."""
    site, _ = NetworkSite.read_both(case / "water" / "water.toml", Past(_horizon(case)))
    times = []
    for _ in range(9):
        start = time.perf_counter()
        site.simulator.runs([site.own_file])
        times.append(time.perf_counter() - start)
    return median(times)


def town_on(microgrid: str, folder: Path) -> Path:
    """Writes the example's network with another example's microgrid, and without a contract."""
    shutil.copytree(ROOT / "cases" / "network", folder)
    shutil.copy(ROOT / "cases" / microgrid / "energy" / "energy.toml", folder / "energy")
    terms = folder / "coordinator" / "coordinator.toml"
    terms.write_text(terms.read_text().partition("[contract]")[0])
    return folder


def with_posted_price(case: Path, negotiated: RunResult, folder: Path) -> Path:
    """Makes a price water's tariff, so that the cost apart is that of posting this price.

    It is the import price. An island has none, and posts the marginal price of the negotiated plan.
    """
    if grid := Microgrid.read(case / "energy" / "energy.toml", _horizon(case)).case.grid:
        return with_contract(case, grid.import_price.tolist(), 0.5, folder)
    statement = from_csv((negotiated.out / "water" / "statement.csv").read_text())
    return with_contract(case, statement["price_per_kwh"].tolist(), 0.5, folder)


def _horizon(case: Path) -> Horizon:
    return load_horizon(case / "coordinator" / "coordinator.toml")


def _against_best_known(names: list[str], scratch: Path) -> None:
    expected = json.loads((NETWORKS / "expected.json").read_text())
    heading("Case", "Cost of pumping", "Above the best known", "Seconds", "Simulations", "MB")
    for name in names or expected:
        result, usage = run(case := NETWORKS / name, scratch / name)
        cost, simulation = cost_of_pumping(case, result.cost), seconds_to_simulate(case)
        gap, ratio = above(cost, expected[name]["best_known"]), usage.seconds / simulation
        figures = f"{usage.seconds:.0f}", f"{float(f'{ratio:.2g}'):,.0f}", f"{usage.megabytes:.0f}"
        row((f"`{name}`", f"{cost:,.2f}", f"{round(gap, 2) + 0.0:.2f}%", *figures))


def _against_posted_price(scratch: Path) -> None:
    heading("Microgrid", "Pumping at a posted price", "Negotiated", "Less by")
    for label, microgrid in MICROGRIDS.items():
        case = town_on(microgrid, scratch / microgrid)
        negotiated, _ = run(case, case / "out")
        told = with_posted_price(case, negotiated, scratch / f"{microgrid}-posted")
        apart = run(told, told / "posted", "--time-limit", 1)[0].energy.separate_cost
        posted, cost = (cost_of_pumping(case, each) for each in (apart, negotiated.cost))
        row((label, f"{posted:,.2f}", f"{cost:,.2f}", f"{1 - cost / posted:.1%}"))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        if NETWORKS.is_dir():
            _against_best_known(sys.argv[1:], Path(folder))
            print()
        if not sys.argv[1:]:
            _against_posted_price(Path(folder))
