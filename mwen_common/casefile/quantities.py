"""Field types for case files: a bare number in the base unit, or a string with its unit."""

import math
import unicodedata
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import AfterValidator, PlainValidator, ValidationError, ValidationInfo

from mwen_common.casefile.profile import Profile
from mwen_common.casefile.schema import Context, Section, context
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

S = TypeVar("S", bound=Section)


def constant(value: float) -> Any:
    """The default of a series: `availability: FractionSeries = constant(1.0)`."""
    return value


class InUnit(NamedTuple):
    """A value as the file gives it, and the unit that it is in unless it states one."""

    raw: object
    unit: str


@dataclass(frozen=True)
class Quantity:
    """The rules of one field type."""

    kind: Kind
    least: float = 0.0
    most: float = LARGEST
    is_level: bool = False
    """Whether it may be given as a share of the `capacity` beside it."""
    may_be_solar: bool = False

    def kind_in(self, info: ValidationInfo) -> Kind:
        if not self.is_level:
            return self.kind
        # A capacity that is missing or wrong has an error of its own.
        return replace(self.kind, whole=(info.data or {}).get("capacity", 0.0))

    def scalar(self, raw: object, info: ValidationInfo) -> float:
        value = _in_base_unit(raw, self.kind_in(info), info)
        if not self.least <= value <= self.most:
            raise ValueError(self._out_of_range(value))
        return value

    def series(self, raw: object, info: ValidationInfo) -> Vector:
        values = self._values(raw, info)
        if self.kind is conversion.PRICE:
            _check_price(values, info)
        values.flags.writeable = False
        return values

    def _values(self, raw: object, info: ValidationInfo) -> Vector:
        if isinstance(raw, dict):
            return self._from_table(raw, info)
        if isinstance(raw, list):
            return self._from_list(raw, info)
        return np.full(context(info).horizon.steps, self.scalar(raw, info))

    def _from_list(self, raw: list[object], info: ValidationInfo) -> Vector:
        if not context(info).has_horizon:
            for entry in raw:
                self.scalar(entry, info)
            return np.zeros(context(info).horizon.steps)
        if context(info).past:
            return np.full(context(info).horizon.steps, np.nan)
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

    def _from_table(self, raw: dict[str, Any], info: ValidationInfo) -> Vector:
        keys = {key: value for key, value in raw.items() if key != "offset"}
        is_profile = "file" not in keys and not keys.keys().isdisjoint({"value", "daily", "rules"})
        values, source = (self._from_profile if is_profile else self._from_file)(keys, info)
        if "offset" in raw:
            values = values + self._offset(raw["offset"], keys.get("unit"), info)
        case = context(info)
        if not case.has_horizon:
            return np.zeros(case.horizon.steps)
        if not is_profile and file_settings(keys)[0].clip_negative and (values < 0).any():
            lowest = int(np.nanargmin(values))
            warn_of(
                info,
                f"{source}clipped {(values < 0).sum()} negative values to 0; "
                f"the lowest was {values[lowest]:g}, at {_time(case, lowest)}",
            )
            values = np.maximum(values, 0)
        # An average of values at the limit may exceed it in the last digit.
        values[np.isclose(values, self.most, rtol=1e-12, atol=0)] = self.most
        is_gap = np.isnan(values) & bool(case.past)
        for n in np.flatnonzero(~((self.least <= values) & (values <= self.most) | is_gap))[:1]:
            negative = self.least == 0 and values[n] < 0 and not is_profile
            advice = _advice_on_negatives(values[~is_gap]) if negative else ""
            problem = self._out_of_range(values[n])
            fault = f"{source}the value for {_time(case, n)} {problem}"
            if case.past != "history":
                raise ValueError(fault + advice)
            warn_of(info, f"{fault}, so it and any like it count as gaps{advice}")
        return np.where((self.least <= values) & (values <= self.most), values, np.nan)

    def _from_profile(self, raw: dict[str, Any], info: ValidationInfo) -> tuple[Vector, str]:
        case, profile = context(info), _validated(Profile, raw)
        values = profile.fitted_to(
            case.horizon, lambda entry: self._signed.scalar(_with_unit(entry, profile.unit), info)
        )
        if case.has_horizon and (gaps := np.flatnonzero(np.isnan(values))).size:
            raise ValueError(
                f"no rule covers the step at {_time(case, gaps[0])}; "
                "give a `value` beside the rules, for all other times"
            )
        return values, ""

    def _from_file(self, raw: dict[str, Any], info: ValidationInfo) -> tuple[Vector, str]:
        """With the words that open a message about it."""
        from mwen_common.series.reader import read_series

        case, (settings, source) = context(info), file_settings(raw)
        if not case.has_horizon:
            return np.zeros(case.horizon.steps), ""

        def warn(text: str) -> None:
            warn_of(info, f"{source}: {text}")

        try:
            values, how = read_series(settings, self.kind_in(info), case, warn, self.may_be_solar)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None
        note_source(info, f"{source}: {how}")
        return values, f"{source}: "

    def _offset(self, raw: object, unit: str | None, info: ValidationInfo) -> Vector:
        try:
            offset = self._signed._values(_with_unit(raw, unit), info)
        except ValueError as error:
            raise ValueError(f"offset: {error}") from None
        if isinstance(raw, int | float) and offset[0] != raw:
            warn_of(
                info,
                f"offset = {raw:g} is taken to be in {unit}, as the series is; "
                f'to be sure, give it a unit, as in "{raw:g} {unit}"',
            )
        return offset

    @property
    def _signed(self) -> "Quantity":
        """For a part of a value, since only the whole must be in range."""
        return replace(self, least=-LARGEST, most=LARGEST)

    def _out_of_range(self, value: float) -> str:
        if not abs(value) <= LARGEST:
            return f"is {value:g}, beyond the limit of {LARGEST:g}; for no limit, write 1e9"
        if value < self.least:
            return f"is {value:g}, but cannot be negative"
        percent = f'; for {value:g} %, write {value / 100:g} or use the unit "%"'
        return f"is {value:g}, but cannot be above {self.most:g}" + percent * bool(value <= 100)


def _advice_on_negatives(values: Vector) -> str:
    """Clipping suits a solar meter's draw at night, but not a -9999 or the opposite sign."""
    if -values.min() <= 0.2 * values.max():
        return "; to read such values as 0, set clip_negative = true"
    if values.max() <= 0:
        return "; if the file counts the other way round, give it a negative scale"
    return "; that is too large to be noise, so clip_negative would hide a wrong or missing value"


def file_settings(raw: dict[str, Any]) -> tuple["Settings", str]:
    """With the words by which messages name that column."""
    from mwen_common.series.settings import Settings

    settings = _validated(Settings, raw)
    return settings, settings.file + f", column {quoted(settings.column)}" * bool(settings.column)


def _validated(schema: type[S], raw: dict[str, Any]) -> S:
    try:
        return schema.model_validate(raw)
    except ValidationError as error:
        raise ValueError("; ".join(explain(error, schema, raw))) from None


def _with_unit(raw: object, unit: str | None) -> object:
    """A bare number in a table that has a `unit` is in that unit."""
    if isinstance(raw, list):
        return [_with_unit(entry, unit) for entry in raw]
    if unit and isinstance(raw, dict):
        return {"unit": unit} | raw
    return InUnit(raw, unit) if unit else raw


def _in_base_unit(raw: object, kind: Kind, info: ValidationInfo) -> float:
    raw, default = raw if isinstance(raw, InUnit) else (raw, None)
    value, stated = _number_and_unit(raw, kind)
    if not (text := stated or default):
        return value
    unit = conversion.parse_unit(text, kind)
    value = conversion.tidy(value * conversion.required_factor(unit, kind))
    if unit.currency:
        context(info).use_currency(unit.currency)
    return value


def _number_and_unit(raw: object, kind: Kind) -> tuple[float, str | None]:
    if isinstance(raw, int | float) and not isinstance(raw, bool):
        if isinstance(raw, float) and math.isnan(raw):
            raise ValueError("is nan, which is not a number")
        return float(raw) if abs(raw) < 1e300 else math.inf, None
    found = numeral(raw) if isinstance(raw, str) else None
    if found is None or not found.marks():
        example = f'"2.5 {kind.example}"'
        raise ValueError(f"must be a number, or a text such as {example}, not {quoted(raw)}")
    point, comma = found.value("."), found.value(",")
    if "," in found.digits and point is not None and comma is not None:
        raise ValueError(f"{quoted(raw)} is ambiguous; write {point:g} or {comma:g}")
    return (comma or 0.0) if point is None else point, found.unit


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
    context(info).warn(f"{field_of(info)}: {text}")


def note_source(info: ValidationInfo, text: str) -> None:
    context(info).sources.append(f"{field_of(info)}: {text}")


def field_of(info: ValidationInfo) -> str:
    owner = (info.data or {}).get("name")
    return f"{info.field_name}{f' of {owner}' if owner else ''}"


def _time(case: Context, step: int) -> str:
    return f"{case.horizon.times[step]:%Y-%m-%d %H:%M %Z}"


Power = Annotated[float, PlainValidator(Quantity(conversion.POWER).scalar)]
Energy = Annotated[float, PlainValidator(Quantity(conversion.ENERGY).scalar)]
Volume = Annotated[float, PlainValidator(Quantity(conversion.VOLUME).scalar)]
EnergyLevel = Annotated[float, PlainValidator(Quantity(conversion.ENERGY, is_level=True).scalar)]
VolumeLevel = Annotated[float, PlainValidator(Quantity(conversion.VOLUME, is_level=True).scalar)]
Head = Annotated[float, PlainValidator(Quantity(conversion.HEAD).scalar)]
Flow = Annotated[float, PlainValidator(Quantity(conversion.FLOW).scalar)]
FuelFlow = Annotated[float, PlainValidator(Quantity(conversion.FUEL_FLOW).scalar)]
Intensity = Annotated[float, PlainValidator(Quantity(conversion.INTENSITY).scalar)]
Hours = Annotated[float, PlainValidator(Quantity(conversion.DURATION).scalar)]
Ramp = Annotated[float, PlainValidator(Quantity(conversion.RAMP).scalar)]
Money = Annotated[float, PlainValidator(Quantity(conversion.SUM).scalar)]
MoneyPerHour = Annotated[float, PlainValidator(Quantity(conversion.SUM_PER_HOUR).scalar)]
MoneyPerKw = Annotated[float, PlainValidator(Quantity(conversion.SUM_PER_POWER).scalar)]
Price = Annotated[float, PlainValidator(_price)]
Penalty = Annotated[float, PlainValidator(Quantity(conversion.PRICE).scalar)]
"""A price per kWh that is meant to be far above the market's, and so draws no warning."""
LossRate = Annotated[float, PlainValidator(Quantity(conversion.LOSS_RATE, most=1).scalar)]
WaterValue = Annotated[float, PlainValidator(Quantity(conversion.WATER_PRICE, -LARGEST).scalar)]
Efficiency = Annotated[float, PlainValidator(_efficiency)]

PowerSeries = Annotated[Vector, PlainValidator(Quantity(conversion.POWER).series)]
FlowSeries = Annotated[Vector, PlainValidator(Quantity(conversion.FLOW).series)]
VolumeSeries = Annotated[Vector, PlainValidator(Quantity(conversion.VOLUME, is_level=True).series)]
PriceSeries = Annotated[Vector, PlainValidator(Quantity(conversion.PRICE, -LARGEST).series)]
EnergySeries = Annotated[Vector, PlainValidator(Quantity(conversion.ENERGY, is_level=True).series)]
FuelPriceSeries = Annotated[Vector, PlainValidator(Quantity(conversion.FUEL_PRICE).series)]
FractionSeries = Annotated[Vector, PlainValidator(Quantity(conversion.FRACTION, most=1).series)]

Name = Annotated[str, AfterValidator(_name)]
