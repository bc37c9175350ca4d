"""An operator's TOML file: its base schemas, and reading it into one of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from mwen_common.casefile.tomlfile import read_toml
from mwen_common.casefile.validation_errors import explain, types_in
from mwen_common.errors import InputError
from mwen_common.forecast import Forecast
from mwen_common.horizon import Horizon
from mwen_common.units.currency import common_currency

FORMAT_VERSION = 1
MAX_PROBLEMS_SHOWN = 30
_ANY_DAY = Horizon(date(2000, 1, 1), "UTC", step_minutes=1440)


class Section(BaseModel):
    """One table of a case file."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        validate_default=True,
        arbitrary_types_allowed=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_bool_as_number(cls, raw: object, info: ValidationInfo) -> object:
        """Pydantic would let true pass as the number 1."""
        annotation = cls.model_fields[info.field_name or ""].annotation
        if _holds_bool(raw) and bool not in types_in(annotation):
            raise ValueError("cannot be true or false")
        return raw


def _holds_bool(raw: object) -> bool:
    if not isinstance(raw, list):
        return isinstance(raw, bool)
    types = set(map(type, raw))  # a rolling run tests a year's list again for every day
    return bool in types or (list in types and any(map(_holds_bool, raw)))


class CaseFile(Section):
    """The top table of a case file."""

    format_version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION)


T = TypeVar("T", bound=CaseFile)


@dataclass(frozen=True)
class Loaded(Generic[T]):
    case: T
    warnings: tuple[str, ...]
    """Each begins with the file's name."""
    currency: str | None
    sources: tuple[str, ...] = ()
    """How each series file was read."""
    forecasts: dict[str, Forecast] = field(default_factory=dict)
    """Those with an `actual` or an `error`, by their unit's or zone's name, or "" at the top."""


@dataclass
class Context:
    """What validators know beyond their own value, and what they gather on the way."""

    path: Path
    _horizon: Horizon | None
    warnings: list[str] = field(default_factory=list)
    currency: str | None = None
    sources: list[str] = field(default_factory=list)
    forecasts: dict[str, Forecast] = field(default_factory=dict)
    past: Literal["history", "meter"] | None = None
    """What a series of past values is for. Where it has no dated value, a step is then NaN and no
    error. Of a history, no row from the horizon's end on is looked at."""

    @property
    def has_horizon(self) -> bool:
        """Without one, only the file itself is checked, and its series count as zero."""
        return self._horizon is not None

    @property
    def horizon(self) -> Horizon:
        return self._horizon or _ANY_DAY

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")

    def use_currency(self, currency: str | None) -> None:
        """Raises ValueError if the file has used another."""
        self.currency = common_currency(self.currency, currency)


def context(info: ValidationInfo) -> Context:
    """The context of the `load` that called this validator."""
    assert isinstance(info.context, Context), "case files are validated through load()"
    return info.context


def load(schema: type[T], path: Path, horizon: Horizon | None = None) -> Loaded[T]:
    """Reads and validates a case file. Raises InputError, with all its problems at once."""
    gathered = Context(path, horizon)
    try:
        data = read_toml(path, gathered.warn)
        _check_version(data)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        case = schema.model_validate(data, context=gathered)
    except ValidationError as error:
        problems = explain(error, schema, data)
        if (more := len(problems) - MAX_PROBLEMS_SHOWN) > 0:
            problems[MAX_PROBLEMS_SHOWN:] = [f"and {more} more problems"]
        raise InputError("\n".join(f"{path}: {problem}" for problem in problems)) from None
    warnings, sources = (tuple(dict.fromkeys(x)) for x in (gathered.warnings, gathered.sources))
    return Loaded(case, warnings, gathered.currency, sources, gathered.forecasts)


def _check_version(data: dict[str, Any]) -> None:
    version = data.get("format_version")
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise ValueError(
            f"format_version: the file is written for a newer mwen (version {version}; "
            f"this one reads up to {FORMAT_VERSION}); upgrade mwen"
        )


def values_of(case: Section) -> dict[str, object]:
    """Every series and single value that the file states, by its path: `renewable.solar.power`."""
    return {".".join(path): value for path, value in _values_in(case, ())}


def _values_in(node: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], object]]:
    if isinstance(node, Section):
        for key, spec in type(node).model_fields.items():
            if key in node.model_fields_set and key != "name":
                yield from _values_in(getattr(node, key), (*path, spec.alias or key))
    elif isinstance(node, dict):
        for key, entry in node.items():
            yield from _values_in(entry, (*path, str(key)))
    elif isinstance(node, tuple) and hasattr(node, "_asdict"):
        yield from _values_in(node._asdict(), path)
    elif isinstance(node, list | tuple):
        for number, entry in enumerate(node, 1):
            yield from _values_in(entry, (*path, str(getattr(entry, "name", number))))
    elif node is not None:
        yield path, node
