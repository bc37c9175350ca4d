"""Water's bill, which both agents work out alike from vectors that both have seen."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, computed_field

from mwen_common.record.results import Record
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector


def to_cents(amount: float) -> float:
    return round(amount, 2) + 0.0  # never a negative zero


Cents = Annotated[float, AfterValidator(to_cents)]


class Bill(Record):
    """In whole hundredths of the currency. Unknown while nothing is agreed."""

    metered_bill: Cents | None = None
    """The agreed plan at the agreed prices."""
    stand_alone_bill: Cents | None = None
    """Water's stand-alone plan at the same prices."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def bill(self) -> float | None:
        """What water pays: never more than it would have without coordinating."""
        if self.metered_bill is None or self.stand_alone_bill is None:
            return None
        return min(self.metered_bill, self.stand_alone_bill)

    @property
    def discount(self) -> float | None:
        """How much less than its stand-alone bill water pays."""
        if self.bill is None or self.stand_alone_bill is None:
            return None
        return to_cents(self.stand_alone_bill - self.bill)


BILL_FIGURES = ("metered_bill", "stand_alone_bill")


@dataclass(frozen=True, eq=False)
class Statement:
    price: Vector
    agreed: Vector
    stand_alone: Vector
    step_hours: float

    @property
    def columns(self) -> Schedule:
        return {
            "price_per_kwh": self.price,
            "p_water_kw": self.agreed,
            "stand_alone_kw": self.stand_alone,
            "amount": self.step_hours * self.price * self.agreed,
            "stand_alone_amount": self.step_hours * self.price * self.stand_alone,
        }

    @property
    def amounts(self) -> Schedule:
        """The bill's figures, step by step."""
        amounts = (self.columns[column] for column in ("amount", "stand_alone_amount"))
        return dict(zip(BILL_FIGURES, amounts, strict=True))


def sums(amounts: Schedule) -> dict[str, float]:
    """fsum is exact, so two hosts agree however their processors would order a sum."""
    return {figure: math.fsum(values) for figure, values in amounts.items()}
