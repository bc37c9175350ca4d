"""The water operator's `result.json`."""

from typing import Literal

from pydantic import computed_field

from mwen_common.record.results import AgentResult, Day
from mwen_common.record.settlement import BILL_FIGURES, Bill


class WaterFigures(Bill):
    energy_kwh: float | None = None
    stand_alone_kwh: float | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def gain(self) -> float | None:
        """How much better off water is than with its stand-alone plan."""
        return self.discount


FIGURES = (*BILL_FIGURES, "energy_kwh", "stand_alone_kwh")


class WaterDay(WaterFigures, Day):
    pass


class WaterResult(WaterFigures, AgentResult):
    party: Literal["water"] = "water"
    days: tuple[WaterDay, ...] = ()
