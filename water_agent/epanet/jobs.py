"""What passes between a party and the processes that run EPANET for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T", bound=tuple[Any, ...])


class Refused(ValueError):
    """EPANET does not accept a file. The argument is its report."""


class TankLevels(NamedTuple):
    """In metres above the tank's floor."""

    least: float
    most: float
    initial: float


class Times(NamedTuple):
    """In seconds."""

    duration: int
    hydraulic_step: int
    pattern_step: int
    pattern_start: int
    rule_step: int
    start_clock: int


@dataclass(frozen=True)
class Facts:
    """A file as EPANET has understood it."""

    nodes: dict[str, str]
    """Each id's kind, in the order of EPANET's indices."""
    links: dict[str, str]
    tanks: dict[str, TankLevels]
    closed: set[str]
    """The links that start closed."""
    times: Times
    metres: float
    """The file's unit of length."""
    m3_per_hour: float
    """A base demand of 1, with the file's demand multiplier."""
    required_pressure: float
    """Where demands depend on pressure, the metres from which they are met in full."""


class Watch(NamedTuple):
    """What to record of a simulation, by EPANET's indices."""

    step_seconds: int
    pumps: tuple[int, ...]
    tanks: tuple[int, ...]
    links: tuple[int, ...]
    scheduled: tuple[int, ...]
    """Those of the links that the plan sets."""
    junctions: tuple[int, ...]
    min_pressures: tuple[float, ...]


class Outcome(NamedTuple):
    """What happens in a step. Once stacked, each field is an array with a row for each step."""

    power: Any
    """Each pump's mean."""
    is_blocked: Any
    """Marks each scheduled pump that is on and delivers nothing, although no tank is full."""
    starts: Any
    is_on_at_first: Any
    level: Any
    """Each tank's, at the step's end."""
    lowest: Any
    highest: Any
    setting: Any
    """Each link's, at the step's end."""
    pressure: Any
    """The lowest, at any of the junctions and at any moment."""
    pressure_at: Any
    margin: Any
    """The least by which a junction's pressure is above its minimum."""
    margin_at: Any
    fault: Any
    """Why the simulation stopped, or 0."""
    reached: Any
    """The time that it came to."""
    solves: Any


def stacked(rows: Sequence[T]) -> T:
    return type(rows[0])(*map(np.array, zip(*rows, strict=True)))


def joined(parts: Sequence[T]) -> T:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def rows_of(table: T, rows: Any) -> T:
    return type(table)(*(field[rows] for field in table))
