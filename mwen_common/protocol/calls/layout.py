"""Lays typed values out in a message's vectors and status, as their annotations say.

Vectors of one sort follow the order of the fields. A flag, a gap or an enum travels as the status.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, Literal, get_type_hints

from mwen_common.protocol.cuts import Blocks
from mwen_common.protocol.messages import Reply, Request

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
