"""What `mwen.run` and `mwen.central` return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from coordinator.output.results import CoordinatorResult
from energy_agent.output.results import EnergyResult
from mwen.folders import CENTRAL_FOLDER
from mwen_common.files import RESULT_FILE
from mwen_common.record.results import Result, RunStatus, read_stored
from water_agent.output.results import WaterResult


class CentralResult(Result):
    """The one-owner optimum. Its status is `agreed` if there is one.

    The two schedules beside it have the agents' columns, without the prices and reserves.
    """

    party: Literal["central"] = "central"
    cost: float | None = None
    lower_bound: float | None = None
    currency: str | None = None
    p_water_kw: tuple[float, ...] | None = None
    warnings: tuple[str, ...] = ()
    explanation: tuple[str, ...] = ()


@dataclass(frozen=True)
class RunResult:
    """Each party's `result.json`, from the folders under `out`."""

    out: Path
    coordinator: CoordinatorResult
    energy: EnergyResult
    water: WaterResult
    central: CentralResult | None
    """If the run was compared with the one-owner optimum."""

    @staticmethod
    def read(out: Path) -> "RunResult":
        central = out / CENTRAL_FOLDER / RESULT_FILE
        return RunResult(
            out,
            read_stored(CoordinatorResult, out / "coordinator" / RESULT_FILE),
            read_stored(EnergyResult, out / "energy" / RESULT_FILE),
            read_stored(WaterResult, out / "water" / RESULT_FILE),
            read_stored(CentralResult, central) if central.exists() else None,
        )

    @property
    def status(self) -> RunStatus:
        return self.coordinator.status

    @property
    def cost(self) -> float | None:
        return self.energy.cost

    @property
    def p_water_kw(self) -> tuple[float, ...] | None:
        return self.coordinator.p_water_kw
