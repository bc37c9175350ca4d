"""What the parties say to each other, free of any transport. `proto/mwen.proto` mirrors it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector

MAX_VECTORS = 64
"""The most vectors of each sort in one message."""


class Kind(Enum):
    """What a request asks for. `docs/method.md` gives the vectors of each."""

    STAND_ALONE = auto()
    BASELINE = auto()
    QUOTE = auto()
    PLAN = auto()
    SURCHARGE = auto()
    ADJUST = auto()
    REALISE = auto()
    MIX = auto()
    NEW_BLEND = auto()
    BLEND = auto()
    COMMIT = auto()
    RECOMMIT = auto()
    RECALL = auto()
    BOUND = auto()
    TARIFF = auto()
    MARGIN = auto()
    OFFER = auto()
    RESUME = auto()
    STEP = auto()
    SEARCH_STEP = auto()
    EXACT_STEP = auto()
    PREPARE = auto()
    PUBLISH = auto()
    END_INFEASIBLE = auto()
    END_NO_AGREEMENT = auto()


ENDINGS = frozenset({Kind.PUBLISH, Kind.END_INFEASIBLE, Kind.END_NO_AGREEMENT})
"""The requests after which a run is over."""


class Status(Enum):
    """How an answer turned out."""

    OK = auto()
    NOT_FOUND = auto()
    INFEASIBLE = auto()
    UNSERVED = auto()
    BEST = auto()
    CLOSED = auto()
    SWITCHED = auto()
    WITHIN_30_PPM = auto()
    WITHIN_300_PPM = auto()
    WITHIN_3000_PPM = auto()


PROVEN_GAPS = {
    Status.WITHIN_30_PPM: 3e-5,
    Status.WITHIN_300_PPM: 3e-4,
    Status.WITHIN_3000_PPM: 3e-3,
}
"""No plan undercuts an answer with this status by more than this share of its bill."""


@dataclass(frozen=True, eq=False)
class Request:
    kind: Kind
    powers: tuple[Vector, ...] = ()
    """P_water vectors, in kW."""
    prices: tuple[Vector, ...] = ()
    """Multiplier vectors, in currency per kWh."""
    rho: float = 0.0


@dataclass(frozen=True, eq=False)
class Reply:
    status: Status = Status.OK
    powers: tuple[Vector, ...] = ()
    prices: tuple[Vector, ...] = ()


class BadRequest(Exception):
    """An agent does not take this kind of request, not now, or not with these vectors."""


class OutOfTime(Exception):
    """The run's time limit passed before the answer came."""


class Party(Protocol):
    """An agent, as the negotiation sees it."""

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        """Raises OutOfTime once `time.monotonic()` passes the deadline."""


class Session(Protocol):
    """One agent's part in one run. The same requests in the same order get the same replies."""

    def answer(self, request: Request) -> Reply: ...

    def interrupt(self) -> None:
        """From another thread: make the `answer` that is under way end soon."""


OpenSession = Callable[[str, Horizon], Session]
"""Starts a run, given its id, from the agent's files as they are now. Raises InputError."""
