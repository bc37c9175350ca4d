"""Finds cheap schedules for a network, and has each confirmed by an unbroken run.

Steps that are simulated one by one do not always add up to that run, because a fresh start
forgets which links EPANET has shut.
"""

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
from water_agent.network.guide import Guide, fitted
from water_agent.network.limits import LevelLimits, SwitchLimits
from water_agent.network.simulator import Simulator
from water_agent.network.survey import Survey
from water_agent.network.whole_steps import WholeSteps
from water_agent.planner import Plan

LENIENCY = 0.2
"""The first pass scales the guide's penalties so, since a limit in the guide is only roughly
where it is in EPANET, and the cheapest plans run close to it."""
MOST_PASSES = 4
"""While no plan holds, quick passes follow. Each keeps its guide further from the limits."""
CUSHION = 0.1
"""By so much of a step's pumping, and by twice what a tank has fallen short."""
LEAST_TRIES = 16
BATCH, BATCHES = 4, 6
"""A pass's best schedules are run so many at a time, until one holds."""
CORRECTIONS = 2


class Effort(NamedTuple):
    passes: int
    tries: int
    """The most steps that a pass simulates."""
    work: float
    """The most work for those, which is what limits a large network."""
    lessons: int
    """How often a pass solves the linear program."""

    def times(self, factor: int) -> "Effort":
        return self._replace(tries=factor * self.tries, work=factor * self.work)


FULL = Effort(passes=2, tries=24_000, work=18.0, lessons=120)
QUICK = Effort(passes=1, tries=5_000, work=4.0, lessons=50)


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

    @property
    def blocked_steps(self) -> int:
        """Counts the steps that its pumps run without delivering. Fewer come before less cost."""
        return int(self.run.is_blocked.sum())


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

    def search(self, costs: Costs, effort: Effort, search: Search) -> Searched:
        """Raises Interrupted.

        Every second pass looks closely at overflow and whole steps. That suits tanks with pumps of
        their own, and misleads where tanks share their water.
        """
        usable = self.switches.usable
        survey, shortlist = fitted(self.survey, self.levels, usable, costs)
        cushion, tried, work = 0 * survey.reach, list[NetworkPlan](), 0.0
        for n in range(MOST_PASSES):
            known = survey if n % 2 else survey.without_overflow()
            aims = self.levels.narrowed(cushion)
            guide = Guide(known, aims, usable, costs, shortlist, 1.0 if n else LENIENCY)
            beam = self._beam(guide, effort if n < effort.passes else QUICK, bool(n % 2))
            tried += self._pass(beam, search)
            tried.sort(key=lambda p: (p.missed, p.short.sum(), p.blocked_steps, costs.of(p.power)))
            best, work = tried[0], work + beam.work
            if best.holds and n + 1 >= effort.passes:
                break
            if not best.holds:
                cushion += CUSHION * survey.reach + 2 * best.short * (not best.missed)
            if not best.missed:
                levels = np.vstack([self.levels.initial, best.run.level[:-1]])
                survey = survey.about(levels, survey.choices.shares_of(best.on), shortlist)
        return Searched([plan for plan in tried if plan.holds], tried[0], work)

    def _beam(self, guide: Guide, effort: Effort, minds_whole_steps: bool) -> Beam:
        course, steps = guide.course(), self.simulator.steps
        tries = int(min(effort.tries, effort.work / self.survey.step_work) / steps)
        return Beam(
            guide,
            WholeSteps(guide, course) if minds_whole_steps else None,
            self.levels,
            self.switches,
            self.survey.most_power,
            max(tries, LEAST_TRIES),
            effort.lessons / steps,
        )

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
