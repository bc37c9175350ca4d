"""What one row of a study comes to."""

from collections.abc import Sequence
from datetime import date
from typing import Literal, Self

from energy_agent.output.results import EnergyDay, EnergyResult
from mwen.results import RunResult
from mwen_common.record.results import Record, RunStatus, Stored

FINDINGS_FILE = "findings.json"


class Way(Record):
    """The microgrid's costs under one way of running the water system."""

    costs: tuple[float, ...]
    """Day by day. A single horizon counts as one day."""
    unserved_days: int = 0
    """On these the microgrid could not serve water's own plan, and a negotiated one is counted."""

    @staticmethod
    def of(days: Sequence[EnergyDay], costs: Sequence[float | None]) -> "Way":
        known = (day.cost if cost is None else cost for day, cost in zip(days, costs, strict=True))
        return Way(costs=tuple(cost or 0.0 for cost in known), unserved_days=costs.count(None))

    @property
    def cost(self) -> float:
        return sum(self.costs)


class Findings(Stored):
    status: RunStatus | Literal["failed"]
    problem: str = ""
    warnings: tuple[str, ...] = ()
    days: tuple[date, ...] = ()
    currency: str | None = None
    has_contract: bool = False
    tariff: Way | None = None
    posted: Way | None = None
    """If the microgrid has an import price."""
    negotiated: Way | None = None
    stored_value: float = 0.0
    """Of what negotiation leaves in store for the look-ahead after the last day."""
    water_bill: float | None = None
    water_gain: float | None = None
    energy_gain: float | None = None
    shed_kwh: float | None = None

    @classmethod
    def of(cls, run: RunResult, posted: EnergyResult | None, warnings: Sequence[str]) -> Self:
        energy, water = run.energy, run.water
        warnings = [*warnings, *energy.warnings, *water.warnings]
        if run.status != "agreed":
            reasons = [
                f"no plan for {energy.horizon.start}",
                *energy.explanation,
                *water.explanation,
            ]
            return cls(status=run.status, problem="; ".join(reasons), warnings=tuple(warnings))
        if posted and posted.status != "agreed":
            warnings.append(f"at the posted price there is no plan for {posted.horizon.start}")
            posted = None
        days = energy.days
        return cls(
            status=run.status,
            warnings=tuple(warnings),
            days=tuple(day.start for day in days),
            currency=energy.currency,
            has_contract=water.contract_gain is not None,
            tariff=Way.of(days, [day.separate_cost for day in days]),
            stored_value=energy.stored_value or 0.0,
            posted=_posted(posted.days) if posted else None,
            negotiated=Way.of(days, [day.cost for day in days]),
            water_bill=water.bill,
            water_gain=water.gain,
            energy_gain=sum(day.saving or 0.0 for day in days) - (water.gain or 0.0),
            shed_kwh=energy.shed_kwh,
        )

    def saving(self, way: Way | None) -> float | None:
        """Over the tariff alone."""
        if not (self.tariff and way):
            return None
        return self.tariff.cost - way.cost + (self.stored_value if way is self.negotiated else 0.0)


def _posted(days: Sequence[EnergyDay]) -> Way:
    return Way.of(days, [day.cost if day.baseline_served else None for day in days])
