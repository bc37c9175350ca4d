"""Field types for case files: a bare number in the base unit, or a string with its unit."""

import csv
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from mwen_common.casefile import context
from mwen_common.vectors import Vector


def constant(value: float) -> Any:
    """The default of a series: `availability: FractionSeries = constant(1.0)`."""
    return value


def _series(raw: Any, info: ValidationInfo) -> Vector:
    total, rows = context(info).horizon.rows
    if isinstance(raw, dict):
        with (context(info).path.parent / raw["file"]).open() as file:
            raw = [float(row[raw["column"]]) for row in csv.DictReader(file)]
    if isinstance(raw, list) and len(raw) != total:
        raise ValueError(f"has {len(raw)} values, but the horizon has {total} steps")
    return np.broadcast_to(np.array(raw, dtype=float), total)[rows]


Power = Annotated[float, Field(ge=0)]
Energy = Annotated[float, Field(ge=0)]
Volume = Annotated[float, Field(ge=0)]
Flow = Annotated[float, Field(ge=0)]
Intensity = Annotated[float, Field(ge=0)]
Hours = Annotated[float, Field(ge=0)]
Ramp = Annotated[float, Field(ge=0)]
Money = Annotated[float, Field(ge=0)]
MoneyPerHour = Annotated[float, Field(ge=0)]
MoneyPerKw = Annotated[float, Field(ge=0)]
Price = Annotated[float, Field()]
Efficiency = Annotated[float, Field(gt=0, le=1)]

PowerSeries = Annotated[Vector, PlainValidator(_series)]
SignedPowerSeries = Annotated[Vector, PlainValidator(_series)]
FlowSeries = Annotated[Vector, PlainValidator(_series)]
VolumeSeries = Annotated[Vector, PlainValidator(_series)]
PriceSeries = Annotated[Vector, PlainValidator(_series)]
FractionSeries = Annotated[Vector, PlainValidator(_series)]

Name = Annotated[str, Field(min_length=1, max_length=100)]
