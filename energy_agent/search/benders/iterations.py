"""Energy's side of the tariff rounds. `docs/method.md` explains them."""

import numpy as np

from energy_agent.search.benders.blocks import divide
from energy_agent.search.benders.commitments import Commitments
from energy_agent.search.benders.cuts import TariffWriter
from energy_agent.search.benders.step_costs import StepCosts
from energy_agent.search.dispatch import Dispatch, dispatch_within
from energy_agent.search.restricted_master import Commitment
from energy_agent.search.state import EnergyPlanner
from mwen_common.agent.session import last, ready
from mwen_common.protocol.cuts import MARGIN, MAX_BLOCKS, Blocks, Tariffs
from mwen_common.protocol.messages import BadRequest, Reply, Status
from mwen_common.solver.lp import Relaxation, Unsolved
from mwen_common.solver.milp import BRISK, Effort
from mwen_common.vectors import Vector

APPRAISAL = Effort(gap=1e-6, nodes=300, overtime=1, settings=BRISK)
NEAR = 1e-3
"""The default effort's patience. At n times this gap to the bound, it ends after n² rounds in
a row without a cheaper plan."""
NO_GAP = 1e-4
"""A gap, or a gain, of under this share of the cost counts as none."""
STRIDE, ROUNDS_AFTER_A_STRIDE = 1e-3, 3
"""After a gain of this share of the cost, so many rounds follow even if the effort is spent."""
CEILING_FALL = 0.03
"""New blocks lose the tariffs so far, so they wait until the ceiling on imports has fallen by this
share of water's greatest power."""


class TariffRounds:
    """The first set of blocks is for all commitments. A second, for one, may be open beside it."""

    def __init__(self, planner: EnergyPlanner, commitments: Commitments, ranges: Blocks) -> None:
        self._commitments, commitments.ranges = commitments, ranges
        self._planner, self._model, self._ranges = planner, planner.model, ranges
        self._writers: list[TariffWriter] = []
        self._costs: StepCosts | None = None
        self._ceiling = np.full(self._model.problem.steps, np.inf)
        self._reviewed_cost, self._idle_rounds = planner.best_cost, 0
        self._rounds_owed = 0

    def open(self) -> Reply:
        """CLOSED if there is no better plan to look for, and SWITCHED if units may switch."""
        if len(self._writers) == 2:
            raise BadRequest("two sets of blocks are open already")
        try:
            return self._open_one() if self._writers else self._open_all()
        except Unsolved:
            return Reply(Status.NOT_FOUND)

    def drop(self) -> None:
        self._learn_bound(last(self._writers).floor)
        self._writers.pop()

    def tariff(self, plan: Vector | None) -> Reply:
        writer, planner = last(self._writers), self._planner
        if plan is not None and self._is_closed:
            return Reply(Status.CLOSED)
        try:
            if plan is None:
                return writer.opening(planner.best_cost)
            duals = planner.duals_of_blend(plan) if writer.is_convex else None
            return writer.at(plan, planner.best_cost, duals)
        except Unsolved:
            return Reply(Status.NOT_FOUND)

    def appraise(self, power: Vector) -> tuple[Status, Dispatch | None]:
        """Dispatch for a plan with any units, unless it is no good with those it was made for."""
        planner, model, writer = self._planner, self._model, last(self._writers)
        planner.learn_plan(power)
        planner.commitment, start = writer.units if writer.is_convex else None, None
        if len(self._writers) > 1:
            writer.learn_cost(power, -np.inf)  # where modes bind, this dispatch is no proof
            plan = dispatch_within(model, power, writer.units)
            if plan is None or plan.cost >= planner.best_cost:
                return planner.rank(power, plan)
            start = plan.x
        problem = model.problem.bounded(model.p_water, power, power)
        found = planner.search.minimise(problem, model.cost, APPRAISAL, start, planner.best_cost)
        if len(self._writers) == 1:
            writer.learn_cost(power, found.bound)
        commitment = Commitment.of(found, model)
        if commitment is None:
            return Status.OK, None
        return planner.rank(power, dispatch_within(model, power, commitment))

    def learn_proof(self, powers: tuple[Vector, ...]) -> Status:
        """Water's cheapest plan and that plan less its proved gap, or nothing if it has none."""
        writer = last(self._writers)
        doubt = float(writer.sent.price @ (powers[0] - powers[1])) if powers else 0.0
        return self._learn_bound(writer.bound(powers[0] if powers else None, doubt))

    def review(self) -> Status:
        """After a round: whether the bound is met, the default effort spent, or new blocks due."""
        planner = self._planner
        bound = max([self._commitments.bound(), *(writer.floor for writer in self._writers[:1])])
        if (status := self._raise_bound(bound)) is not Status.OK:
            return status
        cost, gap = planner.best_cost, planner.gap
        improved = cost < self._reviewed_cost - NO_GAP * abs(cost)
        is_stride = cost < self._reviewed_cost - STRIDE * abs(cost)
        self._rounds_owed = ROUNDS_AFTER_A_STRIDE if is_stride else self._rounds_owed - 1
        self._reviewed_cost, self._idle_rounds = cost, 0 if improved else self._idle_rounds + 1
        if gap <= NO_GAP:
            return Status.SETTLED
        if improved and self._has_ceiling_fallen():
            return Status.SWITCHED
        if not self._model.problem.decisions:  # the cost is convex, so the bound will be met
            return Status.OK
        return Status.SETTLED if self._idle_rounds + 0.5 >= max((gap / NEAR) ** 2, 1) else Status.OK

    @property
    def is_gaining(self) -> bool:
        """Whether the last rounds have found much, and there may be more."""
        return self._rounds_owed > 0 and self._planner.gap > 2 * STRIDE

    def _open_all(self) -> Reply:
        model, problem, self._ceiling = self._model, self._model.problem, self._import_ceiling()
        if model.peaks:
            imports = model.columns["grid_import_kw"]
            most = np.minimum(problem.upper[imports.columns[:, 0]], self._ceiling)
            problem = problem.bounded(imports, 0.0, most)
        self._costs = costs = StepCosts(model, problem)
        reply = self._open(costs, Commitment.none())
        if reply.status is Status.CLOSED:  # in some step, nothing in water's ranges can be served
            return Reply(Status.NOT_FOUND if self._planner.best else Status.INFEASIBLE)
        return reply

    def _open_one(self) -> Reply:
        return self._open(ready(self._costs), ready(self._planner.commitment))

    def _open(self, costs: StepCosts, units: Commitment) -> Reply:
        planner, is_first = self._planner, not self._writers
        if (mix := planner.quotes.mix(units)) is None:
            raise Unsolved
        if not is_first and self._ranges.width.any() and mix.cost + mix.fine >= planner.best_cost:
            return Reply(Status.CLOSED)  # the coordinator has brought this mix to its optimum
        states = costs.all_states() if is_first else [costs.state(units)]
        blocks = divide(self._ranges, costs, states, costs.worth_from(mix.duals))
        if blocks is None:
            if not is_first:
                self._commitments.learn_bound(units, planner.best_cost)
            return Reply(Status.CLOSED)
        if len(blocks.lower) > MAX_BLOCKS:
            return Reply(Status.NOT_FOUND)
        price = _ordinary(mix.price) if is_first else self._writers[0].sent.price
        sent = Tariffs(blocks, price)
        self._writers.append(TariffWriter(costs, states, units, mix, planner.lower_bound, sent))
        return Reply(Status.OK if len(states) == 1 else Status.SWITCHED, blocks.vectors, (price,))

    def _learn_bound(self, bound: float) -> Status:
        """For the commitments that the last set of blocks is for."""
        if len(self._writers) == 1:
            return self._raise_bound(bound)
        self._commitments.learn_bound(self._writers[1].units, min(bound, self._planner.best_cost))
        return Status.OK

    def _raise_bound(self, bound: float) -> Status:
        """A bound may rest on the best plan's cost, and so is never taken to be above it."""
        bound = min(bound, self._planner.best_cost)
        if bound == np.inf:
            return Status.INFEASIBLE
        self._planner.raise_bound(bound)
        return Status.CLOSED if self._is_closed else Status.OK

    @property
    def _is_closed(self) -> bool:
        """Whether the best plan meets the bound, as nearly as water's searches can prove."""
        planner, size = self._planner, sum(writer.sent.size for writer in self._writers[:1])
        # One margin for water's cutoff, one for its solver's gap, and a little for rounding.
        margin = 2.1 * MARGIN * size * self._model.horizon.step_hours
        return planner.is_closed or planner.best_cost - planner.lower_bound <= margin

    def _import_ceiling(self) -> Vector:
        """Under a demand charge, a plan that imports more in any step is dearer than the best.

        As a limit within each step, this says far more to water than the charge's price does.
        """
        planner, ceiling = self._planner, np.full(self._model.problem.steps, np.inf)
        if self._model.peaks and planner.best:
            problem = planner.under_half_spaces()
            problem.require("no_dearer", self._model.cost <= planner.best_cost)
            lp = Relaxation(problem)
            for peak in self._model.peaks:
                if (x := lp.minimise(-peak.rise)) is not None:
                    highest = (1 + 1e-6) * (peak.so_far + peak.rise.at(x))
                    ceiling[peak.steps] = np.minimum(ceiling[peak.steps], highest)
        return ceiling

    def _has_ceiling_fallen(self) -> bool:
        enough = CEILING_FALL * self._ranges.upper[-1]
        return bool((self._import_ceiling() + enough < self._ceiling).any())


def _ordinary(price: Vector) -> Vector:
    """Tolerances are shares of a bill at this price, so the price of shedding load is left out."""
    most = 100 * float(np.median(np.abs(price[price != 0]))) if price.any() else 0.0
    return np.clip(price, -most, most)
