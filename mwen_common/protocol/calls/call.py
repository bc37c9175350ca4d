"""Turns a method's signature into a call: the coordinator makes it, and a handler answers it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from inspect import signature
from types import NoneType, UnionType
from typing import (
    Any,
    Concatenate,
    Generic,
    Literal,
    ParamSpec,
    Self,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

from mwen_common.errors import PeerError
from mwen_common.protocol.calls.layout import Layout
from mwen_common.protocol.messages import BadRequest, Declined, NotFound, Party, Reply, Request
from mwen_common.protocol.terms import OURS, Capabilities, Capability

P = ParamSpec("P")
A = TypeVar("A")

AtPrices = Literal["answered", "up to two prices", "declined"]
"""How an agent treats a call if its operator has chosen `disclosure = "prices"`."""


class Peer:
    """One agent as the coordinator sees it. Its calls raise OutOfTime after the deadline."""

    def __init__(self, party: Party, capabilities: Capabilities = OURS) -> None:
        self.party, self.capabilities = party, capabilities
        self.deadline: float | None = None
        self.rounds = 0

    @classmethod
    def calls(cls) -> "list[Call[..., Any]]":
        members = (member for base in reversed(cls.__mro__) for member in vars(base).values())
        return [member for member in members if isinstance(member, Call)]


@dataclass(eq=False)
class Call(Generic[P, A]):
    """A row of the table. Read from a `Peer` object, it is the method that makes the call."""

    declaration: Callable[Concatenate[Any, P], A]
    kind: str
    reveals: str
    needs: Capability | None
    at_prices: AtPrices

    @overload
    def __get__(self, peer: None, owner: type) -> Self: ...
    @overload
    def __get__(self, peer: Peer, owner: type) -> Callable[P, A]: ...
    def __get__(self, peer: Peer | None, owner: type) -> Any:
        return self if peer is None else self.to(peer)

    def to(self, peer: Peer) -> Callable[..., A]:
        """Returns the method that makes this call to the peer."""

        def make(*positional: Any, **named: Any) -> Any:
            if self.needs and self.needs not in peer.capabilities:
                raise Declined
            values = signature(self.declaration).bind(peer, *positional, **named).args[1:]
            peer.rounds += 1
            request = Request(self.kind, **self.arguments.pack(values))
            reply = peer.party.ask(request, peer.deadline)
            return self._read(reply, type(peer).__name__.lower())

        return make

    @cached_property
    def arguments(self) -> Layout:
        hints = get_type_hints(self.declaration, include_extras=True)
        return Layout([hint for name, hint in hints.items() if name != "return"])

    @cached_property
    def answers(self) -> dict[Any, Layout]:
        """Maps each type that the call may return to its layout. Beside others, None says that
        the agent has found nothing."""
        hint = get_type_hints(self.declaration, include_extras=True)["return"]
        types: Sequence[Any] = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]

        def layout(each: Any) -> Layout:
            if each is NoneType:
                return Layout([], NotFound.status if len(types) > 1 else "OK")
            return Layout.of_fields(each) if _has_fields(each) else Layout([each])

        return {each: layout(each) for each in types}

    def reply_with(self, answer: A) -> Reply:
        # An annotated vector, flag or gap has no class of its own, and comes first in its union.
        form = type(answer) if type(answer) in self.answers else next(iter(self.answers))
        values = (
            [] if answer is None else [*vars(answer).values()] if _has_fields(form) else [answer]
        )
        layout = self.answers[form]
        fields: dict[str, Any] = {"status": layout.statuses[0]}
        return Reply(**fields | layout.pack(values))

    def _read(self, reply: Reply, agent: str) -> Any:
        for form, layout in self.answers.items():
            if reply.status in layout.statuses and layout.fits(reply):
                try:
                    values = layout.unpack(reply)
                except BadRequest:
                    break
                return form(*values) if _has_fields(form) else next(iter(values), None)
        reply.raise_failure()
        raise PeerError(f"{agent} broke the protocol: its answer does not fit {self.kind}")


def call(
    kind: str,
    reveals: str = "Nothing",
    *,
    needs: Capability | None = None,
    at_prices: AtPrices = "answered",
) -> Callable[[Callable[Concatenate[Any, P], A]], Call[P, A]]:
    """Declares a call. Calls of one `kind` differ in their vectors, or in when they are made.

    `reveals` is its entry on the privacy page. A peer that lacks what it `needs` is not asked,
    and counts as having declined.
    """
    return lambda declaration: Call(declaration, kind, reveals, needs, at_prices)


def _has_fields(form: Any) -> bool:
    return isinstance(form, type) and is_dataclass(form)
