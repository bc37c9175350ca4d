"""A schedule, as named columns."""

from collections.abc import Mapping

from mwen_common.solver.linear import Linear
from mwen_common.vectors import Vector, tidy

Schedule = dict[str, Vector]
"""The columns of `schedule.csv`. Each name ends in its unit."""


def read_off(columns: Mapping[str, Linear], x: Vector) -> Schedule:
    return {name: tidy(column.at(x)) for name, column in columns.items()}


def head(schedule: Schedule, steps: int) -> Schedule:
    return {name: values[:steps] for name, values in schedule.items()}
