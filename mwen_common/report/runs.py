"""Stretches of steps over which nothing changes."""

from collections.abc import Iterable
from itertools import groupby
from typing import TypeVar

from mwen_common.vectors import Vector

T = TypeVar("T")


def runs(values: Iterable[T], first: int = 0) -> list[tuple[T, slice]]:
    """Each unbroken run of one value, and where it lies."""
    found, end = [], first
    for value, run in groupby(values):
        start, end = end, end + len(list(run))
        found.append((value, slice(start, end)))
    return found


def spells(values: Vector, within: slice) -> list[slice]:
    """The runs among these steps in which the values are above zero."""
    found = runs(values[within] > 0, within.start)
    return [steps for active, steps in found if active]
