"""Water's bill, which both agents work out alike from vectors that both have seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, computed_field

from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.record.results import Day, Record, add_up
from mwen_common.record.schedule import Schedule, sums
from mwen_common.vectors import Vector


def to_cents(amount: float) -> float:
    return round(amount, 2) + 0.0  # never a negative zero


Cents = Annotated[float, AfterValidator(to_cents)]


class Bill(Record):
    """In whole hundredths of the currency. Unknown while nothing is agreed."""

    metered_bill: Cents | None = None
    """The agreed plan at the settlement prices."""
    stand_alone_bill: Cents | None = None
    """Water's baseline: at the same prices, or under a contract at the tariff."""
    contract_gain: Cents | None = None
    """The difference between those two on the days under a contract, if there are any."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def bill(self) -> float | None:
        """Returns what water pays. Without a contract, a day's is what that day would come to
        alone, so the days' bills may add up to more than the total."""
        if self.discount is None or self.stand_alone_bill is None:
            return None
        return to_cents(self.stand_alone_bill - self.discount)

    @property
    def discount(self) -> float | None:
        """Returns how much less than its stand-alone bill water pays. For the days without a
        contract, taken together, it never pays more."""
        if self.metered_bill is None or self.stand_alone_bill is None:
            return None
        return to_cents(max(self.stand_alone_bill - self.metered_bill, self.contract_gain or 0.0))


BILL_FIGURES = ("metered_bill", "stand_alone_bill")


class BilledDay(Bill, Day):
    baseline_served: bool = True
    """If not, the agreed plan stands in for the baseline."""

    def part(self, steps: slice, amounts: Mapping[str, float]) -> Self:
        if self.contract_gain is not None:
            amounts = {**amounts, "contract_gain": _difference(amounts)}
        return super().part(steps, amounts)


def add_up_bills(days: Sequence[BilledDay]) -> dict[str, Any]:
    gains = [day.contract_gain for day in days if day.contract_gain is not None]
    return add_up(days, *BILL_FIGURES) | {"contract_gain": sum(gains) if gains else None}


@dataclass(frozen=True, eq=False)
class Prices:
    """The settlement prices, which energy sets. `Agreement` says when the last two are given."""

    agreed: Vector
    stand_alone: Vector | None = None
    standing_charge: Vector | None = None

    @property
    def vectors(self) -> tuple[Vector, ...]:
        """Returns them as they are sent. A standing charge always comes with the other two."""
        given = self.agreed, self.stand_alone, self.standing_charge
        return tuple(vector for vector in given if vector is not None)

    def head(self, steps: int) -> "Prices":
        return Prices(*(vector[:steps] for vector in self.vectors))


@dataclass(frozen=True, eq=False)
class Statement:
    prices: Prices
    agreed: Vector
    stand_alone: Vector
    step_hours: float
    water_share: float | None = None
    """Under a contract."""

    @staticmethod
    def of(terms: Agreement) -> "Statement":
        further = terms.stand_alone_price_per_kwh, terms.standing_charge_per_hour
        prices = Prices(
            np.array(terms.price_per_kwh), *(np.array(v) if v else None for v in further)
        )
        powers = np.array(terms.p_water_kw), np.array(terms.stand_alone_kw)
        return Statement(prices, *powers, terms.step_minutes / 60, terms.water_share)

    def agreement(self, number: int, horizon: Horizon) -> Agreement:
        fields = "price_per_kwh", "stand_alone_price_per_kwh", "standing_charge_per_hour"
        return Agreement.of(
            number,
            horizon,
            self.agreed,
            stand_alone_kw=self.stand_alone.tolist(),
            settlement="lesser_bill" if self.water_share is None else "shared_saving",
            water_share=self.water_share,
            **{field: v.tolist() for field, v in zip(fields, self.prices.vectors, strict=False)},
        )

    @property
    def columns(self) -> Schedule:
        """Returns those of `statement.csv`. An amount is price × power × the step's hours, and
        `amount` includes any standing charge. The two amounts add up to `metered_bill` and
        `stand_alone_bill`, which are rounded day by day in a rolling run."""
        prices, hours = self.prices, self.step_hours
        columns = {
            "price_per_kwh": prices.agreed,
            "p_water_kw": self.agreed,
            "stand_alone_kw": self.stand_alone,
            "amount": hours * prices.agreed * self.agreed,
            "stand_alone_amount": hours * prices.agreed * self.stand_alone,
        }
        if prices.stand_alone is not None:
            columns["stand_alone_amount"] = hours * prices.stand_alone * self.stand_alone
            columns["stand_alone_price_per_kwh"] = prices.stand_alone
        if prices.standing_charge is not None:
            columns["amount"] += hours * prices.standing_charge
            columns["standing_charge_per_hour"] = prices.standing_charge
        return columns

    @property
    def amounts(self) -> Schedule:
        """Returns the bill's figures, step by step."""
        amounts = (self.columns[column] for column in ("amount", "stand_alone_amount"))
        return dict(zip(BILL_FIGURES, amounts, strict=True))

    @property
    def energy(self) -> Schedule:
        """Returns water's kWh, step by step."""
        hours = self.step_hours
        return {"energy_kwh": hours * self.agreed, "stand_alone_kwh": hours * self.stand_alone}

    @property
    def bill(self) -> Bill:
        figures = sums(self.amounts)
        gain = None if self.water_share is None else _difference(figures)
        return Bill(**figures, contract_gain=gain)


def _difference(figures: Mapping[str, float]) -> float:
    return to_cents(figures["stand_alone_bill"]) - to_cents(figures["metered_bill"])
