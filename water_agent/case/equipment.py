"""The units in water.toml: plants, transfers and tanks."""

from datetime import date, timedelta
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mwen_common.casefile.measurements import MeasuredVolume
from mwen_common.casefile.quantities import (
    LARGEST,
    Flow,
    FlowSeries,
    Hours,
    Intensity,
    Name,
    Volume,
    VolumeLevel,
    VolumeSeries,
    WaterValue,
)
from mwen_common.horizon import Horizon
from mwen_common.plant.storage import Reserving, Storing
from mwen_common.plant.unit import (
    NO_LIMIT,
    Switched,
    require_order,
)
from mwen_common.record.state import UnitState
from mwen_common.vectors import Vector

MAIN = "main"
"""The zone of the top-level demand."""


class Pumped(Switched):
    """A flow that is either off, or between a minimum and a maximum."""

    LEAST: ClassVar[str]
    """The key of that minimum."""
    RUNNING_TOTALS: ClassVar = {"starts_so_far": "max_starts_per_day"}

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
        """Returns the kWh that each m³ takes, beside the pump's."""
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
    RUNNING_TOTALS: ClassVar = Pumped.RUNNING_TOTALS | {
        "volume_so_far": "daily_limit",
        "licence_so_far": "licence",
    }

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
        """Returns the first day of the next period."""
        start = self.licence_start
        if self.licence_period == "week":
            return day + timedelta(7 - (day - start).days % 7)
        months = 12 * day.year + day.month - (day.day < start.day)
        if self.licence_period == "year":
            months += (start.month - 1 - months) % 12
        return date(months // 12, months % 12 + 1, start.day)

    def licence_periods(self, horizon: Horizon) -> dict[date, tuple[slice, float]]:
        """Maps the day after each period to its steps, and what has been used of it before them."""
        return {
            end: (steps, 0.0 if steps.start else self.licence_so_far)
            for end, steps in horizon.steps_by(self.licence_end).items()
        }

    def last_licence_period(self, horizon: Horizon) -> tuple[slice, float]:
        return [*self.licence_periods(horizon).values()][-1]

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
    min_level: VolumeLevel = 0.0
    initial_level: VolumeLevel = 0.0
    final_level_min: VolumeLevel | None = None
    final_level_max: VolumeLevel | None = None
    measured_level: MeasuredVolume = None
    final_value: WaterValue = 0.0
    """It is private to water and weighed by prices, which is exact where water's power does not
    move them."""

    @property
    def final_ceiling(self) -> float:
        return self.capacity if self.final_level_max is None else self.final_level_max


class Wastewater(Treatment, Vessel):
    """A treatment plant that draws from a reservoir of sewage."""

    name: Name = "wastewater"
    inflow: FlowSeries

    @property
    def final_floor(self) -> float:
        return self.final_level_min or 0.0

    @property
    def hardest_end(self) -> float:
        return self.final_ceiling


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
