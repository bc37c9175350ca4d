"""The one request and the one reply that carry every call, whatever the transport.

Kinds and statuses go by their names in `proto/mwen.proto`. Only `calls/` gives them a meaning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

from mwen_common.protocol.agreement import Assent
from mwen_common.protocol.terms import Terms
from mwen_common.vectors import Vector

MAX_VECTORS = 64
"""The most vectors of each sort in one message."""
MAX_PRICE = 1e12


@dataclass(frozen=True, eq=False)
class Request:
    kind: str
    powers: tuple[Vector, ...] = ()
    """P_water vectors, in kW."""
    prices: tuple[Vector, ...] = ()
    """Multiplier vectors, in currency per kWh."""
    rho: float = 0.0
    number: int = 0
    """The number of the agreement to sign."""


@dataclass(frozen=True, eq=False)
class Reply:
    status: str = "OK"
    powers: tuple[Vector, ...] = ()
    prices: tuple[Vector, ...] = ()
    assents: tuple[Assent, ...] = ()

    def raise_failure(self) -> None:
        """Raises the exception that the status stands for, if there is one."""
        for failure in NotFound, Declined, Infeasible:
            if self.status == failure.status:
                raise failure


class NoAnswer(Exception):
    """An agent has no answer. Its handler raises this, and the coordinator's call does in turn."""

    status: ClassVar[str]


class NotFound(NoAnswer):
    """The agent has found nothing, which proves nothing."""

    status = "NOT_FOUND"


class Declined(NotFound):
    """The agent's operator does not allow an answer, or its release has none."""

    status = "DECLINED"


class Infeasible(NoAnswer):
    """The agent has proved that no plan exists."""

    status = "INFEASIBLE"


class TooLate(NoAnswer):
    """An agreement cannot come into force, because some of its steps have elapsed."""

    status = "CLOSED"


class BadRequest(Exception):
    """An agent does not take this kind of request, not now, or not with these vectors."""


class OutOfTime(Exception):
    """The deadline passed before the answer came."""


class Party(Protocol):
    """Takes the coordinator's requests to one agent."""

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        """Raises OutOfTime once `time.monotonic()` passes the deadline."""


class Session(Protocol):
    """One agent's part in one run. The same requests in the same order get the same replies."""

    def answer(self, request: Request) -> Reply: ...

    def interrupt(self) -> None:
        """Makes the `answer` that is under way on another thread end soon."""


OpenSession = Callable[[str, Terms], Session]
"""Starts a run, given its id, from the agent's files as they are now. Raises InputError."""


class Keeper(Protocol):
    """An agent's record of agreements, which it serves whether or not a run is open."""

    def assents(self, after: int, in_full: bool) -> tuple[Assent, ...]:
        """Lists the first few whose numbers are above this one."""

    def confirm(self, agreement: str, signature: bytes, lost: Assent | None) -> Assent:
        """Puts an agreement in force, given the other operator's signature.

        Raises NotFound if this agent has neither assented to it nor `lost` it, Declined for a bad
        signature, and TooLate.
        """

    def final_steps(self, start: int, end: int) -> str | None:
        """Names the steps between two instants that may not be planned again, if there are any."""

    @property
    def needs_signatures(self) -> bool: ...

    def trouble(self) -> str | None:
        """Says why no agreement could be recorded now."""
