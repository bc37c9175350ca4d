"""A table of what each choice of running pumps does in each step, at reference tank levels."""

import math
import threading
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector
from water_agent.epanet.controls import OPEN
from water_agent.epanet.jobs import Outcome
from water_agent.network.limits import lack_of_pressure
from water_agent.network.simulator import Integers, Simulator

MAX_CHOICES = 4096
SURVEY_WORK = 30.0
"""The first table's. Where every step would take more, some stand for their neighbours."""
ALIKE = 0.01
"""Pumps are interchangeable if their effects differ by no more than this share."""
TIMES_COMPARED = 12
HEADROOM = 1.5
"""No plan draws more than so many times the greatest power in the table."""

_surveying = threading.Lock()


class TooLarge(ValueError):
    pass


@dataclass(frozen=True, eq=False)
class Choices:
    """A *choice* says how many run of each group of interchangeable links."""

    group: Integers
    """Each scheduled link's."""

    @cached_property
    def members(self) -> Integers:
        """Has a row for each link, with a 1 in the column of its group."""
        return np.equal.outer(self.group, np.unique(self.group)).astype(np.int64)

    @property
    def count(self) -> int:
        return math.prod((self.members.sum(axis=0) + 1).tolist())

    @cached_property
    def running(self) -> Integers:
        """Has a row for each choice, and a column for each group."""
        return np.array([*product(*map(range, self.members.sum(axis=0) + 1))], np.int64)

    def shares_of(self, on: Mask) -> Vector:
        """Returns a row for each step of a schedule, with a 1 for the choice that it makes."""
        shares: Vector = 1.0 * ((on @ self.members)[:, None] == self.running).all(axis=2)
        return shares

    def on(self, choices: Integers, precedence: Integers | None = None) -> Mask:
        """Returns the links that run: of each group, those with the lowest `precedence`."""
        links = np.arange(len(self.group))
        order = links if precedence is None else precedence * len(links) + links
        is_ahead = (order[..., None, :] < order[..., :, None]) & (self.group == self.group[:, None])
        on: Mask = is_ahead.sum(axis=-1) < self.running[choices] @ self.members.T
        return on


@dataclass(frozen=True, eq=False)
class Survey:
    """Arrays go by step, then by choice, then by tank."""

    simulator: Simulator
    choices: Choices
    step_work: float
    """What it takes to simulate one step: about its seconds, but counted and not timed."""
    unscheduled_power: float
    """The most that the pumps of the file's controls add, which a table may not show at all."""
    reference: Vector
    rise: Vector
    power: Vector
    lack: Vector
    """The metres of pressure that are missing."""
    rise_slope: Vector
    """How each tank's rise grows with each tank's level above the reference."""
    power_slope: Vector
    overflow_rise: Vector
    """Column k has what each tank gains for each metre that tank k refuses when it is full."""
    overflow_power: Vector
    """A pump may then stop, or else go on at a flow at which it wastes most of its power."""

    @staticmethod
    def of(simulator: Simulator) -> "Survey":
        """Surveys the network with its tanks half full. Raises TooLarge."""
        with _surveying:
            return _first_survey(simulator)

    @property
    def most_power(self) -> float:
        return HEADROOM * (float(self.power.max()) + self.unscheduled_power)

    @property
    def reach(self) -> Vector:
        """Returns the metres that a step's choice can make in each tank."""
        least, most = _tank_ranges(self.simulator)
        reach: Vector = np.ptp(self.rise, axis=1).mean(axis=0) + 1e-3 * (most - least) + 1e-6
        return reach

    def about(self, levels: Vector, shares: Vector, shortlist: Integers) -> "Survey":
        """Moves the reference to these levels. It probes the shortlisted choices of each step, and
        moves the others by as much. Slopes are those of the two choices with the largest shares."""
        least, most = _tank_ranges(self.simulator)
        levels = np.clip(levels, least + 0.1 * (most - least), most - 0.1 * (most - least))
        steps = np.arange(len(levels))[:, None]
        tables = {}
        probed = _probed(self.simulator, steps, levels[:, None], self.choices.on(shortlist))
        for name, new in zip(("rise", "power", "lack"), probed, strict=True):
            old = getattr(self, name)
            shift = np.median(new - old[steps, shortlist], axis=1, keepdims=True)
            tables[name] = old + shift * (name == "rise")
            tables[name][steps, shortlist] = new
        return replace(self, reference=levels, **tables)._with_slopes(shares)._with_overflow(shares)

    def without_overflow(self) -> "Survey":
        """Takes what a full tank refuses to be spilt."""
        spilt = -np.eye(len(self.overflow_power))
        return replace(self, overflow_rise=spilt, overflow_power=0 * self.overflow_power)

    def _with_slopes(self, shares: Vector) -> "Survey":
        least, most = _tank_ranges(self.simulator)
        steps, nudge = np.arange(len(shares))[:, None], 0.05 * (most - least)
        main = np.argsort(-shares, axis=1, kind="stable")[:, :2]
        weights = shares[steps, main] / shares[steps, main].sum(axis=1, keepdims=True)
        levels = self.reference[:, None, None] + np.vstack([0 * nudge, np.diag(nudge)])
        on = self.choices.on(main)[:, :, None]
        rise, power, _ = _probed(self.simulator, steps[..., None], levels, on)
        rise_slope = np.einsum("tc,tcjk->tkj", weights, rise[:, :, 1:] - rise[:, :, :1]) / nudge
        power_slope = np.einsum("tc,tcj->tj", weights, power[:, :, 1:] - power[:, :, :1]) / nudge
        # Tanks that level out within a step would otherwise swing ever wider, from step to step.
        speed = np.abs(np.linalg.eigvals(rise_slope)).max(axis=1, initial=1.0)
        rise_slope /= speed[:, None, None]
        return replace(self, rise_slope=rise_slope, power_slope=power_slope)

    def _with_overflow(self, shares: Vector) -> "Survey":
        """Probes each tank when it is full, under the likeliest choice that would fill it."""
        if not self.simulator.tanks:
            return self
        least, most = _tank_ranges(self.simulator)
        each, steps = np.eye(len(most), dtype=bool), np.arange(len(shares))[:, None]
        likeliest = ((shares[..., None] + 1e-6) * self.rise).argmax(axis=1)
        reference, on = self.reference[:, None], self.choices.on(likeliest)
        (rise, power, _), (rise_if_full, power_if_full, _) = (
            _probed(self.simulator, steps, levels, on)
            for levels in (reference, np.where(each, most, reference))
        )
        is_filling = rise[:, each] > 0
        gain = np.einsum("tk,tkj->jk", is_filling, rise_if_full - rise)
        refused = np.maximum(-gain.diagonal(), 0.05 * (most - least))
        return replace(
            self,
            overflow_rise=np.where(each, -1.0, gain / refused),
            overflow_power=(is_filling * (power_if_full - power)).sum(axis=0) / refused,
        )


def choices_of(simulator: Simulator) -> Choices:
    """Groups the links that can be swapped at any time, with all others off and with all on.

    Raises TooLarge.
    """
    links, middle = len(simulator.scheduled), np.mean(_tank_ranges(simulator), axis=0)
    alone = np.vstack([np.eye(links, dtype=bool), np.zeros(links, bool)])
    steps = np.unique(np.linspace(0, simulator.steps - 1, TIMES_COMPARED).astype(np.int64))
    rise, power, lack = _probed(simulator, steps[:, None, None], middle, np.stack([alone, ~alone]))
    effects = np.vstack([*np.concatenate([rise, power[..., None]], axis=-1)])
    effects, lack = effects[:, :-1] - effects[:, -1:], np.vstack([*lack])
    group = np.arange(links)
    for one, other in combinations(range(links), 2):
        size = np.abs(effects[:, one]).max(axis=0)
        room = ALIKE * np.maximum(
            size, size[:-1].max(initial=0) * (np.arange(len(size)) < len(middle))
        )
        is_alike = (np.abs(effects[:, one] - effects[:, other]) <= room).all()
        if size[-1] and is_alike and np.allclose(lack[:, one], lack[:, other], ALIKE, 0.1):
            group[other] = min(group[other], group[one])
    if (choices := Choices(group)).count > MAX_CHOICES:
        raise TooLarge(
            f"its {links} scheduled links can run in {choices.count:,} different ways; the limit "
            f"is {MAX_CHOICES:,}. Leave some pumps to the file's controls, with scheduled = false"
        )
    return choices


def work_of(simulator: Simulator, outcome: Outcome) -> float:
    """Returns the mean work of these simulated steps."""
    return 3e-5 + float(outcome.solves.mean()) * (2e-5 + 1e-6 * simulator.links)


@lru_cache(maxsize=4)
def _first_survey(simulator: Simulator) -> Survey:
    choices, steps = choices_of(simulator), np.arange(simulator.steps)
    middle, on = np.mean(_tank_ranges(simulator), axis=0), choices.on(np.arange(choices.count))
    sample = np.arange(64)
    tried = simulator.probe(
        sample % len(steps), np.tile(middle, (64, 1)), on[sample * 7919 % len(on)]
    )
    step_work = work_of(simulator, tried)
    stride = min(math.ceil(step_work * len(on) * len(steps) / SURVEY_WORK), len(steps))
    probed = np.minimum(steps[::stride] + stride // 2, steps[-1])
    rise, power, lack = (
        table[steps // stride] for table in _probed(simulator, probed[:, None], middle, on)
    )
    reference = np.tile(middle, (len(steps), 1))
    slopes = np.zeros((*reference.shape, len(middle))), 0 * reference
    spilt = -np.eye(len(middle)), 0 * middle
    tables = reference, rise, power, lack, *slopes, *spilt
    return Survey(simulator, choices, step_work, _unscheduled_power(simulator), *tables)


def _unscheduled_power(simulator: Simulator) -> float:
    """Starts those pumps in every step, with the tanks nearly empty, half full and nearly full."""
    watch, scheduled = simulator.watch, len(simulator.scheduled)
    is_pump = np.isin(watch.links[scheduled:], watch.pumps)
    if not is_pump.any():
        return 0.0
    least, most = _tank_ranges(simulator)
    rows = np.array([*product(range(simulator.steps), (0.01, 0.5, 0.99), (0, 1))])
    steps, levels = rows[:, 0].astype(np.int64), least + rows[:, 1:2] * (most - least)
    on = np.tile(rows[:, 2:] > 0, scheduled)
    settings = np.tile(np.where(is_pump, OPEN, np.nan), (len(rows), 1))
    power = simulator.advance(steps, levels, on, settings, is_probe=True).power.max(axis=0)
    return float(power[np.isin(watch.pumps, watch.links[scheduled:])].sum())


def _probed(
    simulator: Simulator, steps: Integers, levels: Vector, on: Mask
) -> tuple[Vector, Vector, Vector]:
    """Returns the rise, power and lack of pressure. The arguments are broadcast to one another."""
    shape = np.broadcast_shapes(steps.shape, levels.shape[:-1], on.shape[:-1])

    def rows(table: NDArray[Any]) -> NDArray[Any]:
        width = table.shape[-1]
        return np.broadcast_to(table, (*shape, width)).reshape(math.prod(shape), width)

    levels, on = rows(levels), rows(on)
    outcome = simulator.probe(np.broadcast_to(steps, shape).ravel(), levels, on)
    rise = np.where(outcome.fault[:, None], 0.0, outcome.level - levels)
    power = outcome.power.sum(axis=1).reshape(shape)
    return rise.reshape(*shape, levels.shape[-1]), power, lack_of_pressure(outcome).reshape(shape)


def _tank_ranges(simulator: Simulator) -> tuple[Vector, Vector]:
    return np.array([t.least for t in simulator.tanks]), np.array([t.most for t in simulator.tanks])
