"""Eq. 34: the schedule that one owner of both systems would choose."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from coordinator.job.config import load_horizon
from energy_agent.model.check import broken_limits as check_energy
from energy_agent.model.check import total_cost
from energy_agent.model.formulation import EnergyModel
from energy_agent.model.site import Microgrid
from mwen.folders import CENTRAL_FILES, CENTRAL_SCHEDULES
from mwen.one_owner_network import TIED, NetworkNexus
from mwen.results import CentralResult
from mwen_common.errors import MwenError
from mwen_common.files import RESULT_FILE, write_atomically
from mwen_common.horizon import Horizon
from mwen_common.plant.check import TOLERANCE
from mwen_common.plant.model import value_gained
from mwen_common.plant.tie_break import TieBreak
from mwen_common.record.results import to_json
from mwen_common.record.schedule import Schedule, read_off
from mwen_common.record.tables import to_csv
from mwen_common.solver.explain import explain
from mwen_common.solver.lexicographic import Lexicographic
from mwen_common.solver.milp import Effort, Search, Solution
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector
from water_agent.case.network import NetworkCase
from water_agent.kinds import schema_at
from water_agent.model.check import broken_limits as check_water
from water_agent.model.formulation import WaterModel
from water_agent.model.site import Waterworks

GAP = 1e-5
SHORT_SEARCH = Effort(GAP, nodes=3000, overtime=1)


class Nexus:
    """Both models in one problem, sharing P_water."""

    def __init__(self, case: Path, horizon: Horizon | None = None, margins: float = 1.0) -> None:
        """Keeps that share of both operators' margins."""
        horizon = self.horizon = horizon or load_horizon(case / "coordinator" / "coordinator.toml")
        grid = Microgrid.read(case / "energy" / "energy.toml", horizon)
        water = Waterworks.read(case / "water" / "water.toml", horizon)
        self.has_margins = grid.margins.bind or water.margins.bind
        self.microgrid = grid = grid.keeping(grid.margins.times(margins))
        self.waterworks = water.keeping(water.margins.times(margins))
        problem = Problem(horizon.steps, prefix="water.")
        self.water = WaterModel(
            problem, self.waterworks.case, horizon, self.waterworks.terminal.grace
        )
        self.problem = problem.copy()
        self.problem.prefix = "energy."
        self.energy = EnergyModel(
            self.problem,
            grid.case,
            horizon,
            grid.terminal.grace,
            self.water.p_water,
            self.water.most,
        )
        self.cost = self.energy.cost - value_gained(self.water)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.microgrid.warnings(), *self.waterworks.warnings())

    def solve(self, nodes: int | None = None) -> Solution:
        """A search that runs long is mostly choosing among interchangeable steps. So it starts
        again, and branches first on how many steps each unit runs."""
        search, cost = Search(), self.cost
        found = search.minimise(self.problem, cost, SHORT_SEARCH)
        if found.proven:
            return found
        counted = self.problem.copy()
        for n, decision in enumerate(counted.decisions):
            counted.count(f"steps_on{n}", decision)
        start = None
        if found.x is not None:
            start = np.append(found.x, [on.at(found.x).sum() for on in counted.decisions])
        return search.minimise(counted, cost, Effort(GAP, nodes, overtime=1), start)

    def schedules(self, x: Vector) -> tuple[Schedule, Schedule]:
        """Returns energy's and water's, once the tie among plans of this cost is broken."""
        ties = Lexicographic(self.problem, x).hold(self.cost)
        # With pump curves, a search for fewer starts takes several times as long as the optimum.
        search = None if self.waterworks.case.pump else Search()
        x = TieBreak(ties, [self.energy, self.water]).best(search).x
        return read_off(self.energy.columns, x), self.water.schedule(x)

    def explain(self) -> list[str]:
        """Water's own troubles come first, as power cannot mend them."""
        search = Search()
        if own := explain(self.water.problem, self.horizon, search):
            return own + explain(self.microgrid.model().problem, self.horizon, search)
        return explain(self.problem.insisting_on(self.water.problem), self.horizon, search)


def nexuses(case: Path, horizon: Horizon | None = None) -> Iterator[Nexus | NetworkNexus]:
    """Yields the case, and then the same with less of any margins, for as long as it is asked."""
    horizon = horizon or load_horizon(case / "coordinator" / "coordinator.toml")
    is_network = schema_at(case / "water" / "water.toml") is NetworkCase
    for share in 1.0, 0.5, 0.0:
        yield (nexus := (NetworkNexus if is_network else Nexus)(case, horizon, share))
        if not nexus.has_margins:
            return


def solve_central(case: Path, out: Path | None) -> CentralResult:
    if out:
        for name in CENTRAL_FILES:
            (out / name).unlink(missing_ok=True)
    for nexus in nexuses(case):
        schedules, figures = _optimum(nexus) if isinstance(nexus, Nexus) else _best_found(nexus)
        if schedules:
            break
    warnings = nexus.warnings
    if schedules:
        energy, water = schedules
        warnings += tuple(_losses(nexus.microgrid, energy))
        figures |= {
            "status": "agreed",
            "cost": total_cost(nexus.microgrid, energy),
            "p_water_kw": water["p_water_kw"].tolist(),
        }
    result = CentralResult(
        horizon=nexus.horizon, currency=nexus.microgrid.currency, warnings=warnings, **figures
    )
    if out:
        for name, schedule in zip(CENTRAL_SCHEDULES, schedules or (), strict=False):
            write_atomically(out / name, to_csv(schedule, nexus.horizon.times))
        write_atomically(out / RESULT_FILE, to_json(result))
    return result


Solved = tuple[tuple[Schedule, Schedule] | None, dict[str, Any]]
"""Energy's schedule and water's, if there is a plan, and further fields of the result."""


def _optimum(nexus: Nexus) -> Solved:
    found = nexus.solve()
    if found.x is None:
        status = "infeasible" if found.proven else "no_agreement"
        return None, {"status": status, "explanation": nexus.explain()}
    energy, water = nexus.schedules(found.x)
    if broken := check_energy(nexus.microgrid, energy) + check_water(nexus.waterworks, water):
        raise MwenError(f"the solver's schedule fails its check: {broken[0]}")
    gap = max(nexus.cost.at(found.x).item() - found.bound, 0.0)
    bound = total_cost(nexus.microgrid, energy) - gap if np.isfinite(gap) else None
    return (energy, water), {"lower_bound": bound}


def _best_found(nexus: NetworkNexus) -> Solved:
    if nexus.is_separable and (schedules := nexus.solve()):
        return schedules, {}
    reasons = nexus.explain() if nexus.is_separable else [TIED]
    return None, {"status": "no_agreement", "explanation": reasons}


def _losses(site: Microgrid, schedule: Schedule) -> list[str]:
    """Load that goes unserved, and renewable power that goes unused."""
    shed = schedule["shed_kw"].sum() if site.case.shedding else 0.0
    curtailed = sum(schedule[f"{unit.name}_curtailed_kw"].sum() for unit in site.case.renewable)
    losses = ("SHEDS", shed, "load"), ("curtails", curtailed, "renewable power")
    return [
        f"the plan {verb} {power * site.horizon.step_hours:,.1f} kWh of {what}"
        for verb, power, what in losses
        if power > TOLERANCE
    ]
