"""The water operator's `result.json`."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from pydantic import computed_field

from mwen_common.record.results import AgentResult, Day, add_up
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


class WaterResult(WaterFigures, AgentResult):
    DAY: ClassVar[type[Day]] = WaterDay

    party: Literal["water"] = "water"
    days: tuple[WaterDay, ...] = ()
    transfers: tuple[str, ...] = ()
    """The units whose flow only passes from one zone to another."""
    tanks_without_pump: tuple[str, ...] = ()

    def _totals(self, days: Sequence[WaterDay]) -> dict[str, Any]:
        return add_up_bills(days) | add_up(days, *FIGURES)
