"""A negotiation under way: the two agents, its budget of time, and its incumbent."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

from coordinator.negotiation.budget import Budget
from coordinator.negotiation.settings import Point, Progress, Settings, Source
from mwen_common.horizon import Horizon
from mwen_common.protocol.calls import Agent, Energy, Water
from mwen_common.protocol.calls.values import NewIncumbent, Rejected
from mwen_common.protocol.messages import Declined
from mwen_common.protocol.terms import Capability
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The cheapest plan so far that water can run and energy can serve, and its price."""

    power: Vector
    price: Vector
    source: Source


class Negotiation:
    def __init__(
        self,
        energy: Energy,
        water: Water,
        horizon: Horizon,
        settings: Settings,
        report: Callable[[Progress], None],
    ) -> None:
        self.energy, self.water, self.agents = energy, water, (energy, water)
        self.horizon, self.settings, self._report = horizon, settings, report
        self.budget = Budget(self.agents)
        self.incumbent: Incumbent | None = None
        self.has_baseline = False
        """Whether energy has evaluated water's baseline under the present terminal conditions."""
        self.has_fallback = False
        """Whether the agents keep an earlier trial's plan."""
        self.has_run_out = False
        """Whether any trial has run out of time."""
        self.has_proved_columns = True
        self.enough_gap = settings.gap
        """The proved gap that ends the search. If it is infinite, any plan does."""
        self.history: list[Point] = []
        self._phase = ""

    @property
    def rounds(self) -> int:
        return self.energy.rounds + self.water.rounds

    def can_use(self, capability: Capability) -> bool:
        return all(capability in agent.capabilities for agent in self.agents)

    @property
    def starts_relaxed(self) -> bool:
        return self.settings.relax_first and self.can_use(Capability.RELAXED_STEPS)

    def off_clock_unless_kept(self) -> AbstractContextManager[None]:
        """Lifts the deadline for what every plan needs, unless this trial has no plan yet and an
        earlier one's is kept."""
        can_give_up = self.has_fallback and not self.incumbent
        return nullcontext() if can_give_up else self.budget.off_clock()

    @contextmanager
    def settling_for_any_plan(self) -> Iterator[None]:
        before, self.enough_gap = self.enough_gap, math.inf
        yield
        self.enough_gap = before

    def has_consent_of(self, *agents: Agent) -> bool:
        """Asks whether these operators will reveal more than plain prices do."""
        try:
            for agent in agents:
                agent.consent()
        except Declined:
            return False
        return True

    def evaluate(
        self, plan: Vector, source: Source, call: Callable[[Vector], NewIncumbent | Rejected]
    ) -> None:
        """Has energy rank a plan by one of its calls, since only energy knows what it costs.

        The deadline does not cut this short, or energy might have an incumbent that we have not.
        """
        with self.budget.off_clock():
            rank = call(plan)
        if isinstance(rank, NewIncumbent):
            self.incumbent = Incumbent(plan, rank.price, source)

    def begin(self, phase: str) -> None:
        self._phase = phase
        self.show_progress()

    def show_progress(self, residual: float | None = None) -> None:
        self._report(Progress(self._phase, self.rounds, residual))

    def note(self, residual: float, objective_change: float | None = None) -> None:
        point = Point(
            phase=self._phase,
            round=self.rounds,
            residual=residual,
            objective_change=objective_change,
        )
        self.history.append(point)
        self.show_progress(residual)
