"""The energy operator's `result.json`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

from pydantic import computed_field

from mwen_common.record.results import AgentResult, Day, add_up
from mwen_common.settlement.bill import BILL_FIGURES, Bill, BilledDay, add_up_bills

WIDE_GAP = 0.01
"""A plan that lies further above its bound, as a share of its cost, comes with advice."""


class EnergyFigures(Bill):
    cost: float | None = None
    separate_cost: float | None = None
    """The cost of serving water's stand-alone plan. Unknown if it cannot be served."""
    stored_value: float | None = 0.0
    """By how much the water and energy in store have gained in worth, beyond the baseline's."""
    lower_bound: float | None = None
    """No joint plan costs less. A rolling run has one for each day without look-ahead.

    Where a plan weighs a battery's `final_value`, or only a share of a demand charge, this is
    `cost` less the distance from the bound on what was weighed.
    """
    shed_kwh: float | None = None
    curtailed_kwh: float | None = None
    costs: dict[str, float] = {}  # noqa: RUF012  (pydantic copies defaults)
    """The cost item by item, without the items that are zero. `export` is negative if it earns."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving(self) -> float | None:
        """Returns what coordination saves the two together."""
        if self.cost is None or self.separate_cost is None:
            return None
        return self.separate_cost - self.cost + (self.stored_value or 0.0)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def gain(self) -> float | None:
        """Returns the part of the saving that stays with energy once water has paid."""
        if self.saving is None or self.discount is None:
            return None
        return round(self.saving - self.discount, 2) + 0.0


FIGURES = ("cost", "separate_cost", "stored_value", "shed_kwh", "curtailed_kwh")


class EnergyDay(EnergyFigures, BilledDay):
    admm_cost: float | None = None
    """Of the plan on which ADMM ended, whether or not that is the one published."""

    def part(self, steps: slice, amounts: Mapping[str, float]) -> Self:
        """A day that was taken over from the first release has only its bills by step, so its
        other figures are shared out evenly."""
        share = (steps.stop - steps.start) / self.steps
        own = {k: amounts.get(k, v and share * v) for k, v in self if k in BILL_FIGURES + FIGURES}
        items = {k: amounts.get(f"costs.{k}", share * v) for k, v in self.costs.items()}
        unknown = {"lower_bound": None, "admm_cost": None}
        return super().part(steps, own).model_copy(update=unknown | {"costs": items})


class EnergyResult(EnergyFigures, AgentResult):
    DAY: ClassVar[type[Day]] = EnergyDay

    party: Literal["energy"] = "energy"
    currency: str | None = None
    days: tuple[EnergyDay, ...] = ()

    def _totals(self, days: Sequence[EnergyDay]) -> dict[str, Any]:
        items = Counter[str]()
        for day in days:
            items.update(day.costs)
        bound = days[0].lower_bound if len(days) == 1 else None
        totals = add_up_bills(days) | add_up(days, *FIGURES)
        return totals | {"costs": dict(items), "lower_bound": bound}

    @property
    def advice(self) -> str | None:
        """Returns what to try, if a plan is not proved to be close to the best."""
        gaps = {
            day.start: (day.cost - day.lower_bound) / abs(day.cost)
            for day in (self.days[-1:] if self.daily else self.days)
            if day.cost and day.lower_bound is not None
        }
        worst = max(gaps, key=gaps.__getitem__, default=None)
        if worst is None or gaps[worst] <= WIDE_GAP:
            return None
        plan = f"The plan for {worst}" if len(self.days) > 1 else "This plan"
        return (
            f"{plan} may cost up to {gaps[worst]:.1%} more than the best possible. To find a "
            "cheaper one or a closer bound, let the search go on for longer: --time-limit 600. "
            'That needs disclosure = "tariffs" (the default) from both operators, and no '
            "--cold-start or --gap."
        )
