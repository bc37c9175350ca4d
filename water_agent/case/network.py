"""A water.toml that names an EPANET file. `docs/networks.md` describes every key."""

from collections.abc import Collection, Iterable, Iterator
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from mwen_common.casefile.contract import PinnedContract
from mwen_common.casefile.forecasts import DemandForecast, OperatorFile
from mwen_common.casefile.measurements import MeasuredHead
from mwen_common.casefile.quantities import LARGEST, Head, Hours
from mwen_common.casefile.schema import Section, context
from mwen_common.plant.storage import Storing
from mwen_common.plant.unit import Switched, require_order
from mwen_common.protocol.calls.dispatch import Disclosure
from mwen_common.text import quoted, suggestion
from water_agent.epanet.jobs import TankLevels
from water_agent.epanet.network import Network

MAX_LINKS = 10_000
MAX_SCHEDULED = 24
CLEARANCE = 0.001
"""A tank that must not run empty, or fill, stays so many metres from that level."""

Count = Annotated[int, Field(ge=0, le=LARGEST)]


class SwitchingLimits(Section):
    max_starts_per_day: Count | None = None
    min_run: Hours = 0.0
    min_off: Hours = 0.0


class Link(Switched, SwitchingLimits):
    """A pump, or a pipe or valve that is opened and closed."""

    RUNNING_TOTALS: ClassVar = {"starts_so_far": "max_starts_per_day"}

    scheduled: bool = True
    starts_so_far: Count = 0

    @model_validator(mode="after")
    def _check_scheduled(self) -> Self:
        if not self.scheduled:
            for key in sorted(
                self.model_fields_set & {*SwitchingLimits.model_fields, "availability"}
            ):
                raise ValueError(f"{key} cannot be kept by a pump with scheduled = false")
        return self

    @property
    def minimum_times(self) -> tuple[float, float]:
        return self.min_run, self.min_off


class Controlled(Link):
    """A link that the file's controls still set."""

    initial_setting: float | None = None
    """Its setting as the plan before left it, if controls give it speeds or set points."""


class TankKeys(Section):
    name: str
    min_level: Head | None = None
    max_level: Head | None = None
    initial_level: Head | None = None
    final_level_min: Head | None = None
    measured_level: MeasuredHead = None
    recovery_time: Hours | None = None

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        require_order(self, "min_level", "max_level")
        require_order(self, "final_level_min", "max_level")
        return self


class Tank(Storing):
    """Its levels are in metres above its floor, and its `capacity` is the highest."""

    OTHER_LEVEL: ClassVar = "level_m3"

    may_fill: bool = True

    @staticmethod
    def of(keys: TankKeys, in_file: TankLevels) -> "Tank":
        """Raises ValueError."""
        levels = {key: value for key, value in keys if "level" in key and value is not None}
        if keys.measured_level:
            levels["measured_level"] = keys.measured_level.value / 1.1  # a gauge may read high
        for key, level in levels.items():
            where = f"tank.{keys.name}.{key} is"
            if level > in_file.most + CLEARANCE:
                raise ValueError(f"{where} above the file's maximum level ({in_file.most:g} m)")
            if level < in_file.least - CLEARANCE and key != "measured_level":
                raise ValueError(f"{where} below the file's minimum level ({in_file.least:g} m)")
        highest = min(levels.get("max_level", np.inf), in_file.most - CLEARANCE)
        return Tank.model_construct(
            name=keys.name,
            capacity=in_file.most if keys.max_level is None else highest,
            may_fill=keys.max_level is None,
            min_level=max(levels.get("min_level", 0.0), in_file.least + CLEARANCE),
            initial_level=levels.get("initial_level", in_file.initial),
            final_level_min=keys.final_level_min,
            measured_level=keys.measured_level,
            recovery_time=keys.recovery_time,
        )


class Junction(Section):
    min_pressure: Head


class NetworkKeys(SwitchingLimits):
    file: str
    min_pressure: Head | None = None
    switched: tuple[str, ...] = ()
    pump: dict[str, Link] = Field(default_factory=dict)
    tank: dict[str, TankKeys] = Field(default_factory=dict)
    junction: dict[str, Junction] = Field(default_factory=dict)
    _model: Network

    @field_validator("pump", "tank", mode="before")
    @classmethod
    def _named_by_id(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            raise ValueError("needs the id in its heading, as in [network.pump.P1]")
        if any(isinstance(keys, dict) and "name" in keys for keys in raw.values()):
            raise ValueError("takes no `name`, since the id in the heading is its name")
        return {
            k: keys | {"name": k} if isinstance(keys, dict) else keys for k, keys in raw.items()
        }

    @model_validator(mode="after")
    def _read_file(self, info: ValidationInfo) -> Self:
        try:
            self._model = Network.read(context(info).path.parent / self.file)
            self._check_size()
        except ValueError as error:
            raise ValueError(f"{self.file}: {error}") from None
        nodes, links = self._model.facts.nodes, self._model.facts.links
        self._require("pump", self.pump, links, ["pump"])
        self._require("switched", self.switched, links, ["pipe", "valve"])
        self._require("tank", self.tank, nodes, ["tank"])
        self._require("junction", self.junction, nodes, ["junction"])
        self.tanks()
        return self

    @property
    def model(self) -> Network:
        return self._model

    @property
    def scheduled(self) -> list[str]:
        """Returns the links that the plan sets."""
        pumps = (p for p in self._model.pumps if p not in self.pump or self.pump[p].scheduled)
        return [*dict.fromkeys([*pumps, *self.switched])]

    @property
    def min_pressures(self) -> dict[str, float]:
        """Returns the least pressure at each junction that has one."""
        least = self.min_pressure
        least = self._model.facts.required_pressure if least is None else least
        everywhere = {demand.line.words[0]: least for demand in self._model.demands}
        return everywhere | {name: keys.min_pressure for name, keys in self.junction.items()}

    def doubts(self) -> Iterator[str]:
        for link, pump in self._model.switched_with(self.scheduled).items():
            yield (
                f"{self.file} switches {link} together with the pump {pump}, whose controls are "
                f'dropped; to schedule it too, add "{link}" to network.switched'
            )
        full = self._model.facts.required_pressure
        if full and min(self.min_pressures.values()) < full:
            yield (
                f"demands in {self.file} are met in full only from {full:.4g} m, so with a lower "
                "min_pressure the plan may save energy by delivering less water"
            )

    def link(self, name: str, steps: int) -> Link:
        """Returns a scheduled link. A pump has the network's limits where it lacks its own."""
        link = self.pump.get(name) or Link.model_construct(name=name, availability=np.ones(steps))
        shared = SwitchingLimits.model_fields.keys() - link.model_fields_set
        limits = {key: getattr(self, key) for key in shared if name not in self.switched}
        return link.model_copy(update=limits)

    def tanks(self) -> list[Tank]:
        return [
            Tank.of(self.tank.get(name) or TankKeys(name=name), levels)
            for name, levels in self._model.facts.tanks.items()
        ]

    def _check_size(self) -> None:
        model = self._model
        if not model.pumps:
            raise ValueError("has no pump, so it draws no power that could be planned")
        if not model.demands:
            raise ValueError("has no junction with a demand")
        if (links := len(model.facts.links)) > MAX_LINKS:
            raise ValueError(f"has {links:,} links; the limit is {MAX_LINKS:,}")
        if (count := len(self.scheduled)) > MAX_SCHEDULED:
            raise ValueError(
                f"has {count} pumps and switched links to schedule; the limit is {MAX_SCHEDULED}. "
                "Leave some pumps to the file's controls, with scheduled = false"
            )

    def _require(
        self, key: str, names: Iterable[str], kinds: dict[str, str], wanted: Collection[str]
    ) -> None:
        known = [name for name, kind in kinds.items() if kind in wanted]
        for name in (name for name in names if name not in known):
            hint = f"; that is a {kinds[name]}" if name in kinds else suggestion(name, known)
            raise ValueError(
                f"{key}: {self.file} has no {' or '.join(wanted)} {quoted(name)}{hint}"
            )


class NetworkCase(OperatorFile):
    network: NetworkKeys
    demand: DemandForecast | None = None
    disclosure: Disclosure = "tariffs"
    contract: PinnedContract | None = None
