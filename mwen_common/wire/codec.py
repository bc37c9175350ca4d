"""Messages to bytes and back. Whatever is decoded has been checked against the limits here."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date
from itertools import chain
from typing import Literal, TypeVar

import numpy as np
from google.protobuf.message import DecodeError, Message

from mwen_common.clock import iana_zone, local
from mwen_common.horizon import MAX_DAYS, MAX_STEPS, Horizon, Roll
from mwen_common.protocol import compat
from mwen_common.protocol.agreement import MAX_NUMBER, Agreement, Assent, Standing
from mwen_common.protocol.messages import MAX_PRICE, MAX_VECTORS, Reply, Request
from mwen_common.protocol.terms import Capabilities, Capability, Contract, Terms
from mwen_common.vectors import Vector
from mwen_common.wire import mwen_pb2 as pb

VERSION = 1
RUN_ID_BYTES = 16
MAX_POWER = 1e9
MAX_RHO = 1e12
MAX_SIGNATURE_BYTES = 1024

Rpc = Literal["Open", "Ask", "Close", "Renew", "List", "Confirm", "Capabilities"]
ARGUMENTS: dict[Rpc, type[Message]] = {
    "Open": pb.Opening,
    "Ask": pb.Request,
    "Close": pb.Closing,
    "Renew": pb.Lease,
    "List": pb.Listing,
    "Confirm": pb.Confirmation,
    "Capabilities": pb.Inquiry,
}
STANDINGS: tuple[Standing, ...] = ("unconfirmed", "unsigned", "signed")
"""In the order of their numbers on the wire."""

M = TypeVar("M", bound=Message)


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


def encode_opening(run: bytes, terms: Terms, declares: bool = True) -> pb.Opening:
    """Leaves out the capabilities unless the agent `declares` its own, and so knows the field."""
    horizon = terms.horizon
    days = pb.Horizon(
        start=horizon.start.isoformat(),
        timezone=horizon.timezone,
        days=horizon.days,
        step_minutes=horizon.step_minutes,
        roll=_encode_days(horizon.roll),
        calendar=_encode_days(horizon.calendar),
        first_step=horizon.first_step,
        unasked=horizon.unasked,
    )
    return pb.Opening(
        run=run,
        version=VERSION,
        horizon=days,
        first_instant=horizon.first_instant if terms.allow(Capability.RECORD) else None,
        billing=_encode_billing(terms.contract) if terms.allow(Capability.SETTLEMENT) else None,
        capabilities=encode_capabilities(terms.capabilities) if declares else (),
        is_assessment=terms.is_assessment,
    )


def decode_opening(opening: pb.Opening) -> Terms:
    horizon = _decode_horizon(opening)
    capabilities = decode_capabilities(opening.capabilities) or compat.of_released_coordinator(
        opening.HasField("first_instant"), opening.HasField("billing")
    )
    contract = _decode_contract(opening.billing, horizon.steps)
    return Terms(horizon, contract, capabilities, opening.is_assessment)


def encode_capabilities(capabilities: Capabilities) -> list[str]:
    return [f"CAPABILITY_{each.name}" for each in Capability if each in capabilities]


def decode_capabilities(numbers: Sequence[int]) -> Capabilities:
    """Passes over those of a later release."""
    return frozenset(
        each for each in Capability if pb.Capability.Value(f"CAPABILITY_{each.name}") in numbers
    )


def _decode_horizon(opening: pb.Opening) -> Horizon:
    if len(opening.run) != RUN_ID_BYTES:
        raise Malformed(f"the run id is not {RUN_ID_BYTES} bytes long")
    terms = opening.horizon
    try:
        horizon = Horizon(
            date.fromisoformat(terms.start),
            terms.timezone,
            terms.days,
            terms.step_minutes,
            _decode_days(terms.roll) if terms.HasField("roll") else None,
            _decode_days(terms.calendar) if terms.HasField("calendar") else None,
            terms.first_step,
            terms.unasked,
        )
    except ValueError as error:
        raise Refused(pb.REFUSAL_HORIZON, f"bad horizon: {error!s:.200}") from None
    if opening.HasField("first_instant") and opening.first_instant != horizon.first_instant:
        minutes = abs(opening.first_instant - horizon.first_instant) / 60
        raise Refused(
            pb.REFUSAL_CLOCK,
            f"the coordinator's {horizon.start} in {horizon.timezone} starts {minutes:g} min from "
            "ours; upgrade the tzdata package on all three hosts",
        )
    return horizon


def _decode_contract(billing: pb.Billing, steps: int) -> Contract | None:
    if not 0 <= billing.water_share <= billing.HasField("tariff"):
        raise Malformed("water's share is not between 0 and 1, or comes without a tariff")
    if not billing.HasField("tariff"):
        return None
    (tariff,) = _decode_vectors([billing.tariff], "price", steps, MAX_PRICE)
    return Contract(tuple(tariff.tolist()), billing.water_share)


def encode_request(request: Request) -> pb.Request:
    """Leaves the run id and the round number for the sender to fill in."""
    return pb.Request(
        kind=f"KIND_{request.kind}",
        powers=_encode_vectors(request.powers),
        prices=_encode_vectors(request.prices),
        rho=request.rho,
        number=request.number,
    )


def decode_request(request: pb.Request, steps: int) -> Request:
    if not 0 <= request.rho <= MAX_RHO:
        raise Malformed(f"rho is not between 0 and {MAX_RHO:g}")
    if request.number > MAX_NUMBER:
        raise Malformed(f"the agreement's number is above {MAX_NUMBER}")
    return Request(
        kind_of(request),
        _decode_vectors(request.powers, "power", steps, MAX_POWER),
        _decode_vectors(request.prices, "price", steps, MAX_PRICE),
        request.rho,
        request.number,
    )


def encode_reply(reply: Reply) -> pb.Reply:
    return pb.Reply(
        status=f"STATUS_{reply.status}",
        powers=_encode_vectors(reply.powers),
        prices=_encode_vectors(reply.prices),
        assents=map(_encode_assent, reply.assents),
    )


def decode_reply(reply: pb.Reply, steps: int) -> Reply:
    return Reply(
        _name("Status", reply.status),
        _decode_vectors(reply.powers, "power", steps, MAX_POWER),
        _decode_vectors(reply.prices, "price", steps, MAX_PRICE),
        tuple(map(_decode_assent, reply.assents)),
    )


def encode_confirmation(agreement: str, signature: bytes, lost: Assent | None) -> pb.Confirmation:
    return pb.Confirmation(
        agreement=bytes.fromhex(agreement),
        signature=signature,
        lost=_encode_assent(lost) if lost else None,
    )


def decode_confirmation(message: pb.Confirmation) -> tuple[str, bytes, Assent | None]:
    if len(message.agreement) != 32 or len(message.signature) > MAX_SIGNATURE_BYTES:
        raise Malformed("the agreement's id or its signature has the wrong length")
    lost = _decode_assent(message.lost) if message.HasField("lost") else None
    return message.agreement.hex(), message.signature, lost


def kind_of(request: pb.Request) -> str:
    return _name("Kind", request.kind)


def _name(enum: str, number: int) -> str:
    values = pb.DESCRIPTOR.enum_types_by_name[enum].values_by_number
    if not number or number not in values:
        raise Malformed(f"{number} is no {enum.lower()}")
    return str(values[number].name).removeprefix(f"{enum.upper()}_")


def _encode_billing(contract: Contract | None) -> pb.Billing:
    if contract is None:
        return pb.Billing()
    return pb.Billing(tariff=pb.Vector(values=contract.tariff), water_share=contract.water_share)


def _encode_days(days: Roll | None) -> pb.Roll | None:
    if days is None:
        return None
    return pb.Roll(start=days.start.isoformat(), days=days.days, spare_days=days.spare_days)


def _decode_days(days: pb.Roll) -> Roll:
    return Roll(date.fromisoformat(days.start), days.days, days.spare_days)


def _encode_assent(assent: Assent) -> pb.Assent:
    terms = assent.agreement
    return pb.Assent(
        number=terms.number,
        first_instant=terms.first_instant,
        timezone=terms.timezone,
        step_minutes=terms.step_minutes,
        power=pb.Vector(values=terms.p_water_kw),
        price=pb.Vector(values=terms.price_per_kwh),
        stand_alone=pb.Vector(values=terms.stand_alone_kw),
        standing=f"STANDING_{assent.standing.upper()}",
        signature=assent.signature,
        stand_alone_price=_unless_empty(terms.stand_alone_price_per_kwh),
        standing_charge=_unless_empty(terms.standing_charge_per_hour),
        water_share=terms.water_share,
        countersignature=assent.countersignature,
        baseline_dropped=not assent.baseline_served,
        look_ahead=assent.look_ahead,
        in_time=assent.is_in_time,
    )


def _unless_empty(values: Sequence[float]) -> pb.Vector | None:
    return pb.Vector(values=values) if values else None


def _decode_assent(assent: pb.Assent) -> Assent:
    steps, billed = len(assent.power.values), (assent.price.values, assent.stand_alone.values)
    further = assent.stand_alone_price.values, assent.standing_charge.values
    is_sound = (
        0 < assent.number <= MAX_NUMBER
        and 0 < steps <= MAX_STEPS
        and {len(values) for values in billed} in ({0}, {steps})
        and {len(values) for values in further} <= {0, steps}
        and 0 <= assent.water_share <= 1
        and 0 < steps * assent.step_minutes <= MAX_DAYS * 1500
        and abs(assent.first_instant) < 10**10
        and iana_zone(assent.timezone)
        and assent.standing in range(len(STANDINGS))
        and max(len(assent.signature), len(assent.countersignature)) <= MAX_SIGNATURE_BYTES
        and assent.look_ahead < MAX_DAYS
        and np.isfinite([*chain(assent.power.values, *billed, *further)]).all()
    )
    if not is_sound:
        raise Malformed("an assent's terms are beyond the limits")
    terms = Agreement(
        number=assent.number,
        start=local(assent.first_instant, UTC),
        timezone=assent.timezone,
        step_minutes=assent.step_minutes,
        p_water_kw=tuple(assent.power.values),
        price_per_kwh=tuple(billed[0]),
        stand_alone_kw=tuple(billed[1]),
        settlement="shared_saving" if assent.HasField("water_share") else "lesser_bill",
        stand_alone_price_per_kwh=tuple(further[0]),
        standing_charge_per_hour=tuple(further[1]),
        water_share=assent.water_share if assent.HasField("water_share") else None,
    )
    in_full = (
        assent.countersignature,
        not assent.baseline_dropped,
        assent.look_ahead,
        assent.in_time,
    )
    return Assent(terms, STANDINGS[assent.standing], assent.signature, *in_full)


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
