"""What one row of a study comes to."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Literal, Self

from energy_agent.output.results import EnergyDay, EnergyResult
from mwen.results import RunResult
from mwen.study.job import Job
from mwen.study.stores import Stores
from mwen_common.files import RESULT_FILE
from mwen_common.record.results import Record, RunStatus, Stored, read_stored

FINDINGS_FILE = "findings.json"
WayName = Literal["tariff", "posted", "negotiated"]


class Realised(Record):
    """What a way comes to when its days are lived against the actual series."""

    costs: tuple[float, ...]
    stored: float
    """The worth of what is in store at the end."""
    override_hours: float
    """For so long a level switch has stopped or started a pump."""
    unplanned_generator_hours: float
    shed_kwh: float
    water_short_m3: float
    replans: int


class Way(Record):
    """The microgrid's costs under one way of running the water system."""

    costs: tuple[float, ...]
    """Day by day. A single horizon counts as one day."""
    unserved_days: int = 0
    """On these the microgrid could not serve water's own plan, and a negotiated one is counted."""
    stored: tuple[float, ...] = ()
    """At each day's end, how much more its stores are worth than under the tariff alone."""
    beyond: float = 0.0
    """How much of the last of those is not their `final_value`, but the settlement's valuation."""
    realised: Realised | None = None

    @staticmethod
    def of(
        days: Sequence[EnergyDay], costs: Sequence[float | None], stored: Iterable[float] = ()
    ) -> "Way":
        known = (day.cost if cost is None else cost for day, cost in zip(days, costs, strict=True))
        return Way(
            costs=tuple(cost or 0.0 for cost in known),
            unserved_days=costs.count(None),
            stored=tuple(stored),
        )

    @property
    def cost(self) -> float:
        return sum(self.costs)

    @property
    def left(self) -> float:
        """Returns the worth of what it leaves in store, beyond the tariff alone."""
        return self.stored[-1] if self.stored else 0.0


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
    """Only 032f8d3 set it, in place of `Way.stored`."""
    water_bill: float | None = None
    water_gain: float | None = None
    energy_gain: float | None = None
    shed_kwh: float | None = None

    @classmethod
    def of(
        cls, case: Path, run: RunResult, posted_out: Path | None, warnings: Sequence[str]
    ) -> Self:
        """Compares the negotiated run with that at the posted price, whose folder is given."""
        energy, water = run.energy, run.water
        warnings = [*warnings, *energy.warnings, *water.warnings]
        if run.status != "agreed":
            reasons = [
                f"no plan for {energy.horizon.start}",
                *energy.explanation,
                *water.explanation,
            ]
            return cls(status=run.status, problem="; ".join(reasons), warnings=tuple(warnings))
        days, stores, posted = energy.days, Stores.of(case, energy.horizon), None
        apart = stores.worth(run.out, "separate")
        if posted_out:
            result = read_stored(EnergyResult, posted_out / "energy" / RESULT_FILE)
            if result.status == "agreed":
                served = [day.cost if day.baseline_served else None for day in result.days]
                more = stores.worth(posted_out, "coordinated") - apart
                posted = Way.of(result.days, served, more.sum(axis=0))
            else:
                warnings.append(f"at the posted price there is no plan for {result.horizon.start}")
        batteries, tanks = stores.worth(run.out, "coordinated") - apart
        at_final_value = batteries[-1] + tanks[-1]
        looks_beyond = energy.horizon.kept.days < energy.horizon.days
        if looks_beyond or not days[-1].baseline_served:
            # The settlement has valued the stores, by what they are to save on later days.
            batteries[-1], tanks[-1] = energy.stored_value or 0.0, 0.0
        if looks_beyond and posted:
            warnings.append(
                "what the posted price stores for the look-ahead after the last day counts only at "
                "its final_value; for a fair comparison, roll through all days of coordinator.toml"
            )
        negotiated = Way.of(days, [day.cost for day in days], batteries + tanks)
        cheaper_by = sum((day.saving or 0.0) - (day.stored_value or 0.0) for day in days)
        return cls(
            status=run.status,
            warnings=tuple(warnings),
            days=tuple(day.start for day in days),
            currency=energy.currency,
            has_contract=water.contract_gain is not None,
            tariff=Way.of(days, [day.separate_cost for day in days]),
            posted=posted,
            negotiated=negotiated.model_copy(update={"beyond": negotiated.left - at_final_value}),
            water_bill=water.bill,
            water_gain=(water.gain or 0.0) + tanks[-1],
            energy_gain=cheaper_by + batteries[-1] - (water.gain or 0.0),
            shed_kwh=energy.shed_kwh,
        )

    def is_outdated(self, job: Job) -> bool:
        """Says whether 032f8d3 found this, and the worth of stores bears on the savings."""
        if not self.negotiated or self.negotiated.stored:
            return False
        tables = (data for name, data in job.files.items() if name.endswith(".toml"))
        return bool(self.stored_value) or any(b"final_value" in data for data in tables)

    @property
    def ways(self) -> dict[WayName, Way]:
        every: dict[WayName, Way | None] = {
            "tariff": self.tariff,
            "posted": self.posted,
            "negotiated": self.negotiated,
        }
        return {name: way for name, way in every.items() if way}

    def realised_saving(self, way: Way | None) -> float | None:
        if not (self.tariff and (alone := self.tariff.realised) and way and way.realised):
            return None
        cheaper_by = sum(alone.costs) - sum(way.realised.costs)
        return cheaper_by + way.realised.stored - alone.stored + way.beyond

    def saving(self, way: Way | None) -> float | None:
        """Over the tariff alone."""
        if not (self.tariff and way):
            return None
        return self.tariff.cost - way.cost + way.left
