"""The table that points a series at a file."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from mwen_common.casefile.schema import Section
from mwen_common.series.formats.cells import text_of
from mwen_common.series.times.zone_names import STANDARD, named_zone
from mwen_common.text import quoted

DateOrder = Literal["day-first", "month-first", "year-first"]

_Text = Annotated[
    str, BeforeValidator(lambda raw: raw if isinstance(raw, list | dict) else text_of(raw))
]
"""A name or a cell's content, which may look like a number to TOML."""
_Texts = Annotated[
    tuple[_Text, ...],
    BeforeValidator(lambda raw: raw if isinstance(raw, list) else [raw]),
    Field(min_length=1),
]


class Settings(Section):
    """docs/series.md describes the usual ones. The others are needed when a message asks."""

    file: str = Field(min_length=1)
    column: _Text = ""
    """May be left out where the file has a column for each interval."""
    unit: str | None = None
    scale: float = 1.0
    where: dict[str, _Texts] = Field(default_factory=dict)
    timezone: str | None = None

    sheet: _Text | None = None
    encoding: str | None = None
    """The name of a Python codec, such as "cp1251"."""
    decimal: Literal[".", ","] | None = None
    time_columns: tuple[str, ...] | None = None
    """The columns that tell the time. An empty list takes one row per step."""
    time_format: str | None = None
    """A strptime pattern, for a spelling that is not recognised."""
    date_order: DateOrder | None = None
    stamps: Literal["start", "end"] | None = None
    interval_minutes: float | None = Field(default=None, ge=0.1, le=366 * 1440)
    """The length of a row. For a log of changes, it is the longest that a value holds."""
    cumulative: bool = False
    fill_gaps_minutes: float = Field(default=0, ge=0)
    gaps_are_zero: bool = False
    clip_negative: bool = False
    ignore_header_unit: bool = False
    """Whether the unit that the file shows is wrong."""

    @field_validator("file")
    @classmethod
    def _portable_path(cls, file: str) -> str:
        if any(character < " " for character in file):
            raise ValueError(f"{quoted(file)} holds a control character; write / instead of \\")
        return file.replace("\\", "/")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name not in (None, STANDARD) and named_zone(name or "") is None:
            raise ValueError(
                f"{quoted(name)} is neither a name such as 'America/Chicago', "
                f"nor an offset such as '+10:00', nor {STANDARD!r}"
            )
        return name

    @field_validator("time_columns", mode="before")
    @classmethod
    def _one_or_several(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names
