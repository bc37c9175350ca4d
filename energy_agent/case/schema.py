"""The microgrid's case file, energy.toml. `docs/case-files.md` describes every key."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from energy_agent.case.grid import Grid
from mwen_common.casefile.contract import PinnedContract
from mwen_common.casefile.forecasts import LoadForecast, OperatorFile, RenewableForecast
from mwen_common.casefile.measurements import MeasuredEnergy
from mwen_common.casefile.quantities import (
    Efficiency,
    Energy,
    EnergyLevel,
    EnergySeries,
    FuelFlow,
    FuelPriceSeries,
    Hours,
    LossRate,
    Money,
    MoneyPerHour,
    Name,
    Penalty,
    Power,
    PowerSeries,
    Price,
    PriceSeries,
    Ramp,
    constant,
)
from mwen_common.casefile.schema import Section
from mwen_common.plant.storage import Reserving
from mwen_common.plant.unit import (
    MAX_UNITS,
    NO_LIMIT,
    Switched,
    Unit,
    require_distinct_names,
    require_order,
    units_of,
)
from mwen_common.protocol.calls.dispatch import Disclosure
from mwen_common.solver.linear import Constant
from mwen_common.vectors import Vector

MAX_FUEL_POINTS = 12


class Renewable(Unit):
    name: Name = "renewable"
    power: RenewableForecast
    curtailable: bool = True

    @property
    def available(self) -> Vector:
        return self.power * self.availability


class Generator(Switched):
    name: Name = "generator"
    min_power: Power = 0.0
    max_power: Power
    marginal_cost: PriceSeries = constant(0.0)
    fuel_curve: tuple[tuple[Power, FuelFlow], ...] | None = Field(
        default=None, min_length=2, max_length=MAX_FUEL_POINTS
    )
    """A curve that is not convex takes longer to solve."""
    fuel_price: FuelPriceSeries = constant(0.0)
    no_load_cost: MoneyPerHour = 0.0
    start_up_cost: Money = 0.0
    shut_down_cost: Money = 0.0
    min_up: Hours = 0.0
    min_down: Hours = 0.0
    ramp_up: Ramp | None = None
    ramp_down: Ramp | None = None
    """It holds before an outage too, unless that begins in the first step."""
    initial_power: Power | None = None

    @model_validator(mode="after")
    def _check_powers(self) -> Self:
        require_order(self, "min_power", "max_power")
        if self.initially_on:
            require_order(self, "min_power", "initial_power", "max_power")
        elif self.initial_power:
            raise ValueError("initial_power needs initially_on = true")
        return self

    @model_validator(mode="after")
    def _check_fuel(self) -> Self:
        if (self.fuel_curve is None) == ("fuel_price" in self.model_fields_set):
            raise ValueError("fuel_curve and fuel_price go together")
        if self.fuel_curve is None:
            if "marginal_cost" not in self.model_fields_set:
                raise ValueError("marginal_cost is missing; give it, or fuel_curve and fuel_price")
            return self
        power, fuel = np.array(sorted(self.fuel_curve)).T
        if (np.diff(power) <= 0).any() or (np.diff(fuel) < 0).any():
            raise ValueError("fuel_curve: give each power once, and no less fuel for more power")
        if power[-1] < self.max_power / 2:
            raise ValueError(
                f"fuel_curve: it ends at {power[-1]:g} kW, far below max_power "
                f"({self.max_power:g}); each point is [kW, litres per hour]"
            )
        if self.fuel(np.array([self.min_power]))[0] < -1e-9:
            raise ValueError("fuel_curve: it falls below zero at min_power; add a point there")
        return self

    def fuel(self, power: Vector) -> Vector:
        """Returns the litres per hour while it runs. The curve's outer pieces are extended."""
        if self.fuel_curve is None:
            return np.zeros_like(power)
        powers, fuels = np.array(sorted(self.fuel_curve)).T
        piece = np.clip(np.searchsorted(powers, power) - 1, 0, len(powers) - 2)
        slopes = np.diff(fuels) / np.diff(powers)
        litres: Vector = fuels[piece] + slopes[piece] * (power - powers[piece])
        return litres

    @property
    def least_marginal_cost(self) -> Vector:
        """Returns the least cost of one more kWh, anywhere on its curve."""
        power, fuel = np.array(sorted(self.fuel_curve or [(0.0, 0.0), (1.0, 0.0)])).T
        return self.marginal_cost + self.fuel_price * float(min(np.diff(fuel) / np.diff(power)))

    @property
    def minimum_times(self) -> tuple[float, float]:
        return self.min_up, self.min_down

    @property
    def memory(self) -> float:
        rates = (rate for rate in (self.ramp_up, self.ramp_down) if rate is not None)
        return max([super().memory, *(self.max_power / (rate or 1e-9) for rate in rates)])

    def unbound(self) -> Self:
        update = {"min_up": 0.0, "min_down": 0.0, "initial_power": None}
        return super().unbound().model_copy(update=update)

    @property
    def available(self) -> Vector:
        return self.max_power * self.availability

    @property
    def usable(self) -> Vector:
        """1 in the steps in which it can run, else 0."""
        return ((self.availability > 0) & (self.available >= self.min_power)).astype(float)

    @property
    def power_before(self) -> float | None:
        """Returns the output just before the horizon, if it is known. A failure cuts it at once."""
        if not self.initially_on:
            return 0.0
        return self.initial_power and min(self.initial_power, float(self.available[0]))


class Battery(Reserving):
    name: Name = "battery"
    power: Power | None = None
    charge_power: Power | None = None
    discharge_power: Power | None = None
    capacity: Energy
    min_level: EnergyLevel = 0.0
    initial_level: EnergyLevel = 0.0
    final_level_min: EnergyLevel | None = None
    final_level_max: EnergyLevel | None = None
    measured_level: MeasuredEnergy = None
    final_value: Price = 0.0
    """It is part of energy's own objective, so it is weighed exactly."""
    reserve: EnergySeries | None = None
    self_discharge: LossRate = 0.0
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    wear_cost: Annotated[Price, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _check_powers(self) -> Self:
        if self.power is None and None in (self.charge_power, self.discharge_power):
            raise ValueError("power is missing; give it, or both charge_power and discharge_power")
        return self

    @property
    def max_charge(self) -> Vector:
        return self._available(self.charge_power)

    @property
    def max_discharge(self) -> Vector:
        return self._available(self.discharge_power)

    def _available(self, power: float | None) -> Vector:
        return ((self.power or 0.0) if power is None else power) * self.availability

    def kept_after(self, hours: Constant) -> Constant:
        kept: Constant = (1 - self.self_discharge) ** hours
        return kept

    @property
    def round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def is_bottomless(self) -> bool:
        return min(self.charge_power or self.power or 0.0, self.capacity) >= NO_LIMIT


class Shedding(Section):
    price: Annotated[Penalty, Field(gt=0)]
    limit: PowerSeries = constant(NO_LIMIT)


class EnergyCase(OperatorFile):
    load: LoadForecast
    disclosure: Disclosure = "tariffs"
    contract: PinnedContract | None = None
    grid: Grid | None = None
    renewable: tuple[Renewable, ...] = Field(default=(), max_length=MAX_UNITS)
    generator: tuple[Generator, ...] = Field(default=(), max_length=MAX_UNITS)
    battery: tuple[Battery, ...] = Field(default=(), max_length=MAX_UNITS)
    shedding: Shedding | None = None
    spinning_reserve: PowerSeries | None = None
    """A running generator's room counts whatever its ramp limit. A battery's counts as far as its
    charge above min_level lasts for spinning_reserve_time. Charging and export count because they
    can be stopped."""
    spinning_reserve_time: Annotated[Hours, Field(gt=0)] = 1.0
    _margin: Vector | None = None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        require_distinct_names(unit.name for unit in units_of(self))
        return self

    def keeping(self, margin: Vector | None) -> Self:
        """Returns it with this headroom on top of its spinning reserve."""
        case = self.model_copy()
        case._margin = margin
        return case

    @property
    def headroom(self) -> Vector | None:
        """Returns the spinning reserve to hold, with the margin for the forecasts' errors."""
        if self._margin is None or not self._margin.any():
            return self.spinning_reserve
        return self._margin + (0.0 if self.spinning_reserve is None else self.spinning_reserve)

    @property
    def has_margin(self) -> Vector:
        """1 in the steps with a margin, else 0. In those, no load is shed to make headroom."""
        return 0 * self.load if self._margin is None else np.sign(self._margin)

    @property
    def sheddable(self) -> Vector:
        """Only the community's own load is ever shed, never the water system's."""
        return np.clip(self.load, 0.0, self.shedding.limit if self.shedding else 0.0)
