"""The terms of a model that the same rules read in either operator's."""

from dataclasses import dataclass
from typing import Protocol

from mwen_common.horizon import Horizon
from mwen_common.plant.storage import Storing
from mwen_common.plant.switching import Switches
from mwen_common.plant.unit import Switched
from mwen_common.solver.linear import TOLERANCE, Linear, total
from mwen_common.solver.problem import Mask, Problem
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class UnitVariables:
    unit: Switched
    on: Linear
    output: Linear
    """Its power or its flow, which lies between `least` and `most` while it is on."""
    least: float
    most: float
    switches: Switches | None
    has_motor: bool = True
    """A tank without a pump is on while it fills, but nothing in it starts."""

    def is_idle(self, x: Vector) -> Mask:
        """Marks the steps in which it is on without output."""
        return (self.on.at(x) > 0.5) & (self.output.at(x) < TOLERANCE)


@dataclass(frozen=True, eq=False)
class StoreVariables:
    store: Storing
    level: Linear
    drawn: Linear | None
    """The flow out of it. A reservoir of sewage has none that is worth sparing."""


class Model(Protocol):
    problem: Problem
    horizon: Horizon
    p_water: Linear
    columns: dict[str, Linear]
    units: list[UnitVariables]
    stores: list[StoreVariables]


def value_gained(model: Model) -> Linear:
    """Returns by how much the stores' terminal value exceeds their value at the start."""
    valued = (each for each in model.stores if each.store.final_value)
    return total((s.store.final_value * (s.level[-1:] - s.store.initial_level) for s in valued), 1)


def terminal_value(model: Model) -> Linear:
    """Returns what is in store at the end, at each store's `final_value`."""
    at_start = sum(each.store.final_value * each.store.initial_level for each in model.stores)
    return value_gained(model) + at_start
