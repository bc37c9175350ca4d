"""Messages to bytes and back. Whatever is decoded has been checked against the limits here."""

from collections.abc import Iterable, Sequence
from datetime import date
from enum import Enum
from typing import Literal, TypeVar

import numpy as np
from google.protobuf.message import DecodeError, Message

from mwen_common.horizon import Horizon, Roll
from mwen_common.protocol.messages import MAX_PRICE, MAX_VECTORS, Kind, Reply, Request, Status
from mwen_common.vectors import Vector
from mwen_common.wire import mwen_pb2 as pb

VERSION = 1
RUN_ID_BYTES = 16
MAX_POWER = 1e9
MAX_RHO = 1e12

Call = Literal["Open", "Ask", "Close"]
ARGUMENTS: dict[Call, type[Message]] = {"Open": pb.Opening, "Ask": pb.Request, "Close": pb.Closing}

M = TypeVar("M", bound=Message)
E = TypeVar("E", bound=Enum)


class Refused(Exception):
    """A message gets no answer. Only `reason` may be told to its sender, never the text."""

    def __init__(self, reason: pb.Refusal, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Malformed(Refused):
    def __init__(self, detail: str) -> None:
        super().__init__(pb.REFUSAL_BAD_REQUEST, detail)


def parse(kind: type[M], data: bytes) -> M:
    """Takes nothing but the fields of the contract, so no bytes can ride along unseen."""
    try:
        message = kind.FromString(data)
    except DecodeError:
        raise Malformed(f"the bytes are no {kind.__name__}") from None
    if isinstance(message, pb.Opening) and message.version != VERSION:
        raise Refused(pb.REFUSAL_VERSION, f"protocol version {message.version} is not {VERSION}")
    message.DiscardUnknownFields()
    if message.ByteSize() != len(data):
        raise Malformed(f"the {kind.__name__} holds more than its fields")
    return message


def encode_opening(run: bytes, horizon: Horizon) -> pb.Opening:
    terms = pb.Horizon(
        start=horizon.start.isoformat(),
        timezone=horizon.timezone,
        days=horizon.days,
        step_minutes=horizon.step_minutes,
    )
    if roll := horizon.roll:
        terms.roll.start = roll.start.isoformat()
        terms.roll.days, terms.roll.spare_days = roll.days, roll.spare_days
    return pb.Opening(run=run, version=VERSION, horizon=terms)


def decode_opening(opening: pb.Opening) -> Horizon:
    if len(opening.run) != RUN_ID_BYTES:
        raise Malformed(f"the run id is not {RUN_ID_BYTES} bytes long")
    terms = opening.horizon
    try:
        roll = None
        if terms.HasField("roll"):
            first = date.fromisoformat(terms.roll.start)
            roll = Roll(first, terms.roll.days, terms.roll.spare_days)
        start = date.fromisoformat(terms.start)
        return Horizon(start, terms.timezone, terms.days, terms.step_minutes, roll)
    except ValueError as error:
        raise Refused(pb.REFUSAL_HORIZON, f"bad horizon: {error!s:.200}") from None


def encode_request(request: Request) -> pb.Request:
    """Leaves the run id and the round number for the sender to fill in."""
    return pb.Request(
        kind=f"KIND_{request.kind.name}",
        powers=_encode_vectors(request.powers),
        prices=_encode_vectors(request.prices),
        rho=request.rho,
    )


def decode_request(request: pb.Request, steps: int) -> Request:
    if not 0 <= request.rho <= MAX_RHO:
        raise Malformed(f"rho is not between 0 and {MAX_RHO:g}")
    return Request(
        kind_of(request),
        _decode_vectors(request.powers, "power", steps, MAX_POWER),
        _decode_vectors(request.prices, "price", steps, MAX_PRICE),
        request.rho,
    )


def encode_reply(reply: Reply) -> pb.Reply:
    return pb.Reply(
        status=f"STATUS_{reply.status.name}",
        powers=_encode_vectors(reply.powers),
        prices=_encode_vectors(reply.prices),
    )


def decode_reply(reply: pb.Reply, steps: int) -> Reply:
    return Reply(
        _member(Status, reply.status),
        _decode_vectors(reply.powers, "power", steps, MAX_POWER),
        _decode_vectors(reply.prices, "price", steps, MAX_PRICE),
    )


def kind_of(request: pb.Request) -> Kind:
    return _member(Kind, request.kind)


def _member(members: type[E], number: int) -> E:
    title = members.__name__
    try:
        name = pb.DESCRIPTOR.enum_types_by_name[title].values_by_number[number].name
        return members[name.removeprefix(f"{title.upper()}_")]
    except KeyError:
        raise Malformed(f"{number} is no {title.lower()}") from None


def _encode_vectors(vectors: Iterable[Vector]) -> list[pb.Vector]:
    return [pb.Vector(values=vector.tolist()) for vector in vectors]


def _decode_vectors(
    vectors: Sequence[pb.Vector], sort: str, steps: int, limit: float
) -> tuple[Vector, ...]:
    if len(vectors) > MAX_VECTORS:
        raise Malformed(f"{len(vectors)} {sort} vectors are more than {MAX_VECTORS}")
    if any(len(vector.values) != steps for vector in vectors):
        raise Malformed(f"a {sort} vector does not have the horizon's {steps} steps")
    arrays = tuple(np.array(vector.values, dtype=np.float64) for vector in vectors)
    if not all(np.abs(array).max() <= limit for array in arrays):  # NaN fails this too
        raise Malformed(f"a {sort} is not a number between {-limit:g} and {limit:g}")
    return arrays
