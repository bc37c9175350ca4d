"""The coordinator's `result.json`. It holds nothing that did not cross the wire."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from coordinator.link.traffic import Traffic
from coordinator.negotiation.settings import Outcome, Point, SearchEnd, Settings, Source, StopReason
from mwen_common.horizon import Horizon
from mwen_common.record.results import Day, PartyResult, status_after


class CoordinatorDay(Day):
    stop_reason: StopReason
    search_ended: SearchEnd | None = None
    source: Source | None
    rounds: int
    bytes: int


class CoordinatorResult(PartyResult):
    """`rounds`, `bytes` and `p_water_kw` cover all days; the rest is of the latest run."""

    DAY: ClassVar[type[Day]] = CoordinatorDay

    party: Literal["coordinator"] = "coordinator"
    stop_reason: StopReason
    search_ended: SearchEnd | None = None
    """It is None in the results of earlier releases, and for a recovered agreement."""
    source: Source | None
    rounds: int
    iterations: int
    bytes: int
    settings: Settings
    look_ahead: int
    """In days."""
    traffic: Traffic
    p_water_kw: tuple[float, ...] | None = None
    days: tuple[CoordinatorDay, ...] = ()
    history: tuple[Point, ...]

    @classmethod
    def of(
        cls,
        horizon: Horizon,
        outcome: Outcome,
        traffic: Traffic,
        settings: Settings,
        look_ahead: int,
    ) -> Self:
        """Makes the result of one run alone."""
        figures: dict[str, Any] = {
            "stop_reason": outcome.stop_reason,
            "search_ended": outcome.search_ended,
            "source": outcome.source,
            "rounds": outcome.rounds,
            "bytes": traffic.bytes,
        }
        day = CoordinatorDay(start=horizon.start, steps=horizon.kept.steps, **figures)
        is_agreed = outcome.status == "agreed"
        return cls(
            status=status_after(horizon) if is_agreed else outcome.status,
            horizon=horizon,
            iterations=outcome.iterations,
            settings=settings,
            look_ahead=look_ahead,
            traffic=traffic,
            days=(day,) if is_agreed else (),
            history=outcome.history,
            **figures,
        )

    def _totals(self, days: Sequence[CoordinatorDay]) -> dict[str, Any]:
        """A run that failed is not among the days, and counts beside them."""
        runs: list[CoordinatorDay | CoordinatorResult] = [*days] if self.days else [*days, self]
        return {"rounds": sum(run.rounds for run in runs), "bytes": sum(run.bytes for run in runs)}
