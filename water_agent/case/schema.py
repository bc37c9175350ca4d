"""The water utility's case file, water.toml. `docs/case-files.md` describes every key."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from mwen_common.casefile.contract import PinnedContract
from mwen_common.casefile.forecasts import DemandForecast, OperatorFile
from mwen_common.casefile.quantities import Name
from mwen_common.casefile.schema import Section, context
from mwen_common.plant.unit import (
    MAX_UNITS,
    real,
    require_distinct_names,
    with_units,
)
from mwen_common.protocol.calls.dispatch import Disclosure
from mwen_common.vectors import Vector
from water_agent.case.equipment import (
    MAIN,
    Metered,
    Pumped,
    Tank,
    Transfer,
    Treatment,
    Vessel,
    Wastewater,
)
from water_agent.case.pump import NO_PUMP, Curve, Pump

LEAST_REAL_FLOW = 0.1
"""The share of its flow from which a unit counts as running, if the file does not say."""


class Zone(Section):
    name: Name
    demand: DemandForecast


class Group(Section):
    """Units of which only so many may run at once."""

    name: Name = "group"
    units: tuple[Name, ...] = Field(min_length=2, max_length=MAX_UNITS)
    max_running: Annotated[int, Field(ge=1, le=MAX_UNITS)] = 1


class WaterCase(OperatorFile):
    demand: DemandForecast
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
        """A unit that may be on without flow would keep any limit on its starts and times.

        So it gets a least flow: a tenth of its max_flow or of the peak demand, whichever is less,
        and no more than the least demand of any zone that has no tank.
        """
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
        """Returns each zone's demand."""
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

    def shares(self, zone: str) -> dict[str, float]:
        """Returns each of a zone's tanks' share of their range."""
        ranges = {tank.name: tank.capacity - tank.min_level + 1e-9 for tank in self.tanks(zone)}
        return {name: size / sum(ranges.values()) for name, size in ranges.items()}

    def buffer_of(self, zone: str) -> str | None:
        """Returns the nearest zone with a tank, from this one upstream."""
        zones = [zone]
        for each in zones:
            if self.tanks(each):
                return each
            zones += (t.from_ for t in self.transfer if t.to == each and t.from_ not in zones)
        return None

    def curve(self, unit: Pumped, most: float) -> Curve:
        """Returns the curve of a unit's pump, for flows up to `most`."""
        return NO_PUMP if unit.pump is None else self.pump[unit.pump].curve(unit.least, most)


def _require(name: str, known: Iterable[str], problem: str) -> None:
    if name not in known:
        near = get_close_matches(name, known, 1)
        raise ValueError(problem + "".join(f"; did you mean {each!r}?" for each in near))
