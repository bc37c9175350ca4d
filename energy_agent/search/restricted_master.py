"""The restricted master of column generation: the cheapest way to serve a mix of columns."""

from dataclasses import dataclass

import numpy as np

from energy_agent.model.formulation import EnergyModel
from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Solution
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Commitment:
    """Which units run: the values in `x` of the binaries in `fixed`."""

    fixed: Mask
    x: Vector

    @staticmethod
    def of(found: Solution, model: EnergyModel) -> "Commitment | None":
        size = len(model.problem)
        return None if found.x is None else Commitment(found.integral[:size], found.x[:size])

    @staticmethod
    def none() -> "Commitment":
        """Returns the commitment under which any unit may be partly on."""
        return Commitment(np.zeros(0, bool), np.zeros(0))

    @property
    def key(self) -> bytes:
        """Returns what is the same for equal commitments."""
        return (self.fixed & (self.x > 0.5)).tobytes()


@dataclass(frozen=True, eq=False)
class MasterSolution:
    power: Vector
    price: Vector
    served: bool
    cost: float
    fine: float
    """The fine for what is not served."""
    duals: Vector


def scarcity_price(model: EnergyModel) -> float:
    """Returns a fine per kWh that is at least 20 times the dearest real price, in any currency.

    It is a power of ten, since it shows in the multipliers. It steers water toward plans that can
    be served, and no further: a plan is only ever dispatched without it.
    """
    hours, own = model.horizon.step_hours, model.problem
    is_power = ~own.is_binary & (own.upper != 1)  # starts and stops are the others
    dearest = np.abs(model.cost.gradient(len(own)))[is_power].max(initial=0.0) / hours
    return float(10 ** np.ceil(np.log10(20 * dearest))) if dearest else 1.0


def allow_scarcity(model: EnergyModel, problem: Problem) -> tuple[Linear, Linear]:
    """Returns the power that water asks for in vain, or the reverse, and the cost with its fine."""
    short, spare = problem.variable(), problem.variable()
    fine = scarcity_price(model) * model.horizon.step_hours
    return short - spare, model.cost + (fine * (short + spare)).sum()


class RestrictedMaster:
    def __init__(self, model: EnergyModel) -> None:
        self._model = model
        self._columns: list[Vector] = []
        self.last_mix: MasterSolution | None = None
        """The last that the coordinator has been told of."""
        # Below zero, scarcity also covers the microgrid's own load. Water then still learns which
        # steps to avoid, and the shortage that is left is the true one.
        problem = model.problem.bounded(model.p_water, -np.inf, np.inf)
        self._unserved, self._cost = allow_scarcity(model, problem)
        problem.require("mix", (model.p_water + self._unserved).equals(0.0))
        problem.require("weights", Linear.of(np.zeros(1)).equals(1.0))
        self._rows = np.arange(problem.steps + 1, dtype=np.int32) + problem.rows.named["mix"].start
        self._lp = Relaxation(problem)

    def __len__(self) -> int:
        return len(self._columns)

    def add(self, column: Vector) -> None:
        if not any(np.array_equal(column, known) for known in self._columns):
            self._lp.add_column(self._rows, np.append(-column, 1.0))
            self._columns.append(column)

    def solve(self, commitment: Commitment | None) -> MasterSolution | None:
        """Lets units be partly on if there is no commitment."""
        commitment = commitment or Commitment.none()
        self._lp.fix(commitment.fixed, commitment.x)
        x = self._lp.minimise(self._cost)
        if x is None:
            return None
        return MasterSolution(
            power=x[-len(self._columns) :] @ np.array(self._columns),
            price=self._lp.dual("mix") / self._model.horizon.step_hours,
            served=bool(np.abs(self._unserved.at(x)).max() <= 1e-6),
            cost=float(self._model.cost.at(x).sum()),
            fine=float((self._cost - self._model.cost).at(x).sum()),
            duals=self._lp.duals(),
        )

    def take_duals(self, power: Vector) -> Vector | None:
        """Returns those of the last mix, once, if that is this power."""
        mix, self.last_mix = self.last_mix, None
        return mix.duals if mix and np.allclose(mix.power, power, atol=1e-5) else None

    def as_problem(self, scarcity: bool = False) -> tuple[Problem, Linear]:
        """Returns the master with its binaries free, and its objective."""
        problem = self._model.problem.copy()
        weights = problem.variable(upper=1.0, size=len(self._columns))
        asked, cost = self._model.p_water, self._model.cost
        if scarcity:
            unserved, cost = allow_scarcity(self._model, problem)
            asked += unserved
        problem.require("mix", asked.equals(weights.dot(np.array(self._columns).T)))
        problem.require("weights", weights.sum().equals(1.0))
        return problem, cost
