"""ADMM, eqs. 35-42, and the two rules that stop it."""

from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from coordinator.negotiation.settings import Settings, StopReason
from coordinator.negotiation.state import Incumbent, Negotiation
from mwen_common.protocol.calls import Agent
from mwen_common.protocol.calls.values import Iterate
from mwen_common.vectors import Vector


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
        self.iterations = 0

    def run(self) -> StopReason:
        """Iterates until the rule is met, and has energy evaluate the plan that water ends on."""
        negotiation, water = self._negotiation, self._negotiation.water
        negotiation.begin(self._settings.method.upper())
        if self._start:
            for agent in negotiation.agents:
                agent.start_admm(self._start.power)
        rule = StoppingRule(self._parameters, self._settings.method == "ob-admm")
        reason = None
        while reason is None and self.iterations < self._parameters.max_iterations:
            residual, change = self._iterate()
            negotiation.note(residual, change)
            reason = rule.verdict(residual, change)
        plan = self._p_water
        if not (self._start and np.array_equal(plan, self._start.power)):
            plan = water.project(plan).power
        negotiation.evaluate(plan, "admm", negotiation.energy.evaluate)
        return reason or "iteration_limit"

    def _iterate(self) -> tuple[float, float | None]:
        """Returns one iteration's residual, and its change of the objective if that is known."""
        self.iterations += 1
        energy, water, rho = self._negotiation.energy, self._negotiation.water, self._parameters.rho
        price, before = self._price, self._p_water
        if self._is_at_rest and not (self._settings.exact_steps or self._searches):
            return 0.0, 0.0

        iterate = self._step(energy, self._p_water)  # eq. 37
        p_energy = iterate.power
        change = self._objective_change(p_energy, price - rho * (p_energy - self._p_water))
        self._p_water = self._step(water, p_energy).power  # eq. 38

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

    def _step(self, agent: Agent, target: Vector) -> Iterate:
        step = agent.search_step if self._searches else agent.convex_step
        if self._settings.exact_steps:
            step = agent.exact_step
        return step(target, self._price, self._parameters.rho)

    @property
    def _searches(self) -> bool:
        """From zero, on/off states are chosen afresh often at first, and then ever more seldom."""
        n = self.iterations
        return not self._start and (n <= 5 or n % (5 if n <= 30 else 25 if n <= 100 else 100) == 0)
