"""The schema of `coordinator.toml`, which holds the public terms and nothing private."""

from datetime import date
from pathlib import Path

from pydantic import StrictInt

from mwen_common.casefile.schema import CaseFile, Section, load
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon, Roll


class HorizonSection(Section):
    start: date
    timezone: str
    days: StrictInt = 1
    step_minutes: StrictInt = 60


class CoordinatorFile(CaseFile):
    horizon: HorizonSection


def load_horizon(path: Path) -> Horizon:
    """All of the file's days, to be planned at once. Raises InputError."""
    return _load(path, at_once=True)


def load_first_day(path: Path) -> Horizon:
    """With all of the file's days as its calendar, however many steps those have."""
    return _load(path, at_once=False)


def _load(path: Path, at_once: bool) -> Horizon:
    stated = load(CoordinatorFile, path).case.horizon
    days, calendar = (stated.days, None) if at_once else (1, Roll(stated.start, stated.days))
    try:
        return Horizon(stated.start, stated.timezone, days, stated.step_minutes, calendar=calendar)
    except ValueError as error:
        raise InputError(f"{path}: horizon: {error}") from None
