"""Why a problem has no solution: which limit fails, when, and by how much."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.solver.linear import TOLERANCE, Indices, Linear, total
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Search
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector

K = TypeVar("K")

EFFORT = Effort(gap=1e-5, nodes=50)
MOST_PERIODS = 12
UNTIMED = np.array([-1], dtype=np.int32)
"""The steps of a single constraint whose excuse itself says when it holds."""
UNPROVED = "these are the misses of the nearest plan found; a longer search might avoid them"


def has_solution(problem: Problem, search: Search) -> bool | None:
    """Returns None if the search could not tell."""
    found = search.minimise(problem, Linear.of(np.zeros(1)), EFFORT)
    return found.x is not None if found.x is not None or found.proven else None


def has_relaxed_solution(problem: Problem) -> bool:
    return Relaxation(problem).minimise(Linear.of(np.zeros(1))) is not None


def least_misses(problem: Problem, names: Collection[str]) -> dict[str, float]:
    """Returns by how much these single constraints must be missed. It leaves out those that can be
    met, and all of them unless it has proved that some must be."""
    elastic = problem.copy()
    misses = {name: _loosened(elastic, name, size=1) for name in names}
    found = Search().minimise(elastic, total(misses.values(), 1), EFFORT)
    if (x := found.x) is None or found.bound <= TOLERANCE:
        return {}
    amounts = {name: miss.at(x).item() for name, miss in misses.items()}
    return {name: amount + TOLERANCE for name, amount in amounts.items() if amount > 0}


def misses_by_step(problem: Problem, names: Mapping[K, str]) -> dict[K, Vector] | None:
    """Returns by how much the nearest solution that is found misses these constraints."""
    elastic = problem.copy()
    misses = {key: _loosened(elastic, name) for key, name in names.items()}
    x = Search().minimise(elastic, total(misses.values(), problem.steps).sum(), EFFORT).x
    if x is None:
        return None
    return {key: miss.at(x) + TOLERANCE * (miss.at(x) > 0) for key, miss in misses.items()}


def _loosened(problem: Problem, name: str, size: int | None = None) -> Linear:
    """Lets a constraint be missed, and returns by how much it is."""
    miss = problem.variable(size=size)
    is_ceiling = np.all(problem.constraints[name].relation.upper < np.inf)
    problem.amend(name, -miss if is_ceiling else miss)
    return miss


def explain(problem: Problem, horizon: Horizon, search: Search) -> list[str]:
    """Let the excusable constraints give way as little as possible, and say where they did."""
    elastic, cost, findings = problem.without(problem.constraints), Linear.of(np.zeros(1)), []
    for name, constraint in problem.constraints.items():
        relation, excuse = constraint.relation, constraint.excuse
        if excuse:
            every = np.arange(problem.steps, dtype=np.int32)
            steps = every if constraint.steps is None else constraint.steps
            under, over = (elastic.variable(size=len(steps)) for _ in range(2))
            relation = replace(relation, expression=relation.expression + under - over)
            # Later is a little cheaper, so that a shortage shows once the stores have run out.
            cost += (excuse.weight * (1 - 0.02 * steps / problem.steps) * (under + over)).sum()
            findings.append((f"{excuse.subject} {excuse.under}", excuse.unit, steps, under))
            findings.append((f"{excuse.subject} {excuse.over}", excuse.unit, steps, over))
        elastic.require(name, relation)
    found = search.minimise(elastic, cost, EFFORT)
    if (x := found.x) is None:
        return []
    reasons = [
        f"{what} {periods}"
        for what, unit, steps, amounts in sorted(findings, key=lambda found: found[2] is UNTIMED)
        if (periods := _periods(horizon, steps, amounts.at(x), unit))
    ]
    if not reasons or found.proven or found.bound > 1e-6:
        return reasons
    solvable = has_solution(problem, search)
    return [*reasons, UNPROVED] if solvable is None else [] if solvable else reasons


def _periods(horizon: Horizon, steps: Indices, amounts: Vector, unit: str) -> str:
    """Words them, such as "by 20 m³/h from 2025-06-02 10:00 to 14:00". Like steps in a row form one
    period."""
    periods: list[tuple[str, int, int]] = []
    for step, amount in zip(steps.tolist(), amounts, strict=True):
        if amount <= 1e-6:
            continue
        size, first = f"by {_rounded(amount)} {unit}" if unit else "", step
        if periods and periods[-1][0] == size and periods[-1][2] == step:
            first = periods.pop()[1]
        periods.append((size, first, step + 1))
    told = [
        f"{size} {horizon.period(first, end) if first >= 0 else ''}".strip()
        for size, first, end in periods
    ]
    if (more := len(told) - MOST_PERIODS) > 1:
        told[MOST_PERIODS:] = [
            f"and in {more} more periods, by up to {_rounded(amounts.max())} {unit}"
        ]
    return "; ".join(told)


def _rounded(amount: float) -> str:
    return f"{float(f'{amount:.4g}'):.12g}"
