"""An agreement: what both operators sign. It holds only what has crossed the wire."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from mwen_common.clock import local
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector

MAX_NUMBER = 2**53
MAX_LISTED = 32
"""The most agreements in one reply."""
_OPTIONAL = ("stand_alone_price_per_kwh", "standing_charge_per_hour", "water_share")

Standing = Literal["unconfirmed", "unsigned", "signed"]
"""An agreement on one host: it has assented and awaits the other's word; or it is confirmed,
either on the coordinator's word alone, or by the other operator's signature."""


class Agreement(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    format_version: Literal[1] = 1
    number: int
    """Where two agreements cover the same step, the one with the higher number holds."""
    start: AwareDatetime
    timezone: str
    step_minutes: int
    p_water_kw: tuple[float, ...]
    price_per_kwh: tuple[float, ...] = ()
    """This and the next are empty in one that was taken over from the first release."""
    stand_alone_kw: tuple[float, ...] = ()
    settlement: Literal["lesser_bill", "shared_saving"] = "lesser_bill"
    """Water pays for the plan or for the stand-alone plan, whichever is less. Under a contract it
    pays for the plan, whose prices then hold its share of the saving."""
    stand_alone_price_per_kwh: tuple[float, ...] = ()
    """Unless it is `price_per_kwh`. Under a contract, the tariff."""
    standing_charge_per_hour: tuple[float, ...] = ()
    """Only if the plan draws no power on which to put a price."""
    water_share: float | None = None

    @classmethod
    def of(cls, number: int, horizon: Horizon, power: Vector, **bill: Any) -> Self:
        """The look-ahead is no part of it. `bill` has the fields that follow the power."""
        return cls(
            number=number,
            start=local(horizon.first_instant, UTC),
            timezone=horizon.timezone,
            step_minutes=horizon.step_minutes,
            p_water_kw=power[: horizon.kept.steps].tolist(),
            **bill,
        )

    @model_serializer(mode="wrap")
    def _without_unused(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leaves out unused fields, so that a new one changes no earlier agreement's id."""
        terms = handler(self).items()
        return {k: v for k, v in terms if k not in _OPTIONAL or getattr(self, k) not in ((), None)}

    @property
    def first_instant(self) -> int:
        return int(self.start.timestamp())

    def is_same_plan(self, other: "Agreement") -> bool:
        """Hosts that left the first release at different times hold a plan under different ids."""
        plans = {(terms.start, terms.step_minutes, terms.p_water_kw) for terms in (self, other)}
        return len(plans) == 1 and len({self.price_per_kwh, other.price_per_kwh} - {()}) <= 1

    @cached_property
    def id(self) -> str:
        """Returns the SHA-256 of the terms, in a form that `docs/results.md` fixes."""
        terms = self.model_dump() | {"start": self.start.astimezone(UTC).isoformat()}
        text = json.dumps(terms, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Assent:
    """One operator's word on an agreement."""

    agreement: Agreement
    standing: Standing
    signature: bytes = b""
    """Empty if its agent has no key."""
    countersignature: bytes = b""
    """The other operator's. This and what follows are given only in a listing in full."""
    baseline_served: bool = True
    look_ahead: int = 0
    is_in_time: bool = False
    """Whether it was agreed before its end, so that its elapsed steps are final."""
