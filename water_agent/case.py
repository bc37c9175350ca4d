"""The water utility's case file, water.toml. `docs/case-files.md` describes every key."""

from difflib import get_close_matches
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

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
)
from mwen_common.casefile.schema import CaseFile
from mwen_common.equipment.storage import Storing
from mwen_common.equipment.unit import (
    MAX_UNITS,
    NO_LIMIT,
    Switched,
    require_distinct_names,
    require_order,
)
from mwen_common.protocol.messages import Disclosure
from mwen_common.vectors import Vector
from water_agent.pump import NO_PUMP, Curve, Pump


class Pumped(Switched):
    """A flow that is either off, or between a minimum and a maximum."""

    max_flow: Flow
    pump: str | None = None
    min_run: Hours = 0.0
    max_starts_per_day: Annotated[int, Field(ge=0, le=LARGEST)] | None = None
    starts_so_far: Annotated[int, Field(ge=0, le=LARGEST)] = 0

    @property
    def least(self) -> float:
        """The least flow while on."""
        raise NotImplementedError

    @property
    def intensity(self) -> float:
        """The kWh that each m³ takes, beside the pump's."""
        return 0.0

    @property
    def available(self) -> Vector:
        return self.max_flow * self.availability

    def usable(self, most: Vector) -> Vector:
        """1 in the steps in which it can run, given the most that can flow, else 0."""
        return ((self.availability > 0) & (most >= self.least - 1e-9)).astype(float)


class Treatment(Pumped):
    name: Name = "treatment"
    min_flow: Flow = 0.0
    energy_intensity: Intensity = 0.0
    daily_limit: Volume | None = None
    volume_so_far: Volume = 0.0

    @model_validator(mode="after")
    def _check_flows(self) -> Self:
        require_order(self, "min_flow", "max_flow")
        return self

    @property
    def least(self) -> float:
        return self.min_flow

    @property
    def intensity(self) -> float:
        return self.energy_intensity


class Vessel(Storing):
    capacity: Volume
    min_level: Volume = 0.0
    initial_level: Volume = 0.0
    final_level_min: Volume | None = None
    final_level_max: Volume | None = None
    measured_level: MeasuredVolume = None


class Wastewater(Treatment, Vessel):
    """A treatment plant that draws from a reservoir of sewage."""

    name: Name = "wastewater"
    inflow: FlowSeries

    @property
    def final_floor(self) -> float:
        return self.final_level_min or 0.0


class Tank(Pumped, Vessel):
    """Filled by its pump, and emptied by gravity."""

    name: Name = "tank"
    min_fill: Flow = 0.0
    reserve: VolumeSeries | None = None

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        require_order(self, "min_fill", "max_flow")
        if self.reserve is not None and self.reserve.max() > self.capacity:
            raise ValueError(
                f"reserve ({self.reserve.max():g}) is above capacity ({self.capacity:g})"
            )
        return self

    @property
    def least(self) -> float:
        return self.min_fill

    @property
    def floor(self) -> float | Vector:
        return self.min_level if self.reserve is None else np.maximum(self.min_level, self.reserve)

    @property
    def floor_name(self) -> str:
        return "min_level" if self.reserve is None else "its reserve"

    @property
    def is_bottomless(self) -> bool:
        return min(self.max_flow, self.capacity) >= NO_LIMIT


class WaterCase(CaseFile):
    demand: FlowSeries
    disclosure: Disclosure = "tariffs"
    contract: PinnedContract | None = None
    wastewater: Wastewater | None = None
    treatment: tuple[Treatment, ...] = Field(default=(), max_length=MAX_UNITS)
    tank: tuple[Tank, ...] = Field(default=(), max_length=MAX_UNITS)
    pump: dict[str, Pump] = Field(default_factory=dict, max_length=MAX_UNITS)

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        require_distinct_names(self.units)
        for unit in self.units:
            if unit.pump is not None and unit.pump not in self.pump:
                hint = "".join(
                    f"; did you mean {name!r}?"
                    for name in get_close_matches(unit.pump, self.pump, 1)
                )
                raise ValueError(f"{unit.name}.pump: there is no [pump.{unit.pump}]{hint}")
        return self

    @property
    def plants(self) -> tuple[Treatment, ...]:
        return (self.wastewater, *self.treatment) if self.wastewater else self.treatment

    @property
    def units(self) -> tuple[Pumped, ...]:
        return (*self.plants, *self.tank)

    @property
    def vessels(self) -> tuple[Vessel, ...]:
        return (self.wastewater, *self.tank) if self.wastewater else self.tank

    def curve(self, unit: Pumped, most: float) -> Curve:
        """The curve of a unit's pump, for flows up to `most`."""
        return NO_PUMP if unit.pump is None else self.pump[unit.pump].curve(unit.least, most)
