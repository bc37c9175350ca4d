"""Lays typed values out in a message's vectors and status, as their annotations say.

Vectors of one sort follow the order of the fields. A flag, a gap or an enum travels as the status.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, Literal, get_type_hints

from mwen_common.protocol.agreement import Assent
from mwen_common.protocol.cuts import Blocks
from mwen_common.protocol.messages import MAX_VECTORS, Reply, Request
from mwen_common.vectors import Vector

SORTS = "powers", "prices", "assents"


@dataclass(frozen=True)
class Listed:
    """A value that takes up one entry of a list, or with `counts` all that the others leave."""

    sort: Literal["powers", "prices", "assents"]
    counts: range | None = None


@dataclass(frozen=True)
class Scalar:
    """A value that has a field of the request to itself."""

    field: Literal["rho", "number"]


@dataclass(frozen=True, eq=False)
class Coded:
    """A value that travels as the status. A number is rounded up to the next that is listed."""

    values: Mapping[str, Any]

    def status_of(self, value: Any) -> str:
        if isinstance(value, Enum):
            return str(value.value)
        return next((name for name, listed in self.values.items() if value <= listed), "OK")


def flag(status: str) -> Coded:
    return Coded({"OK": False, status: True})


def _gaps(*ppm: int) -> Coded:
    return Coded({f"WITHIN_{n}_PPM": n / 1e6 for n in ppm} | {"OK": math.inf})


Power = Annotated[Vector, Listed("powers")]
Price = Annotated[Vector, Listed("prices")]
Powers = Annotated[tuple[Vector, ...], Listed("powers", range(1, MAX_VECTORS + 1))]
Prices = Annotated[tuple[Vector, ...], Listed("prices", range(1, MAX_VECTORS + 1))]
AnyPowers = Annotated[tuple[Vector, ...], Listed("powers", range(MAX_VECTORS + 1))]
AnyPrices = Annotated[tuple[Vector, ...], Listed("prices", range(MAX_VECTORS + 1))]
Levels = Annotated[tuple[Vector, ...], Listed("powers", range(1, 3))]
"""A cut's reference power, and then perhaps a power that breaks even with the incumbent."""
SettlementPrices = Annotated[tuple[Vector, ...], Listed("prices", range(1, 4))]
PowerBlocks = Annotated[Blocks, Listed("powers", range(2, MAX_VECTORS + 1, 2))]
OneAssent = Annotated[Assent, Listed("assents")]
Rho = Annotated[float, Scalar("rho")]
Number = Annotated[int, Scalar("number")]
Changed = Annotated[bool, flag("SWITCHED")]
Gap = Annotated[
    float,
    _gaps(30, 100, 200, 300, 500, 1000, 2000, 3000, 5000, 10_000, 20_000, 30_000, 50_000, 100_000),
]
"""The share by which a plan is proved to be dearer than the cheapest, at most. It is infinite if
nothing is proved."""
CoarseGap = Annotated[float, _gaps(30, 300, 3000)]
"""The same, in the three steps that every release understands."""


class Layout:
    """The places of some values in a message. `status` is the message's unless a value sets it."""

    def __init__(self, annotations: Sequence[Any], status: str = "OK") -> None:
        self._parts = [(each, _place_of(each)) for each in annotations]
        coded = [place for _, place in self._parts if isinstance(place, Coded)]
        self.statuses = [*coded[0].values] if coded else [status]

    @staticmethod
    def of_fields(cls: type) -> "Layout":
        """Lays out a dataclass, whose `STATUS` is the message's if it has one."""
        hints = get_type_hints(cls, include_extras=True)
        hints.pop("STATUS", None)
        return Layout([*hints.values()], getattr(cls, "STATUS", "OK"))

    def pack(self, values: Sequence[Any]) -> dict[str, Any]:
        """Returns the fields of a message."""
        fields: dict[str, Any] = {}
        for (_, place), value in zip(self._parts, values, strict=True):
            if isinstance(place, Listed):
                entries = value.vectors if isinstance(value, Blocks) else value
                entries = entries if place.counts else (value,)
                fields[place.sort] = (*fields.get(place.sort, ()), *entries)
            elif isinstance(place, Scalar):
                fields[place.field] = value
            else:
                fields["status"] = place.status_of(value)
        return fields

    def fits(self, message: Request | Reply) -> bool:
        for sort in SORTS:
            counts = next((p.counts for p in self._listed(sort) if p.counts), range(1))
            if self._spare(message, sort) not in counts:
                return False
        return True

    def unpack(self, message: Request | Reply) -> list[Any]:
        """Returns the values in a message that fits."""
        values, entries = list[Any](), {sort: iter(getattr(message, sort, ())) for sort in SORTS}
        for annotation, place in self._parts:
            if isinstance(place, Listed) and place.counts:
                run = tuple(
                    next(entries[place.sort]) for _ in range(self._spare(message, place.sort))
                )
                values.append(Blocks.received(run) if annotation.__origin__ is Blocks else run)
            elif isinstance(place, Listed):
                values.append(next(entries[place.sort]))
            elif isinstance(place, Scalar):
                values.append(getattr(message, place.field))
            elif isinstance(message, Reply):
                values.append(place.values[message.status])
        return values

    def _listed(self, sort: str) -> list[Listed]:
        return [p for _, p in self._parts if isinstance(p, Listed) and p.sort == sort]

    def _spare(self, message: Request | Reply, sort: str) -> int:
        """Counts the entries that the single values leave."""
        return len(getattr(message, sort, ())) - sum(not p.counts for p in self._listed(sort))


def _place_of(annotation: Any) -> Listed | Scalar | Coded:
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return Coded({member.value: member for member in annotation})
    place: Listed | Scalar | Coded = annotation.__metadata__[0]
    return place
