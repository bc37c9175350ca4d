"""Field types for measurements: values at instants, by hand or from a historian's export."""

import time
from collections.abc import Callable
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


@dataclass(frozen=True)
class _Measured:
    """Of all that is given, a plan needs only the latest before the end of its first step."""

    quantity: Quantity
    by_hand: Callable[[object, ValidationInfo], float]

    def latest(self, raw: object, info: ValidationInfo) -> Reading | None:
        if raw is None:
            return None
        if not isinstance(raw, dict):
            raise ValueError(
                'must be a table, such as { "2025-08-24T11:00" = ... }, or name a file'
            )
        case = context(info)
        readings = self._from_file(raw, info) if "file" in raw else self._typed(raw, info)
        if not case.has_horizon:
            return None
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
        return max((r for r in readings if r.instant < first_step_end), default=None)

    def _typed(self, raw: dict[str, object], info: ValidationInfo) -> list[Reading]:
        readings: dict[float, float] = {}
        for key, value in raw.items():
            try:
                instant = parse_time(key, context(info).horizon.zone)
                if instant in readings:
                    raise ValueError("is given twice")
                readings[instant] = self.by_hand(value, info)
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
                self.quantity.kind,
                context(info),
                lambda text: warn_of(info, f"{source}: {text}"),
            )
            note_source(info, f"{source}: {how}")
            return [Reading(instant, self.quantity.scalar(value, info)) for instant, value in found]
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None


def _on_or_off(raw: object, _: ValidationInfo) -> float:
    if raw not in (True, False):
        raise ValueError(f"must be true or false, not {quoted(raw)}")
    return float(bool(raw))


def _of(kind: conversion.Kind) -> PlainValidator:
    return PlainValidator(_Measured(Quantity(kind), Quantity(kind).scalar).latest)


MeasuredEnergy = Annotated[Reading | None, _of(conversion.ENERGY)]
MeasuredVolume = Annotated[Reading | None, _of(conversion.VOLUME)]
MeasuredPower = Annotated[Reading | None, _of(conversion.POWER)]
MeasuredOn = Annotated[
    Reading | None, PlainValidator(_Measured(Quantity(conversion.FRACTION), _on_or_off).latest)
]
"""In a file, any value above zero is on."""
