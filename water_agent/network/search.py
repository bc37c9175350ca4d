"""Finds cheap schedules for a network, and has each confirmed by an unbroken run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mwen_common.solver.milp import Interrupted, Search
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector, as_power
from water_agent.epanet.jobs import Outcome
from water_agent.network.beam import MISS, Beam
from water_agent.network.costs import Costs
from water_agent.network.guide import Guide
from water_agent.network.limits import LevelLimits, SwitchLimits
from water_agent.network.simulator import Integers, Simulator
from water_agent.network.survey import Survey
from water_agent.network.whole_steps import WholeSteps
from water_agent.planner import Plan

SHORTLIST = 48
"""Of each step's choices, so many are probed again and kept in the linear program."""
SURVEYS = 2
LEAST_TRIES = 16
CORRECTIONS = 2
RANKING_WORK, LESSON_WORK = 2e-6, 2e-4
"""That of a choice for a state, and that of a step of the linear program."""
BATCH, BATCHES = 4, 6
"""The best schedules are run so many at a time, until one holds."""


class Outlook(NamedTuple):
    """How one pass of the beam judges what is still to come."""

    minds_whole_steps: bool
    """That suits tanks with pumps of their own, and misleads where tanks share their water."""
    cushion: float
    """The guide keeps from each limit by this share of a step's pumping, against its errors."""


OUTLOOKS = Outlook(False, 0.0), Outlook(True, 0.0), Outlook(True, 0.15), Outlook(False, 0.5)


class Effort(NamedTuple):
    passes: int
    """With the first so many outlooks. The others are tried while no plan holds."""
    tries: int
    """The most steps that a pass simulates."""
    work: float
    """The most work for those, which is what limits a large network."""
    lessons: int
    """How often a pass solves the linear program."""


FULL = Effort(passes=2, tries=24_000, work=24.0, lessons=150)
QUICK = Effort(passes=1, tries=5_000, work=5.0, lessons=50)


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


class Searched(NamedTuple):
    plans: list[NetworkPlan]
    """Those that hold, the cheapest first."""
    nearest: NetworkPlan
    """The cheapest plan, or else the nearest miss."""
    work: float


@dataclass(frozen=True, eq=False)
class Scheduler:
    """Its answers depend on their arguments alone, so any thread may ask."""

    simulator: Simulator
    levels: LevelLimits
    switches: SwitchLimits

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.simulator)

    def surveyed_for(self, costs: Costs) -> tuple[Survey, Integers]:
        """Surveys again at the levels that the costs lead to, and shortlists the choices."""
        survey = self.survey
        for _ in range(SURVEYS):
            course = Guide(survey, self.levels, self.switches.usable, costs).course()
            shortlist = np.argsort(course.regret, axis=1, kind="stable")[:, :SHORTLIST]
            survey = survey.about(course.levels, course.shares, shortlist)
        return survey, shortlist

    def search(self, costs: Costs, effort: Effort, search: Search) -> Searched:
        """Raises Interrupted."""
        (survey, shortlist), steps = self.surveyed_for(costs), self.simulator.steps
        tries = max(int(min(effort.tries, effort.work / survey.step_work) / steps), LEAST_TRIES)
        tried: list[NetworkPlan] = []
        for passes, outlook in enumerate(OUTLOOKS, 1):
            limits = self.levels.narrowed(outlook.cushion * survey.reach)
            guide = Guide(survey, limits, self.switches.usable, costs, shortlist)
            course = guide.course()
            beam = Beam(
                guide,
                WholeSteps(guide, course) if outlook.minds_whole_steps else None,
                self.levels,
                self.switches,
                self.survey.most_power,
                tries,
                effort.lessons / steps,
            )
            tried += self._pass(beam, search)
            if passes >= effort.passes and any(plan.holds for plan in tried):
                break
        tried.sort(key=lambda plan: (plan.missed, plan.short.sum(), costs.of(plan.power)))
        per_try = survey.step_work + RANKING_WORK * survey.choices.count
        work = passes * (steps * tries * per_try + effort.lessons * LESSON_WORK * steps)
        return Searched([plan for plan in tried if plan.holds], tried[0], work)

    def _pass(self, beam: Beam, search: Search) -> Iterator[NetworkPlan]:
        """Yields the best schedules, until some hold.

        Single steps do not always add up to an unbroken run. If that spoils all of them, the beam
        goes on from the step at which one went wrong, with its states corrected.
        """
        course = [beam.start]
        for _ in range(1 + CORRECTIONS):
            for step in range(len(course) - 1, self.simulator.steps):
                if search.is_interrupted:
                    raise Interrupted
                course.append(beam.after(step, course[-1]))
            ends = course[-1]
            is_whole = (ends.penalty < MISS) & ~self.levels.short_at_end(ends.levels).any(axis=1)
            schedules = ends.schedule[: max(min(is_whole.sum(), BATCH * BATCHES), 1)]
            for first in range(0, len(schedules), BATCH):
                yield from (plans := self.judged(schedules[first : first + BATCH]))
                if any(plan.holds for plan in plans) or not is_whole.any():
                    return
            step = self._wrong_by(plans[0].run)
            course[step:] = [beam.corrected(step, course[step])] if step else course[:1]

    def judged(self, schedules: Sequence[Mask]) -> list[NetworkPlan]:
        """Runs schedules that keep to the limits on switching."""
        runs = self.simulator.runs([*map(self.simulator.file_of, schedules)])
        return [*map(self._plan, schedules, runs)]

    def _plan(self, on: Mask, run: Outcome) -> NetworkPlan:
        power = np.zeros(len(on))
        power[: len(run.power)] = run.power.sum(axis=1)
        missed = self.levels.missed_in(run) + len(on) - len(run.power)
        missed += (power > self.survey.most_power).sum()
        short = self.levels.short_at_end(run.level[-1])
        return NetworkPlan(as_power(power), on, run, missed, short)

    def _wrong_by(self, run: Outcome) -> int:
        """Returns after how many steps a run has missed a limit, but leaves some to mend it in."""
        missed = self.levels.missed(np.arange(len(run.power)), run)
        latest = self.simulator.steps * 7 // 8
        return int(min([latest, *np.flatnonzero(missed) + 1]))
