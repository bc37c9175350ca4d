"""Field types for measurements: values at instants, by hand or from a historian's export."""

import time
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator, ValidationInfo

from mwen_common.casefile.quantities import Quantity, file_settings, note_source, warn_of
from mwen_common.casefile.schema import context
from mwen_common.clock import midnight, parse_time, shown
from mwen_common.text import quoted
from mwen_common.units import conversion


class Reading(NamedTuple):
    instant: float
    value: float


class Spell(NamedTuple):
    """The latest reading of whether a unit is on, and how long it has been found so."""

    instant: float
    value: float
    since: float
    """The first of the readings in a row that agree with it."""
    otherwise_at: float | None
    """The reading before those, if there is one."""


@dataclass(frozen=True)
class _Measured:
    """A plan heeds only the readings before the end of its first step."""

    quantity: Quantity
    is_switch: bool = False

    def latest(self, raw: object, info: ValidationInfo) -> Reading | None:
        return max(self._readings(raw, info), default=None)

    def spell(self, raw: object, info: ValidationInfo) -> Spell | None:
        if not (readings := sorted(self._readings(raw, info))):
            return None
        last = readings[-1]
        other = max(
            (r.instant for r in readings if bool(r.value) != bool(last.value)), default=None
        )
        since = next(r.instant for r in readings if other is None or r.instant > other)
        return Spell(*last, since, other)

    def _readings(self, raw: object, info: ValidationInfo) -> list[Reading]:
        if raw is None:
            return []
        if not isinstance(raw, dict):
            raise ValueError(
                'must be a table, such as { "2025-08-24T11:00" = ... }, or name a file'
            )
        case = context(info)
        readings = self._from_file(raw, info) if "file" in raw else self._typed(raw, info)
        if not case.has_horizon:
            return []
        horizon = case.horizon
        first_step_end = horizon.first_instant + horizon.step_seconds
        # An export may well go on beyond a day that is studied, but not beyond the present.
        too_late = max(first_step_end, time.time() if "file" in raw else 0)
        if horizon.roll:
            too_late = max(too_late, midnight(horizon.roll.last, horizon.zone) + 25 * 3600)
        if readings and (last := max(readings)).instant >= too_late:
            warn_of(
                info,
                f"the reading for {shown(last.instant, horizon.zone)} is not used, as it is later "
                "than the plan's start; is its date right?",
            )
        return [reading for reading in readings if reading.instant < first_step_end]

    def _typed(self, raw: dict[str, object], info: ValidationInfo) -> list[Reading]:
        readings: dict[float, float] = {}
        for key, value in raw.items():
            try:
                instant = parse_time(key, context(info).horizon.zone)
                if instant in readings:
                    raise ValueError("is given twice")
                readings[instant] = (_on_or_off if self.is_switch else self.quantity.scalar)(
                    value, info
                )
            except ValueError as error:
                raise ValueError(f"{quoted(key)} {error}") from None
        return [Reading(*reading) for reading in readings.items()]

    def _from_file(self, raw: dict[str, Any], info: ValidationInfo) -> list[Reading]:
        from mwen_common.series.instant_values import read_latest

        settings, source = file_settings(raw)
        if not context(info).has_horizon:
            return []
        try:
            found, how = read_latest(
                settings,
                self.quantity.kind_in(info),
                context(info),
                lambda text: warn_of(info, f"{source}: {text}"),
                self.is_switch,
            )
            note_source(info, f"{source}: {how}")
            return [Reading(instant, self.quantity.scalar(value, info)) for instant, value in found]
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None


def _on_or_off(raw: object, _: ValidationInfo) -> float:
    if raw not in (True, False):
        raise ValueError(f"must be true or false, not {quoted(raw)}")
    return float(bool(raw))


def _of(kind: conversion.Kind, is_level: bool = False) -> PlainValidator:
    return PlainValidator(_Measured(Quantity(kind, is_level=is_level)).latest)


MeasuredEnergy = Annotated[Reading | None, _of(conversion.ENERGY, is_level=True)]
MeasuredVolume = Annotated[Reading | None, _of(conversion.VOLUME, is_level=True)]
MeasuredHead = Annotated[Reading | None, _of(conversion.HEAD)]
MeasuredPower = Annotated[Reading | None, _of(conversion.POWER)]
MeasuredOn = Annotated[
    Spell | None, PlainValidator(_Measured(Quantity(conversion.FRACTION), is_switch=True).spell)
]
"""In a file, any value above zero is on, and so is a word such as "Running"."""
