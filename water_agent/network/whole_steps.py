"""What it costs that pumps run for whole steps, which the linear program cannot see.

A small tank may reach its end level only from some levels, and overflow from those between. So each
tank gets a dynamic program of its own, in which the water of the others is bought at its duals.
"""

import numpy as np

from mwen_common.vectors import Vector
from water_agent.network.guide import Course, Guide

POINTS = 101
"""So many levels of each tank are tabled."""
CHOICES = 32
"""Of each step's choices, so many of the least regret take part."""


class WholeSteps:
    def __init__(self, guide: Guide, course: Course) -> None:
        survey, limits = guide.survey, guide.limits
        self._grid = np.linspace(limits.low.min(axis=0), limits.high.max(axis=0), POINTS)
        to_go = limits.short_at_end(self._grid) * guide.level_penalty
        self._tables: list[Vector] = []
        for step in reversed(range(len(survey.rise))):
            water, price = course.water[step], guide.price[step]
            slope, low, high = survey.rise_slope[step], limits.low[step + 1], limits.high[step + 1]
            choices = np.argsort(course.regret[step], kind="stable")[:CHOICES]
            rise, off = survey.rise[step, choices, None], self._grid - survey.reference[step]
            levels = self._grid + rise + slope.diagonal() * off
            overflow = water @ survey.overflow_rise + water + price * survey.overflow_power
            others = water @ slope - water * slope.diagonal()
            costs = (
                course.regret[step, choices, None, None]
                - water * rise
                + off * (others + price * survey.power_slope[step])
                + (low - levels).clip(0) * guide.level_penalty
                + (levels - high).clip(0) * np.where(limits.may_fill, overflow, guide.level_penalty)
                + self._interpolated(to_go, levels.clip(low, high))
            )
            to_go = costs.min(axis=0)
            unforeseen = to_go - course.worth[step] * self._grid
            self._tables.insert(0, unforeseen - unforeseen.min(axis=0))

    def surcharge(self, step: int, levels: Vector) -> Vector:
        """Returns what these levels add to the cost of the steps from this one on."""
        surcharge: Vector = self._interpolated(self._tables[step], levels).sum(axis=-1)
        return surcharge

    def _interpolated(self, table: Vector, levels: Vector) -> Vector:
        values = np.empty_like(levels)
        for tank, (grid, column) in enumerate(zip(self._grid.T, table.T, strict=True)):
            values[..., tank] = np.interp(levels[..., tank], grid, column)
        return values
