"""An operator's TOML file: its base schemas, and reading it into one of them."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo

from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector

FORMAT_VERSION = 1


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


class CaseFile(Section):
    """The top table of a case file."""

    format_version: int = FORMAT_VERSION


T = TypeVar("T", bound=CaseFile)


@dataclass(frozen=True)
class Loaded(Generic[T]):
    case: T
    warnings: tuple[str, ...]
    """Each begins with the file's name."""
    currency: str | None


@dataclass
class Context:
    """What validators know beyond their own value, and what they gather on the way."""

    path: Path
    _horizon: Horizon | None
    warnings: list[str] = field(default_factory=list)

    @property
    def horizon(self) -> Horizon:
        if self._horizon is None:
            raise ValueError("cannot be read without a horizon")
        return self._horizon

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path.name}: {text}")


def context(info: ValidationInfo) -> Context:
    """The context of the `load` that called this validator."""
    assert isinstance(info.context, Context), "case files are validated through load()"
    return info.context


def load(schema: type[T], path: Path, horizon: Horizon | None = None) -> Loaded[T]:
    """Reads and validates a case file. Raises InputError, with all its problems at once."""
    gathered = Context(path, horizon)
    try:
        case = schema.model_validate(tomllib.loads(path.read_text("utf-8-sig")), context=gathered)
    except (OSError, ValueError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from None
    return Loaded(case, tuple(gathered.warnings), None)


def series_of(case: Section) -> dict[str, Vector]:
    """Every series that the file states, by its path, such as `renewable.solar.power`."""
    return {".".join(path): values for path, values in _series_in(case, ())}


def _series_in(node: object, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Vector]]:
    if isinstance(node, np.ndarray):
        yield path, node
    elif isinstance(node, Section):
        for key, spec in type(node).model_fields.items():
            if key in node.model_fields_set:
                yield from _series_in(getattr(node, key), (*path, spec.alias or key))
    elif isinstance(node, dict):
        for key, entry in node.items():
            yield from _series_in(entry, (*path, key))
    elif isinstance(node, list | tuple):
        for number, entry in enumerate(node, 1):
            yield from _series_in(entry, (*path, str(getattr(entry, "name", number))))
