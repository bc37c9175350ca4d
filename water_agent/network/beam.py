"""A beam search: it goes forward step by step with the most promising states, by EPANET's steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector
from water_agent.epanet.controls import CLOSED
from water_agent.epanet.jobs import rows_of
from water_agent.network.costs import Costs
from water_agent.network.guide import BARRED, Guide
from water_agent.network.limits import UNLIMITED, LevelLimits, SwitchLimits
from water_agent.network.simulator import Integers

CELLS = 40
"""States whose tanks are within so small a part of their ranges count as much the same."""
START_WEIGHTS = 0.0, 0.02, 0.1, 0.5
"""The guide knows no limit on starts. So states are ranked by each of these costs of a start."""
TIE = 1e-4
"""The cost of any start, which only decides between plans that cost the same."""
MISS = 1000.0
"""The cost of having broken a limit, and again of each metre. Such states are kept only to say
what stands in the way, should there be no others."""


class States(NamedTuple):
    """Each field has a row for each state."""

    levels: Any
    controlled: Any
    """The settings of the links that the file's controls set."""
    bills: Any
    on: Any
    held: Any
    """For how many more steps each link must stay as it is."""
    starts: Any
    """Today's, of the links that have a limit."""
    penalty: Any
    schedule: Any


@dataclass(frozen=True, eq=False)
class Beam:
    guide: Guide
    levels: LevelLimits
    switches: SwitchLimits
    costs: Costs
    most_power: float
    tries: int
    """How many steps it simulates from each step's states."""
    lessons: float
    """How many times it solves the guide in a step, on average."""

    def steps(self) -> Iterator[States]:
        """Yields the states after each step, the most promising first."""
        switches, simulator = self.switches, self.guide.survey.simulator
        first = States(
            self.levels.initial,
            simulator.as_in_file,
            self.costs.opening / self.guide.scale,
            switches.initially_on,
            switches.initially_held,
            switches.starts_so_far * (switches.max_starts < UNLIMITED),
            np.array(0.0),
            np.zeros_like(switches.usable[:0]),
        )
        states = rows_of(first, np.newaxis)
        for step in range(simulator.steps):
            if switches.is_new_day[step]:
                states = states._replace(starts=0 * states.starts)
            states = self._advanced(step, *self._moves(step, states))
            yield (states := self._kept(step + 1, states))

    def _moves(self, step: int, states: States) -> tuple[States, Mask]:
        """Picks the states and choices to simulate, by what the survey expects of them."""
        choices, switches = self.guide.survey.choices, self.switches
        must_run = states.on & (states.held > 0)
        may_start = (states.held == 0) & (states.starts < switches.max_starts)
        may_run = np.where(states.on, switches.usable[step], may_start & switches.may_start(step))
        least, most = ((each @ choices.members)[:, None] for each in (must_run, may_run))
        state, choice = np.nonzero(((least <= choices.running) & (choices.running <= most)).all(2))
        if len(state) > self.tries:
            running = (states.on @ choices.members)[state]
            is_limited = (switches.max_starts < UNLIMITED) @ choices.members > 0
            new = np.maximum(choices.running[choice] - running, 0)
            starts = states.starts.sum(axis=1)[state] + new @ is_limited
            expected = self._expected(step, states)[state, choice] + TIE * new.sum(axis=1)
            picked = _best_by_each(expected, starts)[: self.tries]
            state, choice = state[picked], choice[picked]
        # Running pumps go on. The one to stop, or to start, is the one with most starts left.
        left = switches.max_starts - states.starts
        precedence = np.where(states.on, left - 2 * UNLIMITED, -left)
        precedence = np.where(must_run, -3 * UNLIMITED, np.where(may_run, precedence, UNLIMITED))
        return rows_of(states, state), choices.on(choice, precedence[state])

    def _expected(self, step: int, states: States) -> Vector:
        """Returns a row for each state, and a column for each choice."""
        guide, survey, limits = self.guide, self.guide.survey, self.levels
        drifted = (
            states.levels + (states.levels - survey.reference[step]) @ survey.rise_slope[step].T
        )
        low, high, rows = limits.low[step + 1], limits.high[step + 1], []
        for part in np.array_split(
            np.arange(len(drifted)), 1 + drifted.shape[0] * len(survey.power[0]) // 20_000
        ):
            levels = drifted[part, None] + survey.rise[step]
            outside = np.maximum(low - levels, (levels - high) * ~limits.may_fill).clip(0)
            bills = states.bills[part, None] + guide.bills[step]
            estimate = guide.estimate(step + 1, levels.clip(low, high), bills, planes=24)
            rows.append(estimate + outside @ guide.level_penalty)
        expected: Vector = np.vstack(rows) + guide.penalties[step] + states.penalty[:, None]
        return expected

    def _advanced(self, step: int, states: States, on: Mask) -> States:
        simulator, switches = self.guide.survey.simulator, self.switches
        outcome = simulator.advance(np.full(len(on), step), states.levels, on, states.controlled)
        power = outcome.power.sum(axis=1)
        bills = self.costs.bills(step, power) / self.guide.scale
        is_barred = np.isinf(bills).any(axis=1) | (power > self.most_power)
        missed, started = self.levels.missed(step, outcome) + BARRED * is_barred, on & ~states.on
        held = np.where(
            on == states.on, states.held, np.where(on, switches.min_run, switches.min_off)
        )
        return States(
            np.where(outcome.fault[:, None], states.levels, outcome.level),
            outcome.setting[:, on.shape[1] :],
            states.bills + np.where(is_barred[:, None], 0.0, bills),
            on,
            np.maximum(held - 1, 0),
            states.starts + started * (switches.max_starts < UNLIMITED),
            states.penalty + TIE * started.sum(axis=1) + MISS * (missed + (missed > 0)),
            np.concatenate([states.schedule, on[:, None]], axis=1),
        )

    def _kept(self, step: int, states: States) -> States:
        """Keeps the best state of each cell, and while there is room, of each finer cell."""
        guide = self.guide
        if step == len(self.switches.usable):
            short = self.levels.short_at_end(states.levels).sum(axis=1)
            cost = states.bills.max(axis=1) + states.penalty + MISS / 2 * (short + (short > 0))
            return rows_of(states, np.argsort(cost, kind="stable"))
        is_learnt = np.zeros(len(states.on), bool)
        for _ in range(int(self.lessons * step) - int(self.lessons * (step - 1))):
            cost = guide.estimate(step, states.levels, states.bills) + states.penalty
            if is_learnt.all():
                break
            is_learnt[best := np.where(is_learnt, np.inf, cost).argmin()] = True
            guide.learn(step, states.levels[best], states.bills[best])
        cost = guide.estimate(step, states.levels, states.bills) + states.penalty
        ranked = _best_by_each(cost, states.starts.sum(axis=1))
        ranked = ranked[cost[ranked] < cost.min() + MISS / 2]
        firsts = [ranked[_firsts(self._cells(states, CELLS * n)[ranked])] for n in (1, 4, 16)]
        kept = np.concatenate(firsts)
        width = self.tries // min(len(guide.survey.power[0]), 4)
        return rows_of(states, kept[_firsts(kept[:, None])][:width])

    def _cells(self, states: States, cells: int) -> Integers:
        limits, switches = self.levels, self.switches
        size = (limits.high[0] - limits.low[0] + 1e-9) / cells
        has_memory = (switches.max_starts < UNLIMITED) | (switches.min_run + switches.min_off > 1)
        features = states.on & has_memory, states.held, states.starts, states.controlled == CLOSED
        return np.hstack([states.levels // size, *features]).astype(np.int64)


def _best_by_each(cost: Vector, starts: Integers) -> Integers:
    """Ranks the entries by the best place that any of the weights of a start gives them."""
    place = np.full(len(cost), len(cost))
    for weight in START_WEIGHTS if starts.any() else START_WEIGHTS[:1]:
        order = np.argsort(cost + weight * starts, kind="stable")
        place[order] = np.minimum(place[order], np.arange(len(cost)))
    return np.argsort(place, kind="stable")


def _firsts(rows: Integers) -> Integers:
    """Returns where each different row first occurs, in order."""
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])
