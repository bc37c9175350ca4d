"""Finds cheap schedules for a network, and has each confirmed by an unbroken run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector, as_power
from water_agent.epanet.jobs import Outcome
from water_agent.network.beam import Beam
from water_agent.network.costs import Costs
from water_agent.network.guide import Guide
from water_agent.network.limits import LevelLimits, SwitchLimits
from water_agent.network.simulator import Simulator
from water_agent.network.survey import Survey
from water_agent.planner import Plan

SHORTLIST = 48
"""Of each step's choices, so many are probed again and kept in the linear program."""
SURVEYS = 2
BATCH, BATCHES = 8, 12
"""The best schedules are run so many at a time, until one holds."""


@dataclass(frozen=True)
class Effort:
    tries: int
    """The most steps that are simulated for a day's plan."""
    work: float
    """The most work for those, which is what limits a large network."""
    lessons: int
    """How often the linear program is solved."""


FULL = Effort(tries=60_000, work=60.0, lessons=150)
QUICK = Effort(tries=6_000, work=6.0, lessons=50)


@dataclass(frozen=True, eq=False)
class NetworkPlan(Plan):
    """A schedule and its unbroken run. It is a real plan only if it `holds`."""

    on: Mask
    run: Outcome
    missed: float
    """The metres by which it misses its levels and pressures on the way."""
    short: Vector
    """The metres by which each tank ends too low."""

    @property
    def holds(self) -> bool:
        return not (self.missed or self.short.any())


@dataclass(frozen=True, eq=False)
class Scheduler:
    """Its answers depend on their arguments alone, so any thread may ask."""

    simulator: Simulator
    levels: LevelLimits
    switches: SwitchLimits

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.simulator)

    def guide(self, costs: Costs, is_whole: bool = False) -> Guide:
        """Surveys the network again around the levels that the costs lead to."""
        survey, shortlist = self.survey, None
        for _ in range(SURVEYS):
            course = Guide(survey, self.levels, self.switches.usable, costs).course()
            shortlist = np.argsort(course.regret, axis=1, kind="stable")[:, :SHORTLIST]
            survey = survey.about(course.levels, course.shares, shortlist)
        return Guide(
            survey, self.levels, self.switches.usable, costs, None if is_whole else shortlist
        )

    def search(
        self, costs: Costs, effort: Effort, is_interrupted: Callable[[], bool] = bool
    ) -> list[NetworkPlan]:
        """Returns the plans that hold, the cheapest first, or else the nearest miss."""
        guide, steps = self.guide(costs), self.simulator.steps
        guide.course()
        tries = min(effort.tries, effort.work / self.survey.step_work) / steps
        beam = Beam(
            guide,
            self.levels,
            self.switches,
            costs,
            self.survey.most_power,
            max(int(tries), 16),
            effort.lessons / steps,
        )
        for states in beam.steps():
            if is_interrupted():
                return []
            schedules = states.schedule
        tried: list[NetworkPlan] = []
        for first in range(0, min(len(schedules), BATCH * BATCHES), BATCH):
            tried += self.judged(schedules[first : first + BATCH])
            if plans := [p for p in tried if p.holds and costs.of(p.power) < np.inf]:
                return sorted(plans, key=lambda plan: costs.of(plan.power))
        misses = [plan for plan in tried if not plan.holds]
        return sorted(misses, key=lambda plan: (plan.missed, plan.short.sum()))[:1]

    def judged(self, schedules: Sequence[Mask]) -> list[NetworkPlan]:
        """Runs schedules that keep to the limits on switching."""
        runs = self.simulator.runs([*map(self.simulator.file_of, schedules)])
        return [*map(self._plan, schedules, runs)]

    def _plan(self, on: Mask, run: Outcome) -> NetworkPlan:
        power = np.zeros(len(on))
        power[: len(run.power)] = run.power.sum(axis=1)
        missed = self.levels.missed(np.arange(len(run.power)), run).sum()
        missed += (power > self.survey.most_power).sum() + len(on) - len(run.power)
        return NetworkPlan(
            as_power(power), on, run, missed, self.levels.short_at_end(run.level[-1])
        )
