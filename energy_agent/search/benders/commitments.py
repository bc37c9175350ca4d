"""Which commitment to try next: the cheapest untried one for what is known of water's plans."""

import numpy as np

from energy_agent.search.restricted_master import Commitment
from energy_agent.search.state import SearchState
from energy_agent.search.stopping import NEAR
from mwen_common.protocol.cuts import Blocks
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import BRISK, Background, Effort, Solution
from mwen_common.solver.problem import Problem

EFFORT = Effort(gap=1e-4, nodes=500, overtime=1, settings=BRISK, solutions=3)
FEW_GENERATORS = 2


class Commitments:
    """The next ones are searched for in the background, while the last are being tried.

    Where water's power can vary, two kinds of search take turns. One assumes that water can run
    any mix of its columns, and misses what they do not reach. The other assumes that it can run
    anything within its ranges and half-spaces, so it is too hopeful, but gives a bound.
    Fixed-speed pumps can run almost none of either, so for those it is mixes of real plans.

    Pumps and generators often have to move together. So once the incumbent's commitment has been
    tried as it is, it is *loosened*: each of its starts and stops may move by a step. With more
    than a few generators and fixed-speed pumps, every commitment is loosened at once.
    """

    def __init__(self, state: SearchState) -> None:
        self.solver = Background[Solution]()
        self.envelope: Blocks | None = None
        self._state, self._model = state, state.model
        self.is_loosened = False
        """Whether the commitment that was taken last is."""
        self._loosened: set[bytes] = set()
        self._tried: dict[bytes, Commitment] = {}
        self._waiting: list[Commitment] = []
        self._from_outside = True
        self._is_exhausted = not self._model.problem.decisions
        self._bounds: dict[bytes, float] = {}
        """The bounds of single commitments."""
        self._left_out: list[Commitment] = []
        """Those that the search under way leaves out."""
        self._rest: tuple[float, list[Commitment]] = -np.inf, []
        """A bound for all commitments but these."""

    def take_next(self) -> Commitment | None:
        """Returns None if there is none left that could beat the incumbent."""
        commitment = self._of_incumbent() or self._found()
        if commitment:
            are_many = len(self._model.problem.decisions) > FEW_GENERATORS and not self._can_vary
            self.is_loosened = self._may_loosen and (commitment.key in self._tried or are_many)
            self._loosened |= {commitment.key} if self.is_loosened else set()
            self._tried[commitment.key] = commitment
            self._start()
        return commitment

    def learn_bound(self, commitment: Commitment, bound: float) -> None:
        """Passes over one that is loosened, and one that also fixes modes, which is only part of
        what its units can do."""
        if np.array_equal(commitment.fixed, self._model.problem.is_decision):
            self._bounds[commitment.key] = max(self._bound_of(commitment), bound)

    def bound(self) -> float:
        """Returns a bound for all plans: the least of the single commitments', and the rest's."""
        state, (bound, singles), lp = self._state, self._rest, None
        for single in sorted(singles, key=self._bound_of):
            if bound > state.bound.value and self._bound_of(single) < bound:
                lp = lp or Relaxation(state.bound.problem())
                lp.fix(self._model.problem.is_decision, single.x)
                x = lp.minimise(self._model.cost)
                if x is not None or lp.is_infeasible:
                    cost = np.inf if x is None else self._model.cost.at(x).item()
                    self._bounds[single.key] = max(self._bound_of(single), cost)
            bound = min(bound, self._bound_of(single))
        return bound

    @property
    def are_worth_widening(self) -> bool:
        """Says whether one master should cover several. That gives no bound, so near the bound
        single commitments do more, since they can close it."""
        return bool(self._model.problem.decisions) and self._state.gap > NEAR

    @property
    def _can_vary(self) -> bool:
        return self.envelope is None or bool(self.envelope.width.any())

    @property
    def _may_loosen(self) -> bool:
        """Under a demand charge, a fixed peak does more."""
        return self.are_worth_widening and not self._model.peaks

    def _bound_of(self, commitment: Commitment) -> float:
        return self._bounds.get(commitment.key, -np.inf)

    def _of_incumbent(self) -> Commitment | None:
        """Returns the incumbent's, but not before another has been tried."""
        best, has_begun = self._state.incumbent.plan, self._tried or self._is_exhausted
        done = self._loosened if self._may_loosen else self._tried
        is_new = best and best.commitment.fixed.any() and best.commitment.key not in done
        return best.commitment if best and is_new and has_begun else None

    def _found(self) -> Commitment | None:
        self._waiting = [new for new in self._waiting if new.key not in self._tried]
        for _ in range(2):  # one search of each kind
            if not self._waiting and not self._is_exhausted:
                self._collect()
        return self._waiting.pop(0) if self._waiting else None

    def _collect(self) -> None:
        self._start()
        found, size = self.solver.collect(), len(self._model.problem)
        self._is_exhausted = self._from_outside and found.proven and found.x is None
        if self._from_outside:
            self._rest = found.bound, self._left_out
        solutions = () if found.x is None else (found.x, *found.others)
        commitments = (Commitment(found.integral[:size], x[:size]) for x in solutions)
        new = {commitment.key: commitment for commitment in commitments}
        self._waiting = [commitment for key, commitment in new.items() if key not in self._tried]

    def _start(self) -> None:
        if self.solver.is_started or self._is_exhausted:
            return
        state, ranges, cutoff = self._state, self.envelope, np.inf
        self._from_outside = self._can_vary and not self._from_outside
        if self._from_outside:
            problem, cost, cutoff = state.bound.problem(), self._model.cost, state.incumbent.cost
            if ranges:
                _keep_within(problem, self._model.p_water, ranges)
        else:
            mixed = state.columns if self._can_vary or not state.plans else state.plans
            problem, cost = mixed.as_problem()
        self._left_out = [*self._tried.values(), *self._waiting]
        for n, known in enumerate(self._left_out):
            problem.require(f"untried{n}", self._differences(known) >= 1.0)
        self.solver.start(lambda search: search.minimise(problem, cost, EFFORT, cutoff=cutoff))

    def _differences(self, commitment: Commitment) -> Linear:
        """Counts in how many decisions a solution differs from the commitment."""
        problem, x = self._model.problem, commitment.x
        signed = ((1 - 2 * on.at(x)) * on + on.at(x) for on in problem.decisions)
        return total(signed, problem.steps).sum()


def _keep_within(problem: Problem, power: Linear, ranges: Blocks) -> None:
    chosen, steps = [problem.decision() for _ in ranges.lower], problem.steps
    problem.require("one_range", total(chosen, steps).equals(1.0))
    problem.require("above", power >= total(map(Linear.__mul__, chosen, ranges.lower), steps))
    problem.require("below", power <= total(map(Linear.__mul__, chosen, ranges.upper), steps))
