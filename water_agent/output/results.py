"""The water operator's `result.json`."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, ClassVar, Literal

from pydantic import computed_field

from mwen_common.record.results import AgentResult, Day, Record, add_up
from mwen_common.settlement.bill import Bill, BilledDay, add_up_bills


class WaterFigures(Bill):
    energy_kwh: float | None = None
    stand_alone_kwh: float | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def gain(self) -> float | None:
        """Returns how much better off water is than with its stand-alone plan."""
        return self.discount


FIGURES = ("energy_kwh", "stand_alone_kwh")


class WaterDay(WaterFigures, BilledDay):
    pass


class Operation(Record):
    """One way to run a network."""

    energy_kwh: float
    cost: float
    """At the agreed prices."""
    starts: dict[str, int]
    """They are counted by pump."""
    end_level_m: dict[str, float]
    """There is one for each tank."""
    lowest_pressure_m: tuple[float, ...]
    """In each step, at any junction with a demand."""
    lowest_pressure_at: str
    """The junction that has the lowest of those."""


class NetworkSummary(Record):
    """It is of the latest plan's steps."""

    file: str
    start: datetime
    plan: Operation
    own_controls: Operation | None
    own_controls_fault: str | None


class WaterResult(WaterFigures, AgentResult):
    DAY: ClassVar[type[Day]] = WaterDay

    party: Literal["water"] = "water"
    days: tuple[WaterDay, ...] = ()
    transfers: tuple[str, ...] = ()
    """The units whose flow only passes from one zone to another."""
    tanks_without_pump: tuple[str, ...] = ()
    network: NetworkSummary | None = None

    def _totals(self, days: Sequence[WaterDay]) -> dict[str, Any]:
        return add_up_bills(days) | add_up(days, *FIGURES)
