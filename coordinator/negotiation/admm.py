"""ADMM, eqs. 35-42, and the two rules that stop it."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from coordinator.negotiation.settings import Settings, StopReason
from coordinator.negotiation.state import Incumbent, Negotiation
from mwen_common.protocol.calls import Agent
from mwen_common.protocol.calls.call import Call
from mwen_common.protocol.calls.values import Iterate
from mwen_common.protocol.messages import Declined
from mwen_common.vectors import Vector

LIGHT = 0.01
"""After the relaxation, on/off states are chosen under this share of the penalty."""

StepCall = Call[[Vector, Vector, float], Iterate]
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Parameters:
    """The defaults are the paper's."""

    rho: float = 0.01
    beta: float = 1e-4
    window: int = 50
    threshold: float = 1e-6
    max_iterations: int = 1000

    @staticmethod
    def scaled_to(start: Incumbent, step_hours: float) -> "Parameters":
        """Scales them to a good start, in whatever currency and at whatever size."""
        price, power = float(np.abs(start.price).mean()) or 1.0, float(start.power.max()) or 1.0
        bill = price * power * len(start.power) * step_hours
        return Parameters(price / power, 1e-7 * bill, 10, 1e-8 * power, 100)

    def overridden_by(self, settings: Settings) -> "Parameters":
        given = settings.model_dump(include=set(vars(self)), exclude_none=True)
        return Parameters(**vars(self) | given)


@dataclass
class StoppingRule:
    """Section III-B, or with `objective_based` off the standard threshold on eq. 42."""

    parameters: Parameters
    objective_based: bool
    _changes: list[float] = field(default_factory=list)
    _residuals: list[float] = field(default_factory=list)

    def verdict(self, residual: float, objective_change: float | None) -> StopReason | None:
        """A change that is unknown, because a unit switched, starts the window again."""
        window, threshold = self.parameters.window, self.parameters.threshold
        if not self.objective_based:
            return "residual_below_threshold" if residual <= threshold else None
        self._residuals.append(residual)
        self._changes = [] if objective_change is None else [*self._changes, abs(objective_change)]
        if len(self._changes) < window or fmean(self._changes[-window:]) > self.parameters.beta:
            return None
        usual = max(fmean(self._residuals[-window:]), threshold)
        return "objective_settled" if residual <= usual else None


class Admm:
    """The multiplier is kept as a price, which is the paper's -λ."""

    def __init__(self, negotiation: Negotiation, start: Incumbent | None) -> None:
        self._negotiation, self._settings, self._start = negotiation, negotiation.settings, start
        hours, zeros = negotiation.horizon.step_hours, np.zeros(negotiation.horizon.steps)
        parameters = Parameters.scaled_to(start, hours) if start else Parameters()
        self._parameters = parameters.overridden_by(self._settings)
        self._price, self._p_water = (start.price, start.power) if start else (zeros, zeros)
        self._mismatch = zeros
        self._energy_point = (start.power, start.price) if start else None
        self._is_at_rest = False
        """Whether the last iteration moved nothing, so that the next would only repeat it."""
        self._has_states = start is not None
        self.iterations = 0

    def run(self) -> StopReason:
        """Iterates until the rule is met, and has energy evaluate the plan that water ends on."""
        negotiation, water = self._negotiation, self._negotiation.water
        negotiation.begin(self._settings.method.upper())
        if self._start:
            for agent in negotiation.agents:
                agent.start_admm(self._start.power)
        elif self._settings.relax_first:
            self._start_on_relaxation()
        reason = self._converge(self._next_step)
        plan = self._p_water
        if not (self._start and np.array_equal(plan, self._start.power)):
            plan = water.project(plan).power
        negotiation.evaluate(plan, "admm", negotiation.energy.evaluate)
        return reason

    def _start_on_relaxation(self) -> None:
        """Converges with the units partly on. Each side then chooses its on/off states once, under
        so light a penalty that the relaxation's prices decide them."""
        negotiation, rho = self._negotiation, self._parameters.rho
        try:
            with negotiation.budget.off_clock():  # energy builds its model at its first step
                negotiation.note(*self._iterate(Agent.relaxed_step))
            self._converge(lambda: Agent.relaxed_step)
        except Declined:
            log.warning("--relax-first has no effect: an agent cannot let its units be partly on")
            return
        step = Agent.exact_step if self._settings.exact_steps else Agent.search_step
        plan = step.to(negotiation.water)(self._p_water, self._price, LIGHT * rho).power
        step.to(negotiation.energy)(plan, self._price, LIGHT * rho)
        self._has_states, self._energy_point, self._is_at_rest = True, None, False

    def _converge(self, next_step: Callable[[], StepCall]) -> StopReason:
        rule = StoppingRule(self._parameters, self._settings.method == "ob-admm")
        for _ in range(self._parameters.max_iterations):
            residual, change = self._iterate(next_step())
            self._negotiation.note(residual, change)
            if reason := rule.verdict(residual, change):
                return reason
        return "iteration_limit"

    def _iterate(self, step: StepCall) -> tuple[float, float | None]:
        """Returns one iteration's residual, and its change of the objective if that is known."""
        self.iterations += 1
        energy, water, rho = self._negotiation.energy, self._negotiation.water, self._parameters.rho
        price, before = self._price, self._p_water
        if self._is_at_rest and step in (Agent.convex_step, Agent.relaxed_step):
            return 0.0, 0.0

        iterate = step.to(energy)(self._p_water, price, rho)  # eq. 37
        p_energy = iterate.power
        change = self._objective_change(p_energy, price - rho * (p_energy - self._p_water))
        self._p_water = step.to(water)(p_energy, price, rho).power  # eq. 38

        mismatch = p_energy - self._p_water  # eq. 40
        self._price = price - rho * mismatch  # eq. 39
        drift, self._mismatch = mismatch - self._mismatch, mismatch  # eq. 41
        residual = float(np.sqrt(mismatch @ mismatch + drift @ drift))  # eq. 42
        self._is_at_rest = not residual and np.array_equal(before, self._p_water)
        return residual, None if iterate.units_switched else change

    def _objective_change(self, power: Vector, marginal_cost: Vector) -> float | None:
        """Applies the trapezoid rule to the marginal cost that eq. 37's optimum implies."""
        before, self._energy_point = self._energy_point, (power, marginal_cost)
        if before is None:
            return None
        mean_cost = (marginal_cost + before[1]) / 2
        return self._negotiation.horizon.step_hours * float(mean_cost @ (power - before[0]))

    def _next_step(self) -> StepCall:
        """From zero, on/off states are chosen afresh often at first, and then ever more seldom.

        That is in iterations 1 to 5, and then in every 5th, 25th and 100th. A MILP with tangents of
        the penalty chooses them, and they are kept only if the true objective improves.
        """
        if self._settings.exact_steps:
            return Agent.exact_step
        n = self.iterations + 1
        is_due = n <= 5 or n % (5 if n <= 30 else 25 if n <= 100 else 100) == 0
        return Agent.search_step if is_due and not self._has_states else Agent.convex_step
