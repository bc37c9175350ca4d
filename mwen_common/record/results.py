"""What every party's `result.json` holds, and how the days of a rolling run add up."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from mwen_common.errors import InputError
from mwen_common.horizon import Horizon

RunStatus = Literal["agreed", "infeasible", "no_agreement", "unfinished"]
"""`unfinished`: a rolling run with days still to agree."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Stored(Record):
    """The content of a file."""

    format_version: Literal[1] = 1


class Day(Record):
    """One agreed run: a day of a rolling run, or else the whole horizon."""

    start: date
    steps: int


class Result(Stored):
    status: RunStatus
    horizon: Horizon
    """Of the latest run: in a rolling run, the last window that was agreed or that failed."""


class AgentResult(Result):
    run_id: str
    warnings: tuple[str, ...] = ()
    explanation: tuple[str, ...] = ()
    """If there is no plan, which of this party's limits fail. It never leaves this host."""
    level_limits: dict[str, tuple[float, float]] = {}
    """Each store's minimum level and capacity, by its name."""


S = TypeVar("S", bound=Stored)
D = TypeVar("D", bound=Day)


def read_stored(kind: type[S], path: Path) -> S:
    try:
        return kind.model_validate_json(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        problems = error.errors()
        if any(problem["loc"] == ("format_version",) for problem in problems):
            raise InputError(f"{path}: format_version: written by a newer mwen") from None
        field = ".".join(map(str, problems[0]["loc"])) or "content"
        raise InputError(f"{path}: {field}: {problems[0]['msg']}") from None


def to_json(record: Record) -> str:
    return record.model_dump_json(indent=2) + "\n"


def status_after(horizon: Horizon) -> RunStatus:
    """Of the whole run, once this horizon is agreed."""
    return "unfinished" if horizon.roll and horizon.start < horizon.roll.last else "agreed"


def days_before(days: Iterable[D], day: date) -> tuple[D, ...]:
    return tuple(earlier for earlier in days if earlier.start < day)


def add_up(days: Sequence[Day], *figures: str) -> dict[str, Any]:
    """Each figure's sum, which is unknown if it is for any day, or if there is no day."""
    values = {figure: [getattr(day, figure) for day in days] for figure in figures}
    return {figure: sum(v) if v and None not in v else None for figure, v in values.items()}
