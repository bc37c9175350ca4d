"""Mixed-integer solves in SCIP, limited by work and never by the clock, so that runs repeat."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation, unit_of
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector

IDLE_HEURISTICS = (
    "alns clique conflictdiving feaspump locks randrounding shiftandpropagate shifting vbounds"
)
# SCIP's defaults suit searches of minutes. On these small, tight models they spend most of the time
# on cuts, strong branching and heuristics that find nothing which RENS and diving do not.
LEAN_SETTINGS = {
    "presolving/maxrestarts": 0,
    "propagating/probing/maxprerounds": 0,
    "separating/maxroundsroot": 10,
    "separating/aggregation/maxroundsroot": 5,
    "separating/aggregation/freq": 0,
    "separating/mcf/freq": -1,
    "separating/zerohalf/freq": -1,
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/initcand": 10,
    "branching/relpscost/inititer": 20,
    **{f"heuristics/{name}/freq": -1 for name in IDLE_HEURISTICS.split()},
}


@dataclass(frozen=True)
class Effort:
    """A search stops at this relative gap.

    After `nodes` it settles for ten times the gap, and after `overtime` times as many for anything.
    """

    gap: float
    nodes: int | None = None
    overtime: int = 20


@dataclass(frozen=True, eq=False)
class Solution:
    x: Vector | None
    """Exactly integral and feasible, or None if no such point was found."""
    bound: float
    """No point is cheaper. Infinite if there is none at all."""
    proven: bool
    """Whether `x` is within the gap of the bound, or its absence is certain."""
    integral: Mask
    """The binaries that had to be searched: all decisions, and the modes that mattered."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """The objective's term `weight / 2 * sum((variable - target) ** 2)`."""

    variable: Linear
    target: Vector
    weight: float

    def at(self, x: Vector) -> float:
        return self.weight / 2 * float(np.sum((self.variable.at(x) - self.target) ** 2))

    def extend(self, x: Vector) -> Vector:
        """`x`, then its distances from the target, then their squares."""
        distance = self.variable.at(x) - self.target
        return np.concatenate([x, distance, distance**2])


class Interrupted(Exception):
    """`Search.interrupt` ended a solve."""


class Search:
    """Solves one problem at a time, and can be stopped from another thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: Any = None
        self._interrupted = False

    def interrupt(self) -> None:
        """End the solve that is under way, and refuse others until `resume`."""
        with self._lock:
            self._interrupted = True
            if self._running is not None:
                self._running.interruptSolve()

    def resume(self) -> None:
        self._interrupted = False

    def minimise(
        self, problem: Problem, objective: Linear, effort: Effort, start: Vector | None = None
    ) -> Solution:
        """Search with modes left continuous, except in the steps where that proves too loose.

        Of `start` only the binaries count, so it may come from a problem with fewer variables.
        """
        relaxation, integral = Relaxation(problem), problem.is_decision

        def complete(x: Vector) -> Vector | None:
            relaxation.fix(problem.is_binary, x)
            return relaxation.minimise(objective)

        x = relaxation.minimise(objective)
        best = None if start is None else complete(start)
        while True:
            if x is not None:
                integral |= problem.broken_modes(x)
            found = self.branch(problem, objective, effort, integral, best)
            if (x := found.x) is None:
                return found if best is None else Solution(best, -np.inf, False, integral)
            # Binaries come back as 0.9999999998: round them, fix them and solve again.
            exact = complete(np.where(integral, np.round(x), problem.settle(x)))
            cost = objective.gradient(len(problem))
            if exact is not None and (best is None or cost @ exact < cost @ best):
                best = exact
            if best is not None and cost @ (best - x) <= 1e-7 * np.abs(cost * x).sum():
                return Solution(best, found.bound, found.proven, integral)
            if not (problem.broken_modes(x) & ~integral).any():
                return Solution(best, found.bound, False, integral)

    def branch(
        self,
        problem: Problem,
        objective: Linear,
        effort: Effort,
        integral: Mask,
        start: Vector | None = None,
        penalty: Penalty | None = None,
    ) -> Solution:
        """One branch-and-bound run. Its `x` is only as exact as SCIP's tolerances."""
        cost = objective.gradient(len(problem))
        unit = unit_of(cost)
        scip, variables = _translate(problem, cost / unit, integral)
        scip.addObjoffset(objective.constant.sum() / unit)
        if penalty:
            variables += _add_penalty(scip, variables, penalty, unit)
        if start is not None:
            _suggest(scip, variables, penalty.extend(start) if penalty else start)
        self._run(scip, effort.gap, effort.nodes or -1)
        if effort.nodes and effort.overtime > 1 and scip.getStatus() == "totalnodelimit":
            self._run(scip, 10 * effort.gap, effort.overtime * effort.nodes)

        status = scip.getStatus()
        if status == "infeasible":
            return Solution(None, np.inf, True, integral)
        bound = scip.getDualbound()
        bound = -np.inf if scip.isInfinity(abs(bound)) else bound * unit
        if not scip.getNSols() or status in ("unbounded", "inforunbd"):
            return Solution(None, bound, False, integral)
        solution = scip.getBestSol()
        x = np.array([scip.getSolVal(solution, variable) for variable in variables[: len(problem)]])
        return Solution(x, bound, status in ("optimal", "gaplimit"), integral)

    def _run(self, scip: Any, gap: float, nodes: int) -> None:
        scip.setParams({"limits/gap": gap, "limits/totalnodes": nodes})
        with self._lock:
            if self._interrupted:
                raise Interrupted
            self._running = scip
        scip.optimizeNogil()  # optimize() would hold the GIL and stall health checks
        with self._lock:
            self._running = None
            if self._interrupted:
                raise Interrupted


def _translate(problem: Problem, cost: Vector, integral: Mask) -> tuple[Any, list[Any]]:
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"misc/catchctrlc": False, **LEAN_SETTINGS})
    variables = [
        scip.addVar(vtype="I" if whole else "C", lb=_side(lower), ub=_side(upper), obj=factor)
        for whole, lower, upper, factor in zip(
            integral, problem.lower.tolist(), problem.upper.tolist(), cost.tolist(), strict=True
        )
    ]
    for count in problem.counts:
        scip.markDoNotMultaggrVar(variables[count.columns.item()])  # or presolving would remove it
        scip.chgVarBranchPriority(variables[count.columns.item()], 1)
    rows = problem.rows
    terms = [Term(variable) for variable in variables]
    entries = list(zip([terms[j] for j in rows.columns], rows.factors.tolist(), strict=True))
    for first, end, lower, upper in zip(
        rows.starts[:-1], rows.starts[1:], rows.lower.tolist(), rows.upper.tolist(), strict=True
    ):
        scip.addCons(ExprCons(Expr(dict(entries[first:end])), _side(lower), _side(upper)))
    return scip, variables


def _side(limit: float) -> float | None:
    return None if abs(limit) == np.inf else limit


def _add_penalty(scip: Any, variables: list[Any], penalty: Penalty, unit: float) -> list[Any]:
    """SCIP's objective is linear, so each step gains a distance and a bound on its square."""
    distances = [scip.addVar(lb=None) for _ in penalty.target]
    squares = [scip.addVar(obj=penalty.weight / 2 / unit) for _ in penalty.target]
    for column, target, distance, square in zip(
        penalty.variable.columns[:, 0], penalty.target.tolist(), distances, squares, strict=True
    ):
        scip.addCons(distance == variables[column] - target)
        scip.addCons(distance * distance <= square)
    return distances + squares


def _suggest(scip: Any, variables: list[Any], start: Vector) -> None:
    solution = scip.createSol()
    for variable, value in zip(variables, start.tolist(), strict=True):
        scip.setSolVal(solution, variable, value)
    scip.addSol(solution)
