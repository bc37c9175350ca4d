"""Divides water's ranges of power into blocks, within which a step's cost is about linear."""

from itertools import pairwise

import numpy as np

from energy_agent.search.benders.step_costs import State, StepCosts
from mwen_common.protocol.cuts import MAX_BLOCKS, TOLERANCE, Blocks
from mwen_common.vectors import Vector

SAMPLES = 12
"""A step's cost is looked at in so many places. Two bends between neighbours count as one."""

Interval = tuple[float, float]


def divide(
    ranges: Blocks, costs: StepCosts, states: list[State], multipliers: Vector
) -> Blocks | None:
    """Drops what no state can serve, and divides the rest wherever the cost jumps or bends.

    Returns None if, in some step, nothing is left.
    """
    bends = _bends(ranges, costs, states, multipliers) if ranges.width.any() else ranges.lower[:0]
    close, steps = 1e-3 * float(ranges.upper.max()), []
    for step in range(costs.problem.steps):
        served = {
            part
            for span in zip(ranges.lower[:, step], ranges.upper[:, step], strict=True)
            for state in states
            if not state.lack[step]
            and (part := _overlap(span, (state.least[step], state.most[step])))
        }
        if not served:
            return None
        borders = {end for part in served for end in part}
        for bend in bends[:, step]:
            if len(borders) < MAX_BLOCKS / 2 and all(
                abs(bend - border) > close for border in borders
            ):
                borders.add(bend)
        between = pairwise(sorted(borders))
        blocks = {(a, b) for a, b in between if any(x <= a and b <= y for x, y in served)}
        steps.append(sorted(blocks | {(a, b) for a, b in served if a == b}))
    return Blocks.of(steps)


def _overlap(span: Interval, other: Interval) -> Interval | None:
    """Returns their common part. Where that is a single power, it is one of `span`'s."""
    low, high = max(span[0], other[0]), min(span[1], other[1])
    if high - low > TOLERANCE:
        return round(low, 9), round(high, 9)
    point = round(min(low, span[1]), 9)
    return (point, point) if high - low >= -TOLERANCE else None


def _bends(ranges: Blocks, costs: StepCosts, states: list[State], multipliers: Vector) -> Vector:
    """Finds the powers at which a step's cost changes its slope, a row for each. NaN is none."""

    def cheapest_line(power: Vector) -> Vector:
        lines = np.array([costs.tangent(multipliers, state, power) for state in states])
        served = [state.serves(power) for state in states]
        cheapest = np.where(served, lines[:, 0] + lines[:, 1] * power, np.inf).argmin(axis=0)
        return lines[cheapest, :, np.arange(len(power))].T

    shares = np.linspace(1e-3, 1 - 1e-3, SAMPLES)[:, np.newaxis]
    powers = ranges.lower[0] + shares * (ranges.upper[-1] - ranges.lower[0])
    lines = np.array([cheapest_line(power) for power in powers])
    rise, turn = np.diff(lines, axis=0).transpose(1, 0, 2)
    turns = np.abs(turn) > 1e-6 * np.abs(lines[:, 1]).max()
    bends = np.divide(-rise, turn, out=np.full_like(rise, np.nan), where=turns)
    return np.where((powers[:-1] < bends) & (bends < powers[1:]), bends, np.nan)
