"""The schema of `coordinator.toml`, which holds the public terms and nothing private."""

from datetime import date
from pathlib import Path
from typing import Self

from pydantic import StrictInt, model_validator

from mwen_common.casefile.schema import CaseFile, Section, load
from mwen_common.horizon import Horizon


class HorizonSection(Section):
    start: date
    timezone: str
    days: StrictInt = 1
    step_minutes: StrictInt = 60

    def build(self) -> Horizon:
        return Horizon(self.start, self.timezone, self.days, self.step_minutes)

    @model_validator(mode="after")
    def _divides_into_steps(self) -> Self:
        self.build()
        return self


class CoordinatorFile(CaseFile):
    horizon: HorizonSection


def load_horizon(path: Path) -> Horizon:
    """Raises InputError."""
    return load(CoordinatorFile, path).case.horizon.build()
