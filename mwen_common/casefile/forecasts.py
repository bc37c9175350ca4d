"""Field types for forecasts: series that may name their `actual` values, or an `error`."""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Annotated, Any, cast

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from mwen_common.casefile.quantities import LARGEST, Quantity, field_of
from mwen_common.casefile.schema import CaseFile, Context, context
from mwen_common.errors import InputError
from mwen_common.forecast import USUAL_CONFIDENCE, Forecast, Warn
from mwen_common.horizon import Horizon
from mwen_common.units import conversion
from mwen_common.vectors import Vector

MOST_CONFIDENCE = 0.999
UNLIKE = 3.0
"""Actual values that are so many times their forecast on the whole suggest another unit."""


def series_in(quantity: Quantity, raw: object, key: str, case: Context) -> Vector:
    """Reads a series outside of a validation. Raises InputError."""
    info = SimpleNamespace(context=case, data={}, field_name=key)
    try:
        return quantity.series(raw, cast(ValidationInfo, info))
    except ValueError as error:
        raise InputError(f"{case.path}: {key}: {error}") from None


def _forecast(quantity: Quantity) -> Callable[[object, ValidationInfo], Vector]:
    def validate(raw: object, info: ValidationInfo) -> Vector:
        if not isinstance(raw, dict) or raw.keys().isdisjoint({"actual", "error"}):
            return quantity.series(raw, info)
        own = {key: value for key, value in raw.items() if key not in ("actual", "error")}
        values, case = quantity.series(own, info), context(info)
        pair = _Pair(quantity, own, raw.get("actual"), field_of(info), case)
        error = _checked("error", Quantity(conversion.FRACTION, most=1).scalar, raw, info)
        unread = SimpleNamespace(context=Context(case.path, None), data={}, field_name="actual")
        _checked("actual", quantity.series, raw, cast(ValidationInfo, unread))
        readers = (pair.actual, pair.errors) if "actual" in raw else (None, None)
        case.forecasts[(info.data or {}).get("name", "")] = Forecast(
            pair.key, values, error, *readers
        )
        return values

    return validate


def _checked(
    key: str,
    read: Callable[[object, ValidationInfo], Any],
    raw: dict[str, Any],
    info: ValidationInfo,
) -> Any:
    try:
        return read(raw[key], info) if key in raw else None
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


@dataclass(frozen=True)
class _Pair:
    """A forecast and its actual series, as the file gives them."""

    quantity: Quantity
    raw_forecast: object
    raw_actual: object
    key: str
    case: Context

    def actual(self, horizon: Horizon) -> Vector:
        case = Context(self.case.path, horizon)
        return series_in(self.quantity, self.raw_actual, f"{self.key}: actual", case)

    def errors(self, horizon: Horizon, warn: Warn) -> Vector:
        case = Context(self.case.path, horizon, past="history")
        forecast = series_in(self.quantity, self.raw_forecast, f"{self.key}: its history", case)
        actual = series_in(self.quantity, self.raw_actual, f"{self.key}: actual", case)
        for warning in case.warnings:
            warn(warning.removeprefix(f"{case.path.name}: "))
        errors: Vector = actual - forecast
        sizes = [np.abs(values[~np.isnan(errors)]).sum() for values in (forecast, actual)]
        if max(sizes) > UNLIKE * min(sizes):
            warn(
                f"{self.key}: its actual values are far from its forecasts; `actual` is a series "
                "of its own, and takes no unit or scale from the forecast"
            )
        for day, steps in horizon.day_steps.items():
            if (actual[steps] == 0).all() and (forecast[steps] > 0).all():
                warn(f"{self.key}: actual is 0 all through {day}; if lost, leave it blank")
        return errors


def _confidence(raw: object, info: ValidationInfo) -> float:
    return Quantity(conversion.FRACTION, most=MOST_CONFIDENCE).scalar(raw, info)


class OperatorFile(CaseFile):
    confidence: Annotated[float, PlainValidator(_confidence)] = USUAL_CONFIDENCE


LoadForecast = Annotated[Vector, PlainValidator(_forecast(Quantity(conversion.POWER, -LARGEST)))]
RenewableForecast = Annotated[
    Vector, PlainValidator(_forecast(Quantity(conversion.POWER, may_be_solar=True)))
]
DemandForecast = Annotated[Vector, PlainValidator(_forecast(Quantity(conversion.FLOW)))]
