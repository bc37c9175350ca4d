"""The microgrid's case file, energy.toml. `docs/case-files.md` describes every key."""

from datetime import date
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mwen_common.casefile.contract import PinnedContract
from mwen_common.casefile.measurements import MeasuredEnergy, MeasuredPower
from mwen_common.casefile.quantities import (
    Efficiency,
    Energy,
    Hours,
    Money,
    MoneyPerHour,
    MoneyPerKw,
    Name,
    Penalty,
    Power,
    PowerSeries,
    Price,
    PriceSeries,
    Ramp,
    SignedPowerSeries,
    constant,
)
from mwen_common.casefile.schema import CaseFile, Section
from mwen_common.equipment.storage import Storing
from mwen_common.equipment.unit import (
    MAX_UNITS,
    NO_LIMIT,
    Switched,
    Unit,
    require_distinct_names,
    require_order,
)
from mwen_common.protocol.messages import Disclosure
from mwen_common.record.state import billing_period
from mwen_common.vectors import Vector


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

    @model_validator(mode="after")
    def _check_export(self) -> Self:
        if self.export_price is None and self.export_limit is not None and self.export_limit.any():
            raise ValueError("export_limit needs an export_price, which may be 0")
        return self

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


class Renewable(Unit):
    name: Name = "renewable"
    power: PowerSeries
    curtailable: bool = True

    @property
    def available(self) -> Vector:
        return self.power * self.availability


class Generator(Switched):
    name: Name = "generator"
    min_power: Power = 0.0
    max_power: Power
    marginal_cost: Price
    no_load_cost: MoneyPerHour = 0.0
    start_up_cost: Money = 0.0
    shut_down_cost: Money = 0.0
    min_up: Hours = 0.0
    min_down: Hours = 0.0
    ramp_up: Ramp | None = None
    ramp_down: Ramp | None = None
    initial_power: Power | None = None

    @model_validator(mode="after")
    def _check_powers(self) -> Self:
        require_order(self, "min_power", "max_power")
        if self.initially_on:
            require_order(self, "min_power", "initial_power", "max_power")
        elif self.initial_power:
            raise ValueError("initial_power needs initially_on = true")
        return self

    @property
    def available(self) -> Vector:
        return self.max_power * self.availability

    @property
    def usable(self) -> Vector:
        """1 in the steps in which it can run, else 0."""
        return ((self.availability > 0) & (self.available >= self.min_power)).astype(float)

    @property
    def power_before(self) -> float | None:
        """The output just before the horizon, if it is known. A failure cuts it at once."""
        if not self.initially_on:
            return 0.0
        return self.initial_power and min(self.initial_power, float(self.available[0]))


class Battery(Storing):
    name: Name = "battery"
    power: Power
    capacity: Energy
    min_level: Energy = 0.0
    initial_level: Energy = 0.0
    final_level_min: Energy | None = None
    final_level_max: Energy | None = None
    measured_level: MeasuredEnergy = None
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    wear_cost: Annotated[Price, Field(ge=0)] = 0.0

    @property
    def available(self) -> Vector:
        return self.power * self.availability

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def is_bottomless(self) -> bool:
        return min(self.power, self.capacity) >= NO_LIMIT


class Shedding(Section):
    price: Annotated[Penalty, Field(gt=0)]
    limit: PowerSeries = constant(NO_LIMIT)


class EnergyCase(CaseFile):
    load: SignedPowerSeries
    disclosure: Disclosure = "tariffs"
    contract: PinnedContract | None = None
    grid: Grid | None = None
    renewable: tuple[Renewable, ...] = Field(default=(), max_length=MAX_UNITS)
    generator: tuple[Generator, ...] = Field(default=(), max_length=MAX_UNITS)
    battery: tuple[Battery, ...] = Field(default=(), max_length=MAX_UNITS)
    shedding: Shedding | None = None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        require_distinct_names([*self.renewable, *self.generator, *self.battery])
        return self

    @property
    def sheddable(self) -> Vector:
        """Only the community's own load is ever shed, never the water system's."""
        return np.clip(self.load, 0.0, self.shedding.limit if self.shedding else 0.0)
