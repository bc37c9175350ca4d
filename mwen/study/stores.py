"""What a run's stores are worth at the end of each day, at their `final_value`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from energy_agent.case.schema import EnergyCase
from mwen_common.casefile.schema import load
from mwen_common.horizon import Horizon
from mwen_common.record.agreement_record import open_record
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried, State, levels_of
from mwen_common.vectors import Vector
from mwen_common.wire.endpoint import ROLES, Role
from water_agent.case.schema import WaterCase
from water_agent.kinds import schema_at

Operation = Literal["coordinated", "separate"]


@dataclass(frozen=True)
class Stores:
    values: dict[Role, dict[str, float]]
    """The `final_value` of each store, by its owner and its name."""

    @staticmethod
    def of(case: Path, horizon: Horizon) -> "Stores":
        batteries = load(EnergyCase, case / "energy" / "energy.toml", horizon).case.battery
        water = case / "water" / "water.toml"
        has_values = schema_at(water) is WaterCase
        vessels = load(WaterCase, water, horizon).case.vessels if has_values else ()
        return Stores(
            {
                "energy": {each.name: each.final_value for each in batteries},
                "water": {each.name: each.final_value for each in vessels},
            }
        )

    def worth(self, out: Path, operation: Operation) -> Vector:
        """Returns a row for energy and one for water, with a column for each day of this run."""
        rows = []
        for role in ROLES:
            with open_record(out / role) as record:
                ends = [record.read(part.entry, "end", Carried) for part in record.in_force()]
            rows.append([self._worth(role, getattr(end, operation)) for end in ends])
        return np.array(rows)

    def worth_after(self, schedules: dict[Role, Schedule]) -> float:
        """Returns what both operators' stores are worth at the end of these schedules."""
        levels = (
            (value, levels_of(name, schedules[role]))
            for role in ROLES
            for name, value in self.values[role].items()
        )
        return sum((value * float(level[-1]) for value, level in levels if level is not None), 0.0)

    def _worth(self, role: Role, state: State) -> float:
        values = self.values[role].items()
        return sum((v * (state.units[name].initial_level or 0.0) for name, v in values), 0.0)
