"""The coordinator's `result.json`. It holds nothing that did not cross the wire."""

from typing import Literal

from coordinator.negotiation.terms import Point, Settings, Source, StopReason
from coordinator.traffic import Traffic
from mwen_common.record.results import Day, Result


class CoordinatorDay(Day):
    stop_reason: StopReason
    source: Source | None
    rounds: int
    bytes: int


class CoordinatorResult(Result):
    """`rounds`, `bytes` and `p_water_kw` cover all days; the rest is of the latest run."""

    party: Literal["coordinator"] = "coordinator"
    stop_reason: StopReason
    source: Source | None
    rounds: int
    iterations: int
    bytes: int
    settings: Settings
    look_ahead: int
    traffic: Traffic
    p_water_kw: tuple[float, ...] | None
    days: tuple[CoordinatorDay, ...]
    history: tuple[Point, ...]
