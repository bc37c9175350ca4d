"""Finds the handler for a request, and turns its answer into a reply."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Concatenate, Literal, ParamSpec, TypeVar

from mwen_common.protocol.calls.call import Call
from mwen_common.protocol.messages import BadRequest, Declined, NoAnswer, NotFound, Reply, Request

P = ParamSpec("P")
A = TypeVar("A")
H = TypeVar("H", bound="Handler")

Disclosure = Literal["prices", "tariffs"]
"""How much an operator reveals: plain prices only, or also probes, ranges and Benders cuts."""


class Handler:
    """Answers the calls of one phase of a run, and holds that phase's state."""

    methods: ClassVar[dict[Call[..., Any], str]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = {m.call: name for name, m in vars(cls).items() if hasattr(m, "call")}
        cls.methods = cls.methods | own

    def stop(self) -> None:
        """Ends the searches that go on between requests."""


def answers(
    call: Call[P, A],
) -> Callable[[Callable[Concatenate[H, P], A]], Callable[Concatenate[H, P], A]]:
    """Marks a handler's method, whose signature must be that of the call."""

    def mark(method: Callable[Concatenate[H, P], A]) -> Callable[Concatenate[H, P], A]:
        vars(method)["call"] = call
        return method

    return mark


def dispatch(
    request: Request,
    table: Sequence[Call[..., Any]],
    handlers: Iterable[Handler],
    disclosure: Disclosure,
) -> Reply:
    """Has the first handler answer that can. Raises BadRequest if there is none."""
    calls = [call for call in table if call.kind == request.kind and call.arguments.fits(request)]
    if not calls:
        raise BadRequest(f"{request.kind} is not for this agent, or not with these vectors")
    try:
        if disclosure == "prices":
            _guard(calls, request)
        for handler in handlers:
            for call in calls:
                if method := handler.methods.get(call):
                    return call.reply_with(
                        getattr(handler, method)(*call.arguments.unpack(request))
                    )
    except NoAnswer as failure:
        return Reply(failure.status)
    raise BadRequest(f"{request.kind} is out of order")


def _guard(calls: Sequence[Call[..., Any]], request: Request) -> None:
    rules = {call.at_prices for call in calls}
    if "declined" in rules:
        raise Declined
    if "up to two prices" in rules and len(request.prices) > 2:
        raise NotFound
