"""Reading a case without running it, and explaining what stands in the way of a plan."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from coordinator.period import Period
from mwen.folders import case_folder
from mwen_common.casefile.schema import load, series_of
from mwen_common.casefile.tomlfile import read_toml
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector

Operator = Literal["energy", "water"]


@dataclass(frozen=True)
class Subject:
    """A whole case, or one operator's file."""

    horizon: Horizon
    files: dict[Operator, Path]
    case: Path | None = None

    @staticmethod
    def at(path: Path, horizon_file: Path | None, period: Period) -> "Subject":
        if not path.is_file():
            if horizon_file and path.is_dir():
                raise InputError("--horizon is for one operator's file; a case has its own")
            if path.suffix == ".toml":
                raise InputError(f"{path}: there is no such file")
            case = case_folder(path)
            (horizon,) = period.horizons(case / "coordinator" / "coordinator.toml")
            energy, water = case / "energy" / "energy.toml", case / "water" / "water.toml"
            return Subject(horizon, {"energy": energy, "water": water}, case)
        if path.name == "coordinator.toml":
            raise InputError(f"{path}: check it with the case's folder, or give it as --horizon")
        if horizon_file is None:
            raise InputError(f"{path}: one operator's file needs --horizon coordinator.toml")
        return Subject(period.horizons(horizon_file)[0], {_operator_of(path): path})

    def covered(self) -> "Subject":
        """With the longest look-ahead that the files cover, as a run would shorten it."""
        for days in range(self.horizon.days, self.horizon.kept.days, -1):
            subject = replace(self, horizon=replace(self.horizon, days=days))
            with suppress(InputError):
                subject.read()
                return subject
        return replace(self, horizon=self.horizon.kept)

    def read(self) -> tuple[dict[str, Vector], list[str]]:
        """Every series by its path, and the warnings. An error tells of both files at once."""
        from energy_agent.case import EnergyCase
        from water_agent.case import WaterCase

        series, warnings, errors = dict[str, Vector](), list[str](), list[str]()
        for operator, file in self.files.items():
            try:
                loaded = load(EnergyCase if operator == "energy" else WaterCase, file, self.horizon)
            except InputError as error:
                errors.append(str(error))
            else:
                series |= series_of(loaded.case)
                warnings += loaded.warnings
        if errors:
            raise InputError("\n".join(errors))
        return series, warnings

    def obstacles(self) -> tuple[list[str], tuple[str, ...]]:
        """The limits that no plan can meet, and the warnings, now with those that take a solver."""
        from energy_agent.site import Microgrid
        from mwen.one_owner import Nexus
        from mwen_common.solver.explain import explain
        from mwen_common.solver.milp import Search
        from water_agent.site import Waterworks

        if self.case:
            nexus = Nexus(self.case, self.horizon)
            return nexus.explain(), nexus.warnings
        ((operator, file),) = self.files.items()
        site = (Microgrid if operator == "energy" else Waterworks).read(file, self.horizon)
        obstacles, warnings = explain(site.model().problem, self.horizon, Search()), site.warnings
        if isinstance(site, Microgrid) and not obstacles:
            alone = explain(site.model(most_water=0.0).problem, self.horizon, Search())
            warnings += tuple(f"unless the water system draws power, {line}" for line in alone)
        return obstacles, warnings


def _operator_of(file: Path) -> Operator:
    """By its keys, so that a copy under any name can be checked."""
    try:
        keys = set(read_toml(file, warn=lambda _: None))
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    is_energy = bool(keys & {"load", "grid", "generator", "battery", "renewable"})
    is_water = bool(keys & {"demand", "wastewater", "treatment", "tank", "pump"})
    if is_energy != is_water:
        return "energy" if is_energy else "water"
    if file.stem in ("energy", "water"):
        return "energy" if file.stem == "energy" else "water"
    raise InputError(f"{file}: an operator's file has either `load` (energy) or `demand` (water)")
