"""What the parties say to each other, free of any transport. `proto/mwen.proto` mirrors it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal, Protocol

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Assent
from mwen_common.protocol.terms import Billing
from mwen_common.vectors import Vector

MAX_VECTORS = 64
"""The most vectors of each sort in one message."""
MAX_PRICE = 1e12

Disclosure = Literal["prices", "tariffs"]
"""How much an operator reveals: plain price rounds only, or also probes, ranges and tariffs."""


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
    CONSENT = auto()
    RANGES = auto()
    BLOCKS = auto()
    DROP_BLOCKS = auto()
    BLOCK_TARIFF = auto()
    SEARCH = auto()
    COLLECT = auto()
    APPRAISE = auto()
    TAKE_UP = auto()
    PROOF = auto()
    REVIEW = auto()
    GAP = auto()
    WITHDRAW = auto()
    SIGN = auto()
    DROP_BASELINE = auto()
    AIM = auto()
    START_OVER = auto()
    EASE = auto()
    FIRM = auto()
    BREAK_TIE = auto()
    COMPARE = auto()


ENDINGS = frozenset({Kind.SIGN, Kind.PUBLISH, Kind.END_INFEASIBLE, Kind.END_NO_AGREEMENT})
"""The requests after which a run is over."""
UNKNOWN_TO_OLD_AGENTS = frozenset({Kind.CONSENT, Kind.GAP, Kind.WITHDRAW})
"""An agent of the first release refuses these, which counts as declining them. It is sent none of
the other requests that it lacks, since they follow `CONSENT`, or need a record or `Billing`."""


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
    DECLINED = auto()
    SETTLED = auto()
    WITHIN_100_PPM = auto()
    WITHIN_200_PPM = auto()
    WITHIN_500_PPM = auto()
    WITHIN_1000_PPM = auto()
    WITHIN_2000_PPM = auto()
    WITHIN_5000_PPM = auto()
    WITHIN_10000_PPM = auto()
    WITHIN_20000_PPM = auto()
    WITHIN_30000_PPM = auto()
    WITHIN_50000_PPM = auto()
    WITHIN_100000_PPM = auto()


GAPS = dict(
    sorted(
        ((s, int(s.name.split("_")[1]) / 1e6) for s in Status if s.name.startswith("WITHIN_")),
        key=lambda entry: entry[1],
    )
)
"""The share by which a plan with this status is proved to be dearer than the cheapest, at most."""
PROVEN_GAPS = {
    status: GAPS[status]
    for status in (Status.WITHIN_30_PPM, Status.WITHIN_300_PPM, Status.WITHIN_3000_PPM)
}
"""The gaps in an answer to `PLAN`, which a coordinator of the first release must understand."""


def proven_within(doubt: float, size: float, gaps: dict[Status, float] = GAPS) -> Status:
    """The status for a plan that may be dearer than the cheapest by `doubt`. OK says nothing."""
    return next((status for status, gap in gaps.items() if doubt <= gap * size), Status.OK)


def less_gap(plan: Vector, price: Vector, status: Status) -> Vector:
    """A power whose bill at this price is less than the plan's by the status's gap."""
    return plan * (1 - GAPS[status] * np.sign(price))


@dataclass(frozen=True, eq=False)
class Request:
    kind: Kind
    powers: tuple[Vector, ...] = ()
    """P_water vectors, in kW."""
    prices: tuple[Vector, ...] = ()
    """Multiplier vectors, in currency per kWh."""
    rho: float = 0.0
    number: int = 0
    """Of the agreement to sign."""


@dataclass(frozen=True, eq=False)
class Reply:
    status: Status = Status.OK
    powers: tuple[Vector, ...] = ()
    prices: tuple[Vector, ...] = ()
    assents: tuple[Assent, ...] = ()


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


OpenSession = Callable[[str, Horizon, Billing | None], Session]
"""Starts a run, given its id, from the agent's files as they are now. Raises InputError."""


class Keeper(Protocol):
    """An agent's record of agreements, which it serves whether or not a run is open."""

    def assents(self, after: int) -> tuple[Assent, ...]:
        """The first few whose numbers are above this one."""

    def confirm(self, agreement: str, signature: bytes) -> Reply:
        """Put it in force, given the other operator's signature. OK comes with its assent,
        NOT_FOUND says that it has given none, and DECLINED that the signature does not pass."""

    @property
    def needs_signatures(self) -> bool: ...

    def trouble(self) -> str | None:
        """Why no agreement could be recorded now."""
