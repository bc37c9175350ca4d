"""All that is kept of a file once it is parsed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo

from mwen_common.series.times.zones import Seconds
from mwen_common.series.values import Values
from mwen_common.units.conversion import Unit
from mwen_common.vectors import Vector

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Intervals:
    """Rows in order of time, none overlapping the next."""

    start: Seconds
    end: Seconds
    values: Vector
    """NaN where a row has no usable value."""
    faults: dict[int, str] = field(default_factory=dict)
    """By start: why a row is unusable, where it is more than a gap."""
    marked: dict[int, str] = field(default_factory=dict)
    """By start: the status that makes a row a gap."""
    remarks: dict[int, str] = field(default_factory=dict)
    """By start: a warning that is due if the row is used."""


@dataclass(frozen=True)
class Readings:
    rows: Intervals | Values
    """Mere values, if the file has no time stamps."""
    units: tuple[Unit, ...]
    how: str
    """Which columns, clock and interval were used, and whether that was stated or assumed."""
    typical_zone: tzinfo | None = None
    """For a typical year: the zone in whose standard time its wall times are."""
    warnings: tuple[str, ...] = ()
