"""What goes into a negotiation, and what comes out."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mwen_common.errors import InputError
from mwen_common.record.results import Record

Positive = Annotated[float, Field(gt=0, le=1e9)]
Count = Annotated[int, Field(ge=1)]


class Settings(BaseModel):
    """Whatever is None is the paper's in a cold start, and otherwise scaled to the case."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: Literal["ob-admm", "admm"] = "ob-admm"
    cold_start: bool = False
    relax_first: bool = False
    exact_steps: bool = False
    rho: Positive | None = None
    beta: Positive | None = None
    window: Count | None = None
    max_iterations: Count | None = None
    time_limit: Positive | None = None
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None

    @staticmethod
    def of(**options: object) -> "Settings":
        """Raises InputError, naming the option as the command line does."""
        try:
            settings = Settings.model_validate(options)
        except ValidationError as error:
            problem = error.errors()[0]
            option = str(problem["loc"][0]).replace("_", "-")
            raise InputError(f"--{option}: {problem['msg'].lower()}") from None
        if settings.relax_first and not settings.cold_start:
            raise InputError("--relax-first needs --cold-start")
        return settings


@dataclass(frozen=True)
class Progress:
    phase: str
    rounds: int
    residual: float | None = None
    cost: float | None = None
    """The incumbent's cost. Only a local run has this and the bound, from energy's process."""
    bound: float | None = None

    def __str__(self) -> str:
        figures = (
            ("residual {:.3g}", self.residual),
            ("best cost {:,.2f}", self.cost),
            ("bound {:,.2f}", self.bound),
        )
        known = (form.format(value) for form, value in figures if value is not None)
        stage = f"{self.phase}: round {self.rounds}" if self.rounds else self.phase
        return ", ".join([stage, *known])


class Point(Record):
    """One exchange in the course of a run."""

    phase: str
    round: int
    residual: float
    """In price rounds, the share of its bill that water could still save. In ADMM, eq. 42."""
    objective_change: float | None = None
    """In ADMM, the change of energy's cost, unless a unit switched."""


StopReason = Literal[
    "objective_settled",
    "residual_below_threshold",
    "iteration_limit",
    "time_limit",
    "proved_infeasible",
    "no_plan_found",
    "replay_failed",
    "refused",
    "recovered",
]
"""How the whole run ended. After a search that went well, it is ADMM's reason."""
SearchEnd = Literal[
    "proved",
    "within_gap",
    "best_for_target",
    "default_effort",
    "exhausted",
    "declined",
    "time_limit",
    "infeasible",
    "admm",
]
"""Why the search for the cheapest plan ended. `docs/results.md` explains each."""
Source = Literal["stand_alone", "price_rounds", "admm"]


class Outcome(Record):
    status: Literal["agreed", "infeasible", "no_agreement"]
    stop_reason: StopReason
    search_ended: SearchEnd | None = None
    rounds: int
    """The requests to both agents, up to the commit."""
    iterations: int = 0
    """ADMM's iterations."""
    source: Source | None = None
    """Where the agreed plan was found."""
    p_water_kw: tuple[float, ...] | None = None
    history: tuple[Point, ...] = ()
