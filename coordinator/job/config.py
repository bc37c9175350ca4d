"""The schema of `coordinator.toml`, which holds the public terms and nothing private."""

import logging
from datetime import date
from pathlib import Path

from pydantic import StrictInt

from mwen_common.casefile.contract import StatedContract
from mwen_common.casefile.schema import CaseFile, Section, load
from mwen_common.errors import InputError, LookAheadMissing
from mwen_common.horizon import Horizon, Roll
from mwen_common.protocol.terms import Contract

log = logging.getLogger(__name__)


class HorizonSection(Section):
    start: date
    timezone: str
    days: StrictInt = 1
    step_minutes: StrictInt = 60


class CoordinatorFile(CaseFile):
    horizon: HorizonSection
    contract: StatedContract | None = None


class Contracts:
    """The file's contract for one horizon after another. Each warning is logged once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._warned: set[str] = set()

    def read(self, horizon: Horizon) -> Contract | None:
        """Raises InputError."""
        try:
            loaded = load(CoordinatorFile, self._path, horizon)
        except InputError as error:
            if not horizon.calendar or horizon.days == 1:
                raise
            self.read(horizon.kept)
            raise LookAheadMissing(
                f"{self._path}: the tariff ends within the look-ahead"
            ) from error
        for warning in loaded.warnings:
            if warning not in self._warned:
                log.warning("%s", warning)
        self._warned.update(loaded.warnings)
        return loaded.case.contract.terms if loaded.case.contract else None


def load_horizon(path: Path) -> Horizon:
    """Returns all of the file's days, to be planned at once. Raises InputError."""
    return _load(path, at_once=True)


def load_first_day(path: Path) -> Horizon:
    """Reads the first day, with all of the file's days as its calendar, however many steps those
    have."""
    return _load(path, at_once=False)


def _load(path: Path, at_once: bool) -> Horizon:
    stated = load(CoordinatorFile, path).case.horizon
    days, calendar = (stated.days, None) if at_once else (1, Roll(stated.start, stated.days))
    try:
        return Horizon(stated.start, stated.timezone, days, stated.step_minutes, calendar=calendar)
    except ValueError as error:
        raise InputError(f"{path}: horizon: {error}") from None
