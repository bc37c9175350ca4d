"""A plan of the MILP, and the linear program of the plans that share its on/off states."""

from dataclasses import dataclass

from mwen_common.protocol.messages import NotFound
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector, as_power
from water_agent.model.formulation import WaterModel
from water_agent.planner import Pattern, Plan


@dataclass(frozen=True, eq=False)
class MilpPlan(Plan):
    x: Vector
    fixed: Mask
    """The binaries that make up its pattern."""

    @staticmethod
    def of(model: WaterModel, x: Vector, fixed: Mask | None = None) -> "MilpPlan":
        """Takes the solution of a problem that begins with the model's variables."""
        size, fixed = len(model.problem), model.problem.is_decision if fixed is None else fixed
        return MilpPlan(as_power(model.p_water.at(x)), x[:size], fixed[:size])


class LinearPattern(Pattern[MilpPlan]):
    def __init__(self, model: WaterModel, plan: MilpPlan) -> None:
        super().__init__(plan)
        self._model, problem = model, model.problem.copy()
        self._target = problem.variable(lower=-float("inf"))
        above, below = problem.variable(), problem.variable()
        problem.require("distance", (model.p_water - self._target).equals(above - below))
        self._distance = above + below
        self._lp = Relaxation(problem)

    def cheapest(self, price: Vector) -> Vector:
        self._lp.fix(self.plan.fixed, self.plan.x)
        if (x := self._lp.minimise(price * self._model.p_water)) is None:
            raise NotFound
        return as_power(self._model.p_water.at(x))

    def project(self, mix: Vector) -> bool:
        """Narrows the pattern to the pumps' present pieces if the curves keep it from the mix. That
        happens because a mix of two points on a pump's curve lies above the curve."""
        problem = self._model.problem
        near = self._nearest(mix, self.plan.fixed, self.plan.x)
        exact = self._nearest(mix, problem.is_binary, problem.settle(near))
        is_narrowed = bool(problem.broken_modes(near).any())
        fixed = problem.is_binary if is_narrowed else self.plan.fixed
        self.plan = MilpPlan.of(self._model, exact, fixed)
        return is_narrowed

    def _nearest(self, mix: Vector, fixed: Mask, x: Vector) -> Vector:
        self._lp.fix(fixed, x)
        self._lp.bound(self._target, mix, mix)
        if (near := self._lp.minimise(self._distance)) is None:
            raise NotFound
        return near[: len(self._model.problem)]
