"""The water utility's case file, water.toml. `docs/case-files.md` describes every key."""

from collections.abc import Iterable
from datetime import date, timedelta
from difflib import get_close_matches
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from mwen_common.casefile.contract import PinnedContract
from mwen_common.casefile.measurements import MeasuredVolume
from mwen_common.casefile.quantities import (
    LARGEST,
    Flow,
    FlowSeries,
    Hours,
    Intensity,
    Name,
    Volume,
    VolumeSeries,
    WaterValue,
)
from mwen_common.casefile.schema import CaseFile, Section, context
from mwen_common.equipment.storage import Reserving, Storing
from mwen_common.equipment.unit import (
    MAX_UNITS,
    NO_LIMIT,
    Switched,
    real,
    require_distinct_names,
    require_order,
    with_units,
)
from mwen_common.horizon import Horizon
from mwen_common.protocol.messages import Disclosure
from mwen_common.record.state import UnitState
from mwen_common.vectors import Vector
from water_agent.pump import NO_PUMP, Curve, Pump

MAIN = "main"
"""The zone of the top-level demand."""
LEAST_REAL_FLOW = 0.1
"""The share of its flow from which a unit counts as running, if the file does not say."""


class Pumped(Switched):
    """A flow that is either off, or between a minimum and a maximum."""

    LEAST: ClassVar[str]
    """The key of that minimum."""

    max_flow: Flow
    pump: str | None = None
    min_run: Hours = 0.0
    min_off: Hours = 0.0
    max_starts_per_day: Annotated[int, Field(ge=0, le=LARGEST)] | None = None
    starts_so_far: Annotated[int, Field(ge=0, le=LARGEST)] = 0

    @model_validator(mode="after")
    def _check_flows(self) -> Self:
        require_order(self, self.LEAST, "max_flow")
        return self

    @property
    def least(self) -> float:
        return float(getattr(self, self.LEAST))

    @property
    def intensity(self) -> float:
        """The kWh that each m³ takes, beside the pump's."""
        return 0.0

    @property
    def available(self) -> Vector:
        return self.max_flow * self.availability

    @property
    def minimum_times(self) -> tuple[float, float]:
        return self.min_run, self.min_off

    @property
    def limits_switching(self) -> bool:
        return bool(self.min_run or self.min_off or self.max_starts_per_day is not None)

    def unbound(self) -> Self:
        update = {"min_run": 0.0, "min_off": 0.0, "starts_so_far": 0}
        return super().unbound().model_copy(update=update)

    def usable(self, most: Vector) -> Vector:
        """1 in the steps in which it can run, given the most that can flow, else 0."""
        return ((self.availability > 0) & (most >= self.least - 1e-9)).astype(float)


class Metered(Pumped):
    """A flow into a zone, whose volume may be limited."""

    LEAST = "min_flow"

    min_flow: Flow = 0.0
    energy_intensity: Intensity = 0.0
    daily_limit: Volume | None = None
    volume_so_far: Volume = 0.0
    licence: Volume | None = None
    licence_period: Literal["week", "month", "year"] | None = None
    licence_start: date = date(2024, 1, 1)  # a Monday
    licence_so_far: Volume = 0.0

    @model_validator(mode="after")
    def _check_licence(self) -> Self:
        given = sorted(key for key in self.model_fields_set if key.startswith("licence"))
        for key in "licence", "licence_period":
            if given and key not in given:
                raise ValueError(f"{given[0]} needs {key}")
        if self.licence_period != "week" and self.licence_start.day > 28:
            raise ValueError("licence_start must be a day from the 1st to the 28th")
        return self

    @property
    def intensity(self) -> float:
        return self.energy_intensity

    def unbound(self) -> Self:
        return super().unbound().model_copy(update={"volume_so_far": 0.0, "licence_so_far": 0.0})

    def licence_end(self, day: date) -> date:
        """The first day of the next period."""
        start = self.licence_start
        if self.licence_period == "week":
            return day + timedelta(7 - (day - start).days % 7)
        months = 12 * day.year + day.month - (day.day < start.day)
        if self.licence_period == "year":
            months += (start.month - 1 - months) % 12
        return date(months // 12, months % 12 + 1, start.day)

    def licence_periods(self, horizon: Horizon) -> dict[date, tuple[slice, float]]:
        """By the day after each: its steps, and what has been used of it before them."""
        return {
            end: (steps, 0.0 if steps.start else self.licence_so_far)
            for end, steps in horizon.steps_by(self.licence_end).items()
        }

    def renewed(self, state: UnitState, then: date, today: date) -> UnitState:
        is_new = self.licence is not None and self.licence_end(then) <= today
        return state.model_copy(update={"licence_so_far": 0.0}) if is_new else state


class Treatment(Metered):
    name: Name = "treatment"
    zone: Name = MAIN


class Transfer(Metered):
    """A booster, or a valve if it draws no power."""

    name: Name = "transfer"
    from_: Name = Field(default=MAIN, alias="from")
    to: Name = MAIN

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.from_ == self.to:
            raise ValueError(f"from and to are both {self.to!r}; a transfer joins two zones")
        return self


class Vessel(Storing):
    capacity: Volume
    min_level: Volume = 0.0
    initial_level: Volume = 0.0
    final_level_min: Volume | None = None
    final_level_max: Volume | None = None
    measured_level: MeasuredVolume = None
    final_value: WaterValue = 0.0

    @property
    def least_valued_end(self) -> float:
        highest = self.capacity if self.final_level_max is None else self.final_level_max
        return self.final_floor if self.final_value >= 0 else highest


class Wastewater(Treatment, Vessel):
    """A treatment plant that draws from a reservoir of sewage."""

    name: Name = "wastewater"
    inflow: FlowSeries

    @property
    def final_floor(self) -> float:
        return self.final_level_min or 0.0

    @property
    def hardest_end(self) -> float:
        return self.capacity if self.final_level_max is None else self.final_level_max


class Tank(Pumped, Vessel, Reserving):
    """Filled by its pump, and emptied by gravity."""

    LEAST = "min_fill"

    name: Name = "tank"
    zone: Name = MAIN
    min_fill: Flow = 0.0
    reserve: VolumeSeries | None = None

    @property
    def is_bottomless(self) -> bool:
        return min(self.max_flow, self.capacity) >= NO_LIMIT


class Zone(Section):
    name: Name
    demand: FlowSeries


class Group(Section):
    """Units of which only so many may run at once."""

    name: Name = "group"
    units: tuple[Name, ...] = Field(min_length=2, max_length=MAX_UNITS)
    max_running: Annotated[int, Field(ge=1, le=MAX_UNITS)] = 1


class WaterCase(CaseFile):
    demand: FlowSeries
    disclosure: Disclosure = "tariffs"
    contract: PinnedContract | None = None
    zone: tuple[Zone, ...] = Field(default=(), max_length=MAX_UNITS)
    wastewater: Wastewater | None = None
    treatment: tuple[Treatment, ...] = Field(default=(), max_length=MAX_UNITS)
    transfer: tuple[Transfer, ...] = Field(default=(), max_length=MAX_UNITS)
    tank: tuple[Tank, ...] = Field(default=(), max_length=MAX_UNITS)
    group: tuple[Group, ...] = Field(default=(), max_length=MAX_UNITS)
    pump: dict[str, Pump] = Field(default_factory=dict, max_length=MAX_UNITS)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        require_distinct_names(unit.name for unit in self.units)
        if any(zone.name == MAIN for zone in self.zone):
            raise ValueError(f"zone.{MAIN}: that is the name of the top-level demand's zone")
        require_distinct_names((zone.name for zone in self.zone), "zones")
        for unit in self.units:
            if unit.pump is not None:
                _require(unit.pump, self.pump, f"{unit.name}.pump: there is no [pump.{unit.pump}]")
            for key, field in ("zone", "zone"), ("from", "from_"), ("to", "to"):
                zone = getattr(unit, field, MAIN)
                _require(zone, self.demands, f"{unit.name}.{key}: there is no zone {zone!r}")
        for group in self.group:
            for name in group.units:
                absent = f"{group.name}.units: there is no unit {name!r}"
                _require(name, [unit.name for unit in self.units], absent)
                if group.units.count(name) > 1:
                    raise ValueError(f"{group.name}.units: {name!r} is there twice")
        return self

    @model_validator(mode="after")
    def _count_only_real_flow(self, info: ValidationInfo) -> Self:
        """A unit that may be on without flow would keep any limit on its starts and times."""
        demands = np.array([*self.demands.values()])
        # In a zone without a tank, nothing takes up what is left over.
        unbuffered = demands[[not self.tanks(zone) for zone in self.demands]]
        changed = []
        for unit in self.units:
            if unit.limits_switching and not unit.least and unit.max_flow:
                size = min(unit.max_flow, demands.sum(axis=0).max() or real(unit.available).max())
                least = LEAST_REAL_FLOW * (size or 1.0)
                least = unbuffered[unbuffered > 0].min(initial=least)
                least = float(f"{least:.6g}")
                context(info).warn(
                    f"{unit.LEAST} of {unit.name}: limits on starts and times need a least flow, "
                    f"so it is taken to be {least:g} m³/h; give the real one"
                )
                changed.append(unit.model_copy(update={unit.LEAST: least}))
        return with_units(self, changed) if changed else self

    @property
    def demands(self) -> dict[str, Vector]:
        """By zone."""
        return {MAIN: self.demand} | {zone.name: zone.demand for zone in self.zone}

    @property
    def plants(self) -> tuple[Treatment, ...]:
        return (self.wastewater, *self.treatment) if self.wastewater else self.treatment

    @property
    def metered(self) -> tuple[Metered, ...]:
        return (*self.plants, *self.transfer)

    @property
    def units(self) -> tuple[Pumped, ...]:
        return (*self.metered, *self.tank)

    @property
    def vessels(self) -> tuple[Vessel, ...]:
        return (self.wastewater, *self.tank) if self.wastewater else self.tank

    def inflows(self, zone: str) -> list[Metered]:
        plants = (plant for plant in self.plants if plant.zone == zone)
        return [*plants, *(transfer for transfer in self.transfer if transfer.to == zone)]

    def outflows(self, zone: str) -> list[Transfer]:
        return [transfer for transfer in self.transfer if transfer.from_ == zone]

    def tanks(self, zone: str) -> list[Tank]:
        return [tank for tank in self.tank if tank.zone == zone]

    def curve(self, unit: Pumped, most: float) -> Curve:
        """The curve of a unit's pump, for flows up to `most`."""
        return NO_PUMP if unit.pump is None else self.pump[unit.pump].curve(unit.least, most)


def _require(name: str, known: Iterable[str], problem: str) -> None:
    if name not in known:
        near = get_close_matches(name, known, 1)
        raise ValueError(problem + "".join(f"; did you mean {each!r}?" for each in near))
