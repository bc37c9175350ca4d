"""What the two agents' sessions share: checking requests, and taking ADMM steps."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from mwen_common.protocol.messages import (
    MAX_VECTORS,
    BadRequest,
    Disclosure,
    Kind,
    Reply,
    Request,
    Status,
)
from mwen_common.solver.linear import Linear
from mwen_common.solver.milp import Interrupted, Penalty, Search
from mwen_common.solver.proximal import Proximal
from mwen_common.vectors import Vector, tidy

NONE, ONE, SOME, ANY = range(1), range(1, 2), range(1, MAX_VECTORS + 1), range(MAX_VECTORS + 1)
STEPS = (Kind.STEP, Kind.SEARCH_STEP, Kind.EXACT_STEP)
DEFAULT_WORK = 25.0
"""What each agent spends on tariff rounds unless there is a time limit, as `Search.work` counts."""

T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Handler:
    """Answers one kind of request, which must come with so many vectors."""

    answer: Callable[[Request], Reply]
    powers: range = NONE
    prices: range = NONE
    reveals_more: bool = False
    """Than plain price rounds do, so that an operator may decline it."""


class AgentSession:
    def __init__(self, handlers: dict[Kind, Handler]) -> None:
        self._handlers = handlers
        self.search = Search()
        self.disclosure: Disclosure = "tariffs"

    def answer(self, request: Request) -> Reply:
        handler = self._handlers.get(request.kind)
        if handler is None:
            raise BadRequest(f"{request.kind.name} is not for this agent")
        if len(request.powers) not in handler.powers or len(request.prices) not in handler.prices:
            raise BadRequest(f"{request.kind.name} has the wrong number of vectors")
        if handler.reveals_more and self.disclosure == "prices":
            return Reply(Status.DECLINED)
        self.search.resume()
        try:
            return handler.answer(request)
        except Interrupted:
            return Reply(Status.NOT_FOUND)

    def interrupt(self) -> None:
        self.search.interrupt()
        self.stop_background()

    def stop_background(self) -> None:
        """End the searches that go on between requests."""


def ready(value: T | None) -> T:
    """Something that an earlier request should have brought about."""
    if value is None:
        raise BadRequest("the request is out of order")
    return value


def last(values: list[T]) -> T:
    return ready(values[-1] if values else None)


def pairs(prices: tuple[Vector, ...], powers: tuple[Vector, ...]) -> list[tuple[Vector, Vector]]:
    if len(prices) != len(powers):
        raise BadRequest("prices and powers do not pair up")
    return list(zip(prices, powers, strict=True))


def as_power(values: Vector) -> Vector:
    """A P_water vector as it is sent."""
    return tidy(np.maximum(values, 0.0))


def admm_step(proximal: Proximal, request: Request, objective: Linear, p_water: Linear) -> Reply:
    """Eq. 37 or 38, with `objective` per hour so that ρ means the same at any step length."""
    if request.rho <= 0:
        raise BadRequest("rho is not positive")
    penalty, switched = Penalty(p_water, request.powers[0], request.rho), False
    if request.kind is Kind.STEP:
        ready(proximal.x)
        proximal.step(objective, penalty)
    else:
        switched = proximal.search(objective, penalty, exact=request.kind is Kind.EXACT_STEP)
    if proximal.x is None:
        return Reply(Status.NOT_FOUND)
    return Reply(Status.SWITCHED if switched else Status.OK, (as_power(p_water.at(proximal.x)),))


def passes(broken: list[str]) -> bool:
    """Whether a replay found nothing. What it did find stays in this host's log."""
    for limit in broken:
        log.error("the plan fails its replay, and is not published: %s", limit)
    return not broken
