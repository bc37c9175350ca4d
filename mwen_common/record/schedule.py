"""A schedule, as named columns."""

import math
from collections.abc import Mapping

import numpy as np

from mwen_common.solver.linear import TOLERANCE, Linear
from mwen_common.vectors import Vector, tidy

Schedule = dict[str, Vector]
"""The columns of `schedule.csv`. Each name ends in its unit."""


def read_off(columns: Mapping[str, Linear], x: Vector) -> Schedule:
    """A solver's noise becomes 0, or a unit that is off could show a flow."""
    exact = {name: column.at(x) for name, column in columns.items()}
    return {name: tidy(np.where(np.abs(v) < TOLERANCE, 0.0, v)) for name, v in exact.items()}


def head(schedule: Schedule, steps: int) -> Schedule:
    return {name: values[:steps] for name, values in schedule.items()}


def sums(amounts: Schedule) -> dict[str, float]:
    """Adds each column up exactly, so that two hosts agree however they would order a sum."""
    return {figure: math.fsum(values) for figure, values in amounts.items()}
