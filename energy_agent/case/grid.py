"""The `[grid]` table of energy.toml: the tie line, its prices and its demand charges."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mwen_common.casefile.measurements import MeasuredPower
from mwen_common.casefile.quantities import (
    MoneyPerKw,
    Name,
    Power,
    PowerSeries,
    PriceSeries,
    constant,
)
from mwen_common.casefile.schema import Section
from mwen_common.casefile.time_of_use import TimeOfUse
from mwen_common.plant.unit import (
    NO_LIMIT,
    require_distinct_names,
)
from mwen_common.record.state import billing_period
from mwen_common.vectors import Vector

MAX_CHARGES = 12
MAIN_CHARGE = "grid"
"""The name of `[grid]`'s own demand charge, which counts all hours."""


class DemandCharge(TimeOfUse):
    name: Name
    price: MoneyPerKw
    peak_so_far: Power = 0.0
    measured_peak: MeasuredPower = None

    @property
    def column(self) -> str:
        """Returns the schedule's column of the imports that it counts."""
        return f"{self.name}_import_kw"


class Grid(Section):
    import_price: PriceSeries
    export_price: PriceSeries | None = None
    limit: PowerSeries = constant(NO_LIMIT)
    import_limit: PowerSeries | None = None
    export_limit: PowerSeries | None = None
    demand_charge: MoneyPerKw = 0.0
    peak_so_far: Power = 0.0
    measured_peak: MeasuredPower = None
    billing_day: Annotated[int, Field(ge=1, le=28)] = 1
    demand_charges: tuple[DemandCharge, ...] = Field(default=(), max_length=MAX_CHARGES)

    @model_validator(mode="after")
    def _check_export(self) -> Self:
        if self.export_price is None and self.export_limit is not None and self.export_limit.any():
            raise ValueError("export_limit needs an export_price, which may be 0")
        return self

    @model_validator(mode="after")
    def _check_charges(self) -> Self:
        if any(charge.name == MAIN_CHARGE for charge in self.demand_charges):
            raise ValueError(f"demand_charges: the name {MAIN_CHARGE!r} is taken; choose another")
        require_distinct_names((charge.name for charge in self.demand_charges), "demand charges")
        return self

    @property
    def charges(self) -> tuple[DemandCharge, ...]:
        """Its own comes first. That peak is kept even while it costs nothing."""
        own = DemandCharge.model_construct(
            self.model_fields_set & {"peak_so_far"},
            name=MAIN_CHARGE,
            price=self.demand_charge,
            peak_so_far=self.peak_so_far,
            measured_peak=self.measured_peak,
        )
        return own, *self.demand_charges

    def with_peaks(self, peaks: Mapping[str, float]) -> Self:
        own, *others = (c.model_copy(update={"peak_so_far": peaks[c.column]}) for c in self.charges)
        update = {"peak_so_far": own.peak_so_far, "demand_charges": tuple(others)}
        return self.model_copy(update=update)

    @property
    def max_import(self) -> Vector:
        return (
            self.limit if self.import_limit is None else np.minimum(self.limit, self.import_limit)
        )

    @property
    def max_export(self) -> Vector:
        if self.export_price is None:
            return np.zeros_like(self.limit)
        return (
            self.limit if self.export_limit is None else np.minimum(self.limit, self.export_limit)
        )

    @property
    def export_revenue(self) -> Vector:
        return np.zeros_like(self.limit) if self.export_price is None else self.export_price

    def billing_period(self, day: date) -> int:
        return billing_period(day, self.billing_day)

    def period_end(self, day: date) -> date:
        """Returns the first day of the next billing period."""
        year, month = divmod(self.billing_period(day), 12)
        return date(year, month + 1, self.billing_day)
