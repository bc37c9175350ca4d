"""Field types for case files: a bare number in the base unit, or a string with its unit."""

import math
import unicodedata
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import AfterValidator, PlainValidator, ValidationError, ValidationInfo

from mwen_common.casefile.schema import Context, context
from mwen_common.casefile.validation_errors import explain
from mwen_common.text import quoted
from mwen_common.units import conversion
from mwen_common.units.conversion import Kind
from mwen_common.units.currency import plausible_prices
from mwen_common.units.numerals import numeral
from mwen_common.vectors import Vector

if TYPE_CHECKING:
    from mwen_common.series.settings import Settings

LARGEST = 1e12
MAX_NAME_LENGTH = 100


def constant(value: float) -> Any:
    """The default of a series: `availability: FractionSeries = constant(1.0)`."""
    return value


@dataclass(frozen=True)
class Quantity:
    """The rules of one field type."""

    kind: Kind
    least: float = 0.0
    most: float = LARGEST

    def scalar(self, raw: object, info: ValidationInfo) -> float:
        value = _in_base_unit(raw, self.kind, info)
        if not self.least <= value <= self.most:
            raise ValueError(self._out_of_range(value))
        return value

    def series(self, raw: object, info: ValidationInfo) -> Vector:
        horizon = context(info).horizon
        if isinstance(raw, dict):
            values = self._from_file(raw, info)
        elif isinstance(raw, list):
            values = self._from_list(raw, info)
        else:
            values = np.full(horizon.steps, self.scalar(raw, info))
        if self.kind is conversion.PRICE:
            _check_price(values, info)
        values.flags.writeable = False
        return values

    def _from_list(self, raw: list[object], info: ValidationInfo) -> Vector:
        if not context(info).has_horizon:
            for entry in raw:
                self.scalar(entry, info)
            return np.zeros(context(info).horizon.steps)
        try:
            steps, doubt = context(info).horizon.rows(len(raw))
        except ValueError as error:
            raise ValueError(
                f"has {len(raw)} values, but {error}; give one value per step, or a single number"
            ) from None
        if doubt:
            warn_of(info, f"the {len(raw)} values have no dates, so {doubt}")
        values = []
        for n, entry in enumerate(raw[steps]):
            try:
                values.append(self.scalar(entry, info))
            except ValueError as error:
                where = f"value {steps.start + n + 1}, for {_time(context(info), n)},"
                raise ValueError(f"{where} {error}") from None
        return np.array(values)

    def _from_file(self, raw: dict[str, Any], info: ValidationInfo) -> Vector:
        from mwen_common.series.reader import read_series

        case, (settings, source) = context(info), file_settings(raw)
        if not case.has_horizon:
            return np.zeros(case.horizon.steps)

        def warn(text: str) -> None:
            warn_of(info, f"{source}: {text}")

        try:
            values = read_series(settings, self.kind, case, warn)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None
        if settings.clip_negative and (negative := values < 0).any():
            warn(
                f"clipped {negative.sum()} negative values to 0; "
                f"the lowest was {values.min():g}, at {_time(case, int(values.argmin()))}"
            )
            values = np.maximum(values, 0)
        # An average of values at the limit may exceed it in the last digit.
        values[np.isclose(values, self.most, rtol=1e-12, atol=0)] = self.most
        for n in np.flatnonzero(~((self.least <= values) & (values <= self.most)))[:1]:
            clippable = self.least == 0 and values[n] < 0
            advice = "; to read such values as 0, set clip_negative = true" if clippable else ""
            problem = self._out_of_range(values[n])
            raise ValueError(f"{source}: the value for {_time(case, n)} {problem}{advice}")
        return values

    def _out_of_range(self, value: float) -> str:
        if not abs(value) <= LARGEST:
            return f"is {value:g}, beyond the limit of {LARGEST:g}; for no limit, write 1e9"
        if value < self.least:
            return f"is {value:g}, but cannot be negative"
        percent = f'; for {value:g} %, write {value / 100:g} or use the unit "%"'
        return f"is {value:g}, but cannot be above {self.most:g}" + percent * bool(value <= 100)


def file_settings(raw: dict[str, Any]) -> tuple["Settings", str]:
    """With the words by which messages name that column."""
    from mwen_common.series.settings import Settings

    try:
        settings = Settings.model_validate(raw)
    except ValidationError as error:
        raise ValueError("; ".join(explain(error, Settings, raw))) from None
    return settings, f"{settings.file}, column {quoted(settings.column)}"


def _in_base_unit(raw: object, kind: Kind, info: ValidationInfo) -> float:
    if isinstance(raw, int | float) and not isinstance(raw, bool):
        if isinstance(raw, float) and math.isnan(raw):
            raise ValueError("is nan, which is not a number")
        return float(raw) if abs(raw) < 1e300 else math.inf
    found = numeral(raw) if isinstance(raw, str) else None
    if found is None or not found.marks():
        example = f'"2.5 {kind.example}"'
        raise ValueError(f"must be a number, or a text such as {example}, not {quoted(raw)}")
    point, comma = found.value("."), found.value(",")
    if "," in found.digits and point is not None and comma is not None:
        raise ValueError(f"{quoted(raw)} is ambiguous; write {point:g} or {comma:g}")
    value = (comma or 0.0) if point is None else point
    if not found.unit:
        return value
    unit = conversion.parse_unit(found.unit, kind)
    value = conversion.tidy(value * conversion.required_factor(unit, kind))
    if unit.currency:
        context(info).use_currency(unit.currency)
    return value


def _price(raw: object, info: ValidationInfo) -> float:
    value = Quantity(conversion.PRICE, least=-LARGEST).scalar(raw, info)
    _check_price(np.array([value]), info)
    return value


def _check_price(prices: Vector, info: ValidationInfo) -> None:
    sizes = np.sort(np.abs(prices[prices != 0]))
    if not len(sizes) or info.context is None:
        return
    typical = sizes[len(sizes) // 2]
    low, high = plausible_prices(context(info).currency)
    if typical > high or sizes[-1] < low:
        size, meant = ("high", "MWh") if typical > high else ("low", "kWh")
        warn_of(
            info,
            f"a price of {typical:g} per kWh looks a thousand times too {size}; "
            f'if the numbers are per {meant}, give a unit such as "USD/{meant}"',
        )


def _efficiency(raw: object, info: ValidationInfo) -> float:
    value = Quantity(conversion.FRACTION, most=1).scalar(raw, info)
    if value == 0:
        raise ValueError("must be above 0")
    return value


def _name(name: str) -> str:
    if not name.strip():
        raise ValueError("cannot be empty")
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"has {len(name)} characters; the limit is {MAX_NAME_LENGTH}")
    if any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in name):
        raise ValueError("cannot hold control characters, such as a tab or a line break")
    return unicodedata.normalize("NFC", name)


def warn_of(info: ValidationInfo, text: str) -> None:
    owner = (info.data or {}).get("name")
    context(info).warn(f"{info.field_name}{f' of {owner}' if owner else ''}: {text}")


def _time(case: Context, step: int) -> str:
    return f"{case.horizon.times[step]:%Y-%m-%d %H:%M %Z}"


Power = Annotated[float, PlainValidator(Quantity(conversion.POWER).scalar)]
Energy = Annotated[float, PlainValidator(Quantity(conversion.ENERGY).scalar)]
Volume = Annotated[float, PlainValidator(Quantity(conversion.VOLUME).scalar)]
Flow = Annotated[float, PlainValidator(Quantity(conversion.FLOW).scalar)]
Intensity = Annotated[float, PlainValidator(Quantity(conversion.INTENSITY).scalar)]
Hours = Annotated[float, PlainValidator(Quantity(conversion.DURATION).scalar)]
Ramp = Annotated[float, PlainValidator(Quantity(conversion.RAMP).scalar)]
Money = Annotated[float, PlainValidator(Quantity(conversion.SUM).scalar)]
MoneyPerHour = Annotated[float, PlainValidator(Quantity(conversion.SUM_PER_HOUR).scalar)]
MoneyPerKw = Annotated[float, PlainValidator(Quantity(conversion.SUM_PER_POWER).scalar)]
Price = Annotated[float, PlainValidator(_price)]
Penalty = Annotated[float, PlainValidator(Quantity(conversion.PRICE).scalar)]
"""A price per kWh that is meant to be far above the market's, and so draws no warning."""
Efficiency = Annotated[float, PlainValidator(_efficiency)]

PowerSeries = Annotated[Vector, PlainValidator(Quantity(conversion.POWER).series)]
SignedPowerSeries = Annotated[Vector, PlainValidator(Quantity(conversion.POWER, -LARGEST).series)]
FlowSeries = Annotated[Vector, PlainValidator(Quantity(conversion.FLOW).series)]
VolumeSeries = Annotated[Vector, PlainValidator(Quantity(conversion.VOLUME).series)]
PriceSeries = Annotated[Vector, PlainValidator(Quantity(conversion.PRICE, -LARGEST).series)]
FractionSeries = Annotated[Vector, PlainValidator(Quantity(conversion.FRACTION, most=1).series)]

Name = Annotated[str, AfterValidator(_name)]
