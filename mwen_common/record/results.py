"""What every party's `result.json` holds, and how its days add up."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from mwen_common.errors import InputError, NewerFormat
from mwen_common.horizon import Horizon

RunStatus = Literal["agreed", "infeasible", "no_agreement", "unfinished"]
"""`unfinished`: a rolling run with days still to agree."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Stored(Record):
    """The content of a file."""

    format_version: Literal[1] = 1


class Day(Record):
    """The steps that one agreement has in force: mostly a day, or a single run's whole horizon."""

    start: date
    steps: int
    time: datetime | None = None
    """Of the first step, unless that is midnight."""
    step_minutes: int | None = None
    """Unless it is the horizon's."""
    given_back: bool = False
    """Whether this party had lost it, so that it knows only water's power and the bill."""

    def part(self, steps: slice, amounts: Mapping[str, float]) -> Self:
        """For some of the steps, given what they come to in the figures that are kept by step."""
        return self.model_validate(dict(self) | {**amounts, "steps": steps.stop - steps.start})


class Result(Stored):
    status: RunStatus
    horizon: Horizon
    """Of the latest run: in a rolling run, the last window that was agreed or that failed."""


class PartyResult(Result):
    """The latest run's outcome, with the days that are in force."""

    DAY: ClassVar[type[Day]] = Day

    days: tuple[Day, ...] = ()
    agreement: str | None = None
    """The id of the latest that is in force."""
    signed: bool = False
    """Whether both operators' signatures on it have been checked."""
    in_force_from: datetime | None = None
    in_force_until: datetime | None = None
    """Of the last stretch of agreed steps that has no gap."""
    daily: bool = False
    """Whether the record holds a plan made with `--from`, so that all of its days are shown."""

    @property
    def day_count(self) -> int:
        """A day that was planned again counts once."""
        return len({day.start for day in self.days})

    @property
    def is_day_by_day(self) -> bool:
        return self.daily or self.horizon.is_window

    def with_days(self, days: Sequence[Day]) -> Self:
        return self.model_validate(dict(self) | {"days": tuple(days)} | self._totals(days))

    def _totals(self, days: Sequence[Any]) -> dict[str, Any]:
        return {}


class AgentResult(PartyResult):
    run_id: str
    warnings: tuple[str, ...] = ()
    explanation: tuple[str, ...] = ()
    """If there is no plan, which of this party's limits fail. It never leaves this host."""
    level_limits: dict[str, tuple[float, float]] = {}
    """Each store's minimum level and capacity, by its name."""
    margins: tuple[str, ...] = ()
    """What the latest plan keeps for its forecasts' errors, in words."""


S = TypeVar("S", bound=Stored)


def read_stored(kind: type[S], path: Path) -> S:
    try:
        return kind.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        problems = error.errors()
        if any(problem["loc"] == ("format_version",) for problem in problems):
            raise NewerFormat(f"{path}: format_version: written by a newer mwen") from None
        field = ".".join(map(str, problems[0]["loc"])) or "content"
        raise InputError(f"{path}: {field}: {problems[0]['msg']}") from None


def to_json(record: Record) -> str:
    return record.model_dump_json(indent=2) + "\n"


def status_after(horizon: Horizon) -> RunStatus:
    """Of the whole run, once this horizon is agreed."""
    return "unfinished" if horizon.roll and horizon.start < horizon.roll.last else "agreed"


def add_up(days: Sequence[Day], *figures: str) -> dict[str, Any]:
    """Each figure's sum, which is unknown if it is for any day, or if there is no day."""
    values = {figure: [getattr(day, figure) for day in days] for figure in figures}
    return {figure: sum(v) if v and None not in v else None for figure, v in values.items()}
