"""Mixed-integer solves in SCIP, limited by work and never by the clock, so that runs repeat."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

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
BRISK = {
    "separating/maxroundsroot": 3,
    "separating/maxrounds": 0,
    "branching/pscost/priority": 100_000,
    **{f"heuristics/{name}/freq": -1 for name in ("rens", "rins", "crossover", "gins", "mutation")},
}
"""Many cheap nodes in place of a few thorough ones."""
NO_CUTS = {"separating/maxroundsroot": 0}
"""For a search whose bound would be weak even with them."""
ROUNDING = {"branching/pscost/priority": 100_000, "heuristics/rens/maxnodes": 200}
"""Good solutions soon, from a short search among the roundings of the relaxation (RENS)."""
FAILED_WORK = 1.0
"""What a search that fails counts for, so that failures too use up an effort."""

T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Effort:
    """A search stops at this relative gap.

    After `nodes` it settles for ten times the gap, and after `overtime` times as many for anything.
    """

    gap: float
    nodes: int | None = None
    overtime: int = 20
    settings: Mapping[str, int] = field(default_factory=dict)
    """Of SCIP, beyond `LEAN_SETTINGS`."""
    solutions: int = 1
    """How many to return at most, of those that the search comes across."""
    work: float = np.inf
    """The search also ends once it has done this much, as `Search.work` counts."""

    def stages(self) -> Iterator[tuple[float, int]]:
        """Yields the gap and the number of nodes at which the search pauses, one after another."""
        if self.nodes is None:
            yield self.gap, -1
            return
        nodes, most = 0, self.overtime * self.nodes
        while nodes < most:
            gap, end = (self.gap, self.nodes) if nodes < self.nodes else (10 * self.gap, most)
            nodes = end if self.work == np.inf else min(nodes + 5 + nodes // 3, end)
            yield gap, nodes


@dataclass(frozen=True, eq=False)
class Solution:
    x: Vector | None
    """Exactly integral and feasible, or None if no such point was found."""
    bound: float
    """No point is cheaper. If there is none, it is the cutoff, or infinite."""
    proven: bool
    """Whether `x` is within the gap of the bound, or its absence is certain."""
    integral: Mask
    """The binaries that had to be searched: all decisions, and the modes that mattered."""
    others: tuple[Vector, ...] = ()
    """Further solutions, the cheapest first."""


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
        self.work = 0.0
        """Of all solves so far. Unlike the time that it stands for, it is the same in every run."""

    def interrupt(self) -> None:
        """End the solve that is under way, and refuse others until `resume`."""
        with self._lock:
            self._interrupted = True
            if self._running is not None:
                threading.Thread(target=self._insist, args=[self._running], daemon=True).start()

    def resume(self) -> None:
        self._interrupted = False

    @property
    def is_interrupted(self) -> bool:
        return self._interrupted

    def minimise(
        self,
        problem: Problem,
        objective: Linear,
        effort: Effort,
        start: Vector | None = None,
        cutoff: float = np.inf,
    ) -> Solution:
        """Search with modes left continuous, except in the steps where that proves too loose.

        Of `start` only the binaries count, so it may come from a problem with fewer variables.
        The search passes over solutions that cost `cutoff` or more.
        """
        relaxation, integral = Relaxation(problem), problem.is_decision
        cost = objective.gradient(len(problem))

        def complete(x: Vector) -> Vector | None:
            relaxation.fix(problem.is_binary, x)
            return relaxation.minimise(objective)

        def exactly(x: Vector) -> Vector | None:
            """Binaries come back as 0.9999999998: round them, fix them and solve again."""
            return complete(np.where(integral, np.round(x), problem.settle(x)))

        x = relaxation.minimise(objective)
        best = None if start is None else complete(start)
        while True:
            if x is not None:
                integral |= problem.broken_modes(x)
            found = self.branch(problem, objective, effort, integral, best, cutoff=cutoff)
            if (x := found.x) is None:
                bound = min(found.bound, cutoff) if cutoff < np.inf else -np.inf
                return found if best is None else Solution(best, bound, False, integral)
            exact = exactly(x)
            if exact is not None and (best is None or cost @ exact < cost @ best):
                best = exact
            holds = best is not None and cost @ (best - x) <= 1e-7 * np.abs(cost * x).sum()
            will_do = best is not None and effort.solutions > 1 and not found.proven
            if holds or will_do or not (problem.broken_modes(x) & ~integral).any():
                others = tuple(y for y in map(exactly, found.others) if y is not None)
                return Solution(best, found.bound, bool(holds) and found.proven, integral, others)

    def branch(
        self,
        problem: Problem,
        objective: Linear,
        effort: Effort,
        integral: Mask,
        start: Vector | None = None,
        penalty: Penalty | None = None,
        cutoff: float = np.inf,
    ) -> Solution:
        """Makes one branch-and-bound run. Its `x` is only as exact as SCIP's tolerances."""
        cost = objective.gradient(len(problem))
        unit = unit_of(cost)
        scip, variables = _translate(problem, cost / unit, integral)
        scip.addObjoffset(objective.constant.sum() / unit)
        scip.setParams(dict(effort.settings))
        if cutoff < np.inf:
            scip.setObjlimit(cutoff / unit)
        if penalty:
            variables += _add_penalty(scip, variables, penalty, unit)
        if start is not None:
            _suggest(scip, variables, penalty.extend(start) if penalty else start)
        for gap, nodes in effort.stages():
            status = self._run(scip, gap, nodes)
            if status != "totalnodelimit" or _work(scip, problem) >= effort.work:
                break

        if status not in ("optimal", "gaplimit", "totalnodelimit", "infeasible"):
            self.work += FAILED_WORK
            return Solution(None, -np.inf, False, integral)
        self.work += _work(scip, problem)
        if status == "infeasible":
            return Solution(None, cutoff, True, integral)
        bound = scip.getDualbound()
        bound = -np.inf if scip.isInfinity(abs(bound)) else bound * unit
        kept = [found for found in scip.getSols() if scip.getSolObjVal(found) * unit < cutoff]
        if not kept:
            return Solution(None, bound, status != "totalnodelimit", integral)
        x, *others = (
            np.array([scip.getSolVal(found, variable) for variable in variables[: len(problem)]])
            for found in kept[: effort.solutions]
        )
        return Solution(x, bound, status != "totalnodelimit", integral, tuple(others))

    def _run(self, scip: Any, gap: float, nodes: int) -> str:
        """Returns SCIP's status."""
        scip.setParams({"limits/gap": gap, "limits/totalnodes": nodes})
        with self._lock:
            if self._interrupted:
                raise Interrupted
            self._running = scip
        try:
            scip.optimizeNogil()  # optimize() would hold the GIL and stall health checks
            status = str(scip.getStatus())
        except Exception as error:  # PySCIPOpt has no class for SCIP's errors
            log.warning("a search failed, and counts as having found nothing: %s", error)
            status = "error"
        with self._lock:
            self._running = None
            if self._interrupted:
                raise Interrupted
        return status

    def _insist(self, scip: Any) -> None:
        """SCIP refuses an interrupt in some stages, and forgets one sent just before a solve."""
        stages = pyscipopt.SCIP_STAGE.PRESOLVING, pyscipopt.SCIP_STAGE.SOLVING
        while self._running is scip:
            with suppress(Exception):  # the stage may change between the two calls
                if scip.getStage() in stages:
                    scip.interruptSolve()
            time.sleep(0.01)


class Background(Generic[T]):
    """One search at a time on a thread of its own, so that its agent can answer meanwhile."""

    def __init__(self) -> None:
        self._search, self._thread = Search(), ThreadPoolExecutor(1, "background")
        self._running: Future[T] | None = None
        self.work = 0.0
        """Of the searches that have been collected."""

    @property
    def is_started(self) -> bool:
        return self._running is not None

    def start(self, task: Callable[[Search], T]) -> None:
        self._running = self._thread.submit(task, self._search)

    def collect(self) -> T:
        """Waits for the search that was started. Raises Interrupted after `stop`."""
        running, self._running = self._running, None
        assert running, "no search was started"
        found = running.result()
        self.work = self._search.work
        return found

    def stop(self) -> None:
        """End this search, and any later one."""
        self._search.interrupt()


def _work(scip: Any, problem: Problem) -> float:
    """About the seconds that the search takes on a server's core, by a fit to measured ones."""
    size, entries = len(problem) + len(problem.rows.lower), len(problem.rows.factors)
    nodes = scip.getNNodes()
    iterations = scip.getNLPIterations() if nodes else 0
    in_strong_branching = scip.getNStrongbranchLPIterations() if nodes else 0
    by_size = 25 + 10 * nodes + 0.3 * iterations + 2.6 * in_strong_branching
    uses_rens = scip.getParam("heuristics/rens/freq") >= 0  # at the root, and uncounted above
    with_rens = 1 + 1.5 * uses_rens * min(1.0, 30 / max(nodes, 1))
    return 1e-7 * float(with_rens) * float(size * by_size + entries * (70 + 0.02 * iterations))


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
