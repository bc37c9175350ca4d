"""Reading a case without running it, and explaining what stands in the way of a plan."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from coordinator.job.config import CoordinatorFile
from coordinator.job.period import Period
from mwen.folders import case_folder
from mwen_common.casefile.schema import Loaded, load, values_of
from mwen_common.casefile.tomlfile import read_toml
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.units.currency import common_currency
from mwen_common.vectors import Vector

Operator = Literal["energy", "water"]


@dataclass(frozen=True)
class Contents:
    values: dict[str, object]
    """Every series and single value, by its path and in mwen's units."""
    sources: list[str]
    """How each series file was read."""
    warnings: list[str]
    network: list[str]
    """What mwen makes of an EPANET file, if there is one."""

    @property
    def series(self) -> dict[str, Vector]:
        return {path: one for path, one in self.values.items() if isinstance(one, np.ndarray)}

    def as_json(self) -> str:
        return json.dumps(
            self.values, default=lambda one: one.tolist() if hasattr(one, "tolist") else str(one)
        )


@dataclass(frozen=True)
class Subject:
    """A whole case, or one operator's file."""

    horizon: Horizon
    files: dict[Operator, Path]
    terms: Path
    """coordinator.toml."""
    case: Path | None = None

    @staticmethod
    def at(path: Path, horizon_file: Path | None, period: Period) -> "Subject":
        if not path.is_file():
            if horizon_file and path.is_dir():
                raise InputError("--horizon is for one operator's file; a case has its own")
            if path.suffix == ".toml":
                raise InputError(f"{path}: there is no such file")
            case = case_folder(path)
            (horizon,) = period.horizons(terms := case / "coordinator" / "coordinator.toml")
            energy, water = case / "energy" / "energy.toml", case / "water" / "water.toml"
            return Subject(horizon, {"energy": energy, "water": water}, terms, case)
        if path.name == "coordinator.toml":
            raise InputError(f"{path}: check it with the case's folder, or give it as --horizon")
        if horizon_file is None:
            raise InputError(f"{path}: one operator's file needs --horizon coordinator.toml")
        return Subject(period.horizons(horizon_file)[0], {_operator_of(path): path}, horizon_file)

    def covered(self) -> "Subject":
        """With the longest look-ahead that the files cover, as a run would shorten it."""
        for days in range(self.horizon.days, self.horizon.kept.days, -1):
            subject = replace(self, horizon=replace(self.horizon, days=days))
            with suppress(InputError):
                subject.read()
                return subject
        return replace(self, horizon=self.horizon.kept)

    def read(self) -> Contents:
        """An error tells of both files at once."""
        from energy_agent.case.schema import EnergyCase
        from water_agent.case.network_listing import listing
        from water_agent.kinds import schema_at

        contents, errors = Contents({}, [], [], []), list[str]()
        schemas = {"energy": EnergyCase, "coordinator": CoordinatorFile}
        loaded: dict[str, Loaded[Any]] = {}
        for party, file in (*self.files.items(), ("coordinator", self.terms)):
            try:
                loaded[party] = load(schemas.get(party) or schema_at(file), file, self.horizon)
            except InputError as error:
                errors.append(str(error))
            else:
                contents.values.update(values_of(loaded[party].case))
                contents.sources.extend(loaded[party].sources)
                contents.warnings.extend(loaded[party].warnings)
                if network := getattr(loaded[party].case, "network", None):
                    contents.network.extend(listing(network))
        if errors := errors or [*self._disagreements(loaded)]:
            raise InputError("\n".join(errors))
        return contents

    def _disagreements(self, loaded: dict[str, Loaded[Any]]) -> Iterator[str]:
        """Of the operators' files with the contract."""
        contract, stated = loaded["coordinator"].case.contract, loaded["coordinator"].currency
        for operator, file in self.files.items():
            pinned, currency = loaded[operator].case.contract, loaded[operator].currency
            if objection := pinned and pinned.objection(contract and contract.terms, self.horizon):
                yield f"{file}: {objection}"
            try:
                common_currency(currency, stated)
            except ValueError:
                yield f"{self.terms}: contract.tariff: is in {stated}, but {file} is in {currency}"

    def obstacles(self) -> tuple[list[str], tuple[str, ...]]:
        """The limits that no plan can meet, and the warnings, now with those that take a solver."""
        from energy_agent.model.site import Microgrid
        from mwen.one_owner import nexuses
        from mwen_common.record.past import Past
        from mwen_common.solver.explain import explain
        from mwen_common.solver.milp import Search
        from water_agent.kinds import planner_of, read_both

        if self.case:
            for nexus in nexuses(self.case, self.horizon):
                if not (obstacles := nexus.explain()):
                    break
            return obstacles, nexus.warnings
        ((operator, file),) = self.files.items()
        if operator == "water":
            water, _ = read_both(file, Past(self.horizon))
            return planner_of(water, Search()).explain(), water.warnings()
        site = Microgrid.read(file, self.horizon)
        obstacles, warnings = explain(site.model().problem, self.horizon, Search()), site.warnings()
        if not obstacles:
            site = site.keeping(site.margins.times(0.0))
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
    is_water = bool(keys & {"demand", "wastewater", "treatment", "tank", "pump", "network"})
    if is_energy != is_water:
        return "energy" if is_energy else "water"
    if file.stem in ("energy", "water"):
        return "energy" if file.stem == "energy" else "water"
    raise InputError(f"{file}: an operator's file has either `load` (energy) or `demand` (water)")
