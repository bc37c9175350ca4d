"""A beam search: it goes forward step by step with the most promising states, by EPANET's steps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector
from water_agent.epanet.controls import CLOSED
from water_agent.epanet.jobs import rows_of
from water_agent.network.guide import BARRED, Guide
from water_agent.network.limits import UNLIMITED, LevelLimits, SwitchLimits
from water_agent.network.simulator import Integers
from water_agent.network.whole_steps import WholeSteps

FAN = 4
"""A state is tried with so many choices, on average."""
CELLS = 40, 200
"""States count as much the same if their tanks are within so small a part of their ranges."""
START_WEIGHTS = 0.0, 0.02, 0.1, 0.5
"""The guide knows no limit on starts. So states are ranked by each of these costs of a start."""
TIE = 1e-4
"""The cost of any start, which only decides between plans that cost the same."""
BLOCKED = 10.0
"""The cost of a step in which a pump runs against a closed pump or valve, which overheats it."""
RANKING_WORK, LESSON_WORK = 2e-6, 2e-4
"""The work of ranking one choice, and that of one step of the linear program."""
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
    whole_steps: WholeSteps | None
    limits: LevelLimits
    switches: SwitchLimits
    most_power: float
    tries: int
    """How many steps it simulates from each step's states."""
    lessons: float
    """How many times it solves the guide in a step, on average."""

    @property
    def work(self) -> float:
        survey, steps = self.guide.survey, len(self.switches.usable)
        per_try = survey.step_work + RANKING_WORK * survey.choices.count
        return steps * (self.tries * per_try + self.lessons * steps * LESSON_WORK)

    @property
    def start(self) -> States:
        guide, switches = self.guide, self.switches
        first = States(
            self.limits.initial,
            guide.survey.simulator.as_in_file,
            guide.costs.opening / guide.scale,
            switches.initially_on,
            switches.initially_held,
            switches.starts_so_far * (switches.max_starts < UNLIMITED),
            np.array(0.0),
            np.zeros_like(switches.usable[:0]),
        )
        return rows_of(first, np.newaxis)

    def after(self, step: int, states: States) -> States:
        """Returns the states after this step, the most promising first."""
        if self.switches.is_new_day[step]:
            states = states._replace(starts=0 * states.starts)
        return self._kept(step + 1, self._advanced(step, *self._moves(step, states)))

    def corrected(self, step: int, states: States) -> States:
        """Puts each state where an unbroken run of its steps so far ends."""
        simulator, limits = self.guide.survey.simulator, self.limits
        runs = simulator.runs([simulator.file_of(on, step) for on in states.schedule])
        missed = np.array([limits.missed_in(run) for run in runs])
        return states._replace(
            levels=np.array([run.level[-1] for run in runs]),
            controlled=np.array([run.setting[-1, len(simulator.scheduled) :] for run in runs]),
            penalty=states.penalty + MISS * (missed + (missed > 0)),
        )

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
            ranked = _ranked(expected, starts)
            best_of_states = ranked[np.unique(state[ranked], return_index=True)[1]]
            picked = _in_turn([best_of_states, ranked])[: self.tries]
            state, choice = state[picked], choice[picked]
        # Running pumps go on. The one to stop, or to start, is the one with most starts left.
        left = switches.max_starts - states.starts
        precedence = np.where(states.on, left - 2 * UNLIMITED, -left)
        precedence = np.where(must_run, -3 * UNLIMITED, np.where(may_run, precedence, UNLIMITED))
        return rows_of(states, state), choices.on(choice, precedence[state])

    def _expected(self, step: int, states: States) -> Vector:
        """Returns a cost for each state and choice."""
        guide, survey, limits = self.guide, self.guide.survey, self.limits
        drift = (states.levels - survey.reference[step]) @ survey.rise_slope[step].T
        low, high, costs = limits.low[step + 1], limits.high[step + 1], []
        parts = 1 + len(drift) * survey.choices.count // 20_000
        for part in np.array_split(np.arange(len(drift)), parts):
            levels = (states.levels + drift)[part, None] + survey.rise[step]
            refused = (levels - high).clip(0) * limits.may_fill
            levels += refused @ survey.overflow_rise.T
            outside = np.maximum(low - levels, (levels - high) * ~limits.may_fill).clip(0)
            wasted = guide.price[step] * refused @ survey.overflow_power
            bills = states.bills[part, None] + guide.bills[step] + wasted[..., None]
            estimate = self._estimate(step + 1, levels.clip(low, high), bills, planes=24)
            costs.append(estimate + outside @ guide.level_penalty)
        expected: Vector = np.vstack(costs) + guide.penalties[step] + states.penalty[:, None]
        return expected

    def _estimate(self, step: int, levels: Vector, bills: Vector, planes: int = 200) -> Vector:
        if step == len(self.switches.usable):
            ended: Vector = self.limits.short_at_end(levels) @ self.guide.level_penalty
            ended += bills.max(axis=-1)
            return ended
        linear = self.guide.estimate(step, levels, bills, planes)
        return linear + self.whole_steps.surcharge(step, levels) if self.whole_steps else linear

    def _advanced(self, step: int, states: States, on: Mask) -> States:
        simulator, switches = self.guide.survey.simulator, self.switches
        outcome = simulator.advance(np.full(len(on), step), states.levels, on, states.controlled)
        power = outcome.power.sum(axis=1)
        bills = self.guide.costs.bills(step, power) / self.guide.scale
        is_barred = np.isinf(bills).any(axis=1) | (power > self.most_power)
        missed, started = self.limits.missed(step, outcome) + BARRED * is_barred, on & ~states.on
        held = np.where(
            on == states.on, states.held, np.where(on, switches.min_run, switches.min_off)
        )
        wear = TIE * started.sum(axis=1) + BLOCKED * outcome.is_blocked.sum(axis=1)
        return States(
            np.where(outcome.fault[:, None], states.levels, outcome.level),
            outcome.setting[:, on.shape[1] :],
            states.bills + np.where(is_barred[:, None], 0.0, bills),
            on,
            np.maximum(held - 1, 0),
            states.starts + started * (switches.max_starts < UNLIMITED),
            states.penalty + wear + MISS * (missed + (missed > 0)),
            np.concatenate([states.schedule, on[:, None]], axis=1),
        )

    def _kept(self, step: int, states: States) -> States:
        """Keeps the best state of each cell, for as many as there is room."""
        if step == len(self.switches.usable):
            short = self.limits.short_at_end(states.levels).sum(axis=1)
            cost = states.bills.max(axis=1) + states.penalty + MISS / 2 * (short + (short > 0))
            return rows_of(states, np.argsort(cost, kind="stable"))
        states = rows_of(states, states.penalty < states.penalty.min() + MISS / 2)
        is_learnt = np.zeros(len(states.on), bool)
        cost = self._estimate(step, states.levels, states.bills) + states.penalty
        for _ in range(int(self.lessons * (step - 1)), int(self.lessons * step)):
            if not is_learnt[best := np.where(is_learnt, np.inf, cost).argmin()]:
                self.guide.learn(step, states.levels[best], states.bills[best])
                cost = self._estimate(step, states.levels, states.bills) + states.penalty
                is_learnt[best] = True
        ranked = _ranked(cost, states.starts.sum(axis=1))
        best_of_cells = (ranked[_firsts(self._cells(states, n)[ranked])] for n in CELLS)
        width = self.tries // min(self.guide.survey.choices.count, FAN)
        return rows_of(states, _in_turn(best_of_cells)[:width])

    def _cells(self, states: States, cells: int) -> Integers:
        limits, switches = self.limits, self.switches
        size = (limits.high[0] - limits.low[0] + 1e-9) / cells
        has_memory = (switches.max_starts < UNLIMITED) | (switches.min_run + switches.min_off > 1)
        features = states.on & has_memory, states.held, states.starts, states.controlled == CLOSED
        return np.hstack([states.levels // size, *features]).astype(np.int64)


def _ranked(cost: Vector, starts: Integers) -> Integers:
    weights = START_WEIGHTS if starts.any() else [0.0]
    return _in_turn(np.argsort(cost + weight * starts, kind="stable") for weight in weights)


def _in_turn(rankings: Iterable[Integers]) -> Integers:
    """Takes the first of each ranking, then the second of each, and so on, without repeats."""
    entries, places = np.hstack([(each, np.arange(len(each))) for each in rankings])
    merged: Integers = entries[np.argsort(places, kind="stable")]
    return merged[_firsts(merged)]


def _firsts(rows: Integers) -> Integers:
    """Returns where each different row first occurs, in order."""
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])
