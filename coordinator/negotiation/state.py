"""A negotiation under way: the two agents, the clock, and the best plan so far."""

import logging
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from coordinator.negotiation.settings import Point, Progress, Settings, Source
from mwen_common.errors import PeerError
from mwen_common.horizon import Horizon
from mwen_common.protocol.messages import GAPS, Kind, Party, Reply, Request, Status
from mwen_common.vectors import Vector

A = TypeVar("A")
B = TypeVar("B")

log = logging.getLogger(__name__)


class NoPlan(Exception):
    """The search cannot go on."""


class Infeasible(NoPlan):
    """An agent has proved that no plan exists."""


class NoPlanFound(NoPlan):
    """An agent has no answer, which proves nothing."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A P_water that water can run and energy can serve, and the price that supports it."""

    power: Vector
    price: Vector
    source: Source


class Peer:
    """One agent, with its count of requests. `ask` raises OutOfTime after the deadline."""

    def __init__(self, name: str, party: Party, deadline: float | None = None) -> None:
        self._name, self._party = name, party
        self.deadline = deadline
        self.rounds = 0

    def ask(
        self,
        kind: Kind,
        powers: tuple[Vector, ...] = (),
        prices: tuple[Vector, ...] = (),
        rho: float = 0.0,
    ) -> Reply:
        self.rounds += 1
        reply = self._party.ask(Request(kind, powers, prices, rho), self.deadline)
        if reply.status is Status.INFEASIBLE:
            raise Infeasible
        return reply

    def expect(self, reply: Reply, powers: int = 0, prices: int = 0) -> Reply:
        """A reply that the search cannot do without."""
        if reply.status in (Status.NOT_FOUND, Status.DECLINED):
            raise NoPlanFound
        if (len(reply.powers), len(reply.prices)) != (powers, prices):
            raise PeerError(f"{self._name} answered with the wrong number of vectors")
        return reply


class Negotiation:
    def __init__(
        self,
        energy: Party,
        water: Party,
        horizon: Horizon,
        settings: Settings,
        report: Callable[[Progress], None],
    ) -> None:
        self.energy, self.water = Peer("energy", energy), Peer("water", water)
        self.horizon, self._report = horizon, report
        self.settings = settings
        self._set_deadline()
        self._gap = settings.gap
        self.best: Plan | None = None
        self.stand_alone_asked = False
        self.needs_stand_alone = True
        """Even if a plan is proved optimal. A later day of a rolling run does not: its bill is
        measured against separate operation, which starts from another state."""
        self.any_plan_will_do = False
        self.history: list[Point] = []
        self.phase = ""

    @property
    def rounds(self) -> int:
        return self.energy.rounds + self.water.rounds

    def _set_deadline(self) -> None:
        limit = self.settings.time_limit
        self._deadline = None if limit is None else time.monotonic() + limit

    def start_over(self, with_new_time: bool = False) -> None:
        """An agent has changed its limits, so no answer so far holds."""
        self.watch_clock(False)
        self.best, self.stand_alone_asked = None, False
        if with_new_time:
            self._set_deadline()
        self.energy.ask(Kind.START_OVER)

    def watch_clock(self, watching: bool) -> None:
        self.energy.deadline = self.water.deadline = self._deadline if watching else None

    def is_bound_met(
        self, powers: tuple[Vector, ...] = (), prices: tuple[Vector, ...] = ()
    ) -> bool:
        """Once energy has tightened it. Without a time limit, very nearly may do."""
        status = self.energy.ask(Kind.BOUND, powers, prices).status
        is_settled = status is Status.SETTLED and self.settings.time_limit is None
        return status is Status.CLOSED or is_settled

    def both_consent(self) -> bool:
        """To more than plain price rounds."""
        return all(peer.ask(Kind.CONSENT).status is Status.OK for peer in (self.energy, self.water))

    def is_within_gap(self) -> bool:
        """Whether energy has proved the best plan as close to the optimum as `--gap` asks."""
        if self.any_plan_will_do and self.best:
            return True
        if self._gap is None:
            return False
        status = self.energy.ask(Kind.GAP).status
        if status is Status.DECLINED:
            log.warning("--gap has no effect: energy does not say how far its bound is")
            self._gap = None
            return False
        return GAPS.get(status, math.inf) <= self._gap

    def begin(self, phase: str) -> None:
        self.phase = phase
        self.show_progress()

    def show_progress(self, residual: float | None = None) -> None:
        self._report(Progress(self.phase, self.rounds, residual))

    def note(self, residual: float, objective_change: float | None = None) -> None:
        point = Point(
            phase=self.phase,
            round=self.rounds,
            residual=residual,
            objective_change=objective_change,
        )
        self.history.append(point)
        self.show_progress(residual)

    def offer(self, power: Vector, source: Source, kind: Kind = Kind.OFFER) -> Status:
        """Only energy knows what a plan costs, so it says whether this one is the best."""
        reply = self.energy.ask(kind, (power,))
        if reply.status is Status.BEST:
            (marginal,) = self.energy.expect(reply, prices=1).prices
            self.best = Plan(power, marginal, source)
        return reply.status


def together(first: Callable[[], A], second: Callable[[], B]) -> tuple[A, B]:
    """Let both agents work at once. Each function must keep to its own agent."""
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(first)
        result = second()
        return other.result(), result
