"""Energy's account with water: the settlement prices, and the balances that later days build on.

`docs/settlement.md` has the rules. Each balance is kept for every step, since a replan may take
over at any of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby, zip_longest

import numpy as np

from energy_agent.case.grid import MAIN_CHARGE, DemandCharge, Grid
from energy_agent.model.formulation import EnergyModel
from energy_agent.search.dispatch import Dispatch
from mwen_common.horizon import Horizon
from mwen_common.protocol.terms import Contract
from mwen_common.record.schedule import Schedule
from mwen_common.settlement.bill import Prices, Statement, to_cents
from mwen_common.solver.linear import TOLERANCE
from mwen_common.vectors import Vector, tidy

LEAST_KWH = 1e-3
"""An amount is not spread over less energy than this."""


@dataclass(frozen=True, eq=False)
class Powers:
    """Water's, in the steps that are kept."""

    agreed: Vector
    baseline: Vector


class Account:
    """Prices have a value for every step of the horizon, and are changed only in the kept ones."""

    def __init__(self, horizon: Horizon, opening: Mapping[str, float]) -> None:
        self._horizon, self._opening = horizon, opening
        self._kept, self._hours = horizon.kept.steps, horizon.step_hours
        self.balances: Schedule = {}

    def value_stores(self, cheaper_by: Vector | None, left_more: float) -> Vector:
        """Returns how the worth of what is in store, beyond the baseline's, changes in each kept
        step.

        `cheaper_by` is how much less each step of the horizon costs than operating apart, if that
        can be served. Spending more counts as stored, as far as the later steps repay it, and what
        is `left_more` in the batteries at the end, at their `final_value`. Likewise a gain is held
        back if the later steps lose it again. A tank's `final_value` needs no entry, since the
        agreed plan and the baseline must leave the same value in store.
        """
        before = self._opening.get("stored_value", 0.0)
        stored = np.full(self._kept, before)
        if cheaper_by is not None:
            so_far = np.cumsum(cheaper_by)
            repaid = so_far[-1] - so_far + left_more
            stored = np.minimum(np.maximum(before - so_far, 0.0), repaid)[: self._kept]
        self.balances["stored_value"] = stored
        return np.diff(stored, prepend=before)

    def give(self, gain: float, contract: Contract, powers: Powers) -> Prices:
        """Returns the tariff, moved by the one amount per kWh that makes water's bill the
        baseline's less this gain."""
        tariff = np.array(contract.tariff)
        plain = self._statement(Prices(tariff, tariff), powers).amounts
        bill = to_cents(plain["stand_alone_bill"].sum()) - to_cents(gain)
        change = bill - plain["metered_bill"].sum()
        return self._changed_by(change, tariff, tariff, powers.agreed, np.ones(self._kept))

    def refund_peaks(
        self, grid: Grid, price: Vector, peak_prices: Mapping[str, Vector], powers: Powers
    ) -> Prices:
        """Marginal prices, less what water has paid for peaks that these replace.

        `peak_prices` are the parts of `price` that are due to each demand charge. The baseline's
        bill gets its refund too. A contract that begins within the billing period ends the refunds.
        """
        periods = np.array([grid.billing_period(time.date()) for time in self._horizon.kept.times])
        earlier = self._opening if self._opening.get("billing_period") == periods[0] else {}
        self.balances["billing_period"], zeros = periods, np.zeros_like(price)
        refunds = [
            self._refund(charge, peak_prices.get(charge.name, zeros), powers, periods, earlier)
            for charge in grid.charges
            if charge.price
        ]
        by_place = zip_longest([price], *(refund.vectors for refund in refunds), fillvalue=zeros)
        agreed, *others = (np.sum(parts, axis=0) for parts in by_place)
        return Prices(agreed, *(price + apart for apart in others[:1]), *others[1:])

    def _refund(
        self,
        charge: DemandCharge,
        peak_price: Vector,
        powers: Powers,
        periods: Vector,
        earlier: Mapping[str, float],
    ) -> Prices:
        """Returns the refund as a change of the prices. In one billing period the peak's prices add
        up to the charge at most, so the earlier ones give way to the new."""
        of = "" if charge.name == MAIN_CHARGE else f".{charge.name}"
        peak, zeros = peak_price[: self._kept], np.zeros_like(peak_price)
        rate, new_rate = earlier.get(f"peak_rate{of}", 0.0), _so_far(self._hours * peak, periods)
        lapsed = np.clip(rate + new_rate - charge.price, 0.0, rate)
        share = lapsed[-1] / rate if rate else 0.0

        change = Prices(zeros)
        if share > 1e-6:
            apart = self._spread(-share * earlier[f"peak_paid_apart{of}"], powers.baseline, peak)
            refund = share * earlier[f"peak_paid{of}"]
            apart = zeros if apart is None else apart
            change = self._changed_by(-refund, zeros, apart, powers.agreed, peak)

        refunded, charged = (
            self._statement(p, powers).amounts for p in (change, Prices(peak_price))
        )
        self.balances[f"peak_rate{of}"] = rate - lapsed + new_rate
        for name, figure in ("peak_paid", "metered_bill"), ("peak_paid_apart", "stand_alone_bill"):
            paid = _so_far(charged[figure] + refunded[figure], periods)
            self.balances[name + of] = earlier.get(name + of, 0.0) + paid
        return change

    def _changed_by(
        self, amount: float, price: Vector, apart: Vector, power: Vector, shape: Vector
    ) -> Prices:
        """Prices at which the agreed plan costs so much more than at `price`."""
        if (change := self._spread(amount, power, shape)) is not None:
            return Prices(price + change, apart)
        per_hour = np.full(self._kept, amount / (self._kept * self._hours))
        return Prices(price, apart, self._padded(per_hour))

    def _spread(self, amount: float, power: Vector, shape: Vector) -> Vector | None:
        """Returns the price that makes this amount: of this shape if the power allows, or else
        flat."""
        for weights in shape, np.ones(self._kept):
            if (energy := self._hours * float(weights @ power)) > LEAST_KWH * weights.max():
                return self._padded(amount / energy * weights)
        return None

    def _padded(self, kept: Vector) -> Vector:
        return np.pad(kept, (0, self._horizon.steps - self._kept))

    def _statement(self, prices: Prices, powers: Powers) -> Statement:
        return Statement(prices.head(self._kept), powers.agreed, powers.baseline, self._hours)


def _so_far(amounts: Vector, periods: Vector) -> Vector:
    """Running sums that start again with each billing period."""
    groups = groupby(zip(periods, amounts, strict=True), lambda pair: pair[0])
    return np.concatenate([np.cumsum([amount for _, amount in group]) for _, group in groups])


def marginal_prices(model: EnergyModel, plan: Dispatch) -> tuple[Vector, dict[str, Vector]]:
    """Returns the marginal cost of each step, and its part for each demand charge. A peak that
    rises counts with its whole charge, of which a window has weighed only a share."""
    price, parts = plan.price, dict[str, Vector]()
    for peak, weighed in zip(model.peaks, plan.peak_prices, strict=True):
        rate, whole = model.horizon.step_hours * weighed.sum(), weighed
        if peak.rise.at(plan.x) > TOLERANCE and 0 < rate < (1 - 1e-6) * peak.charge.price:
            whole = weighed * peak.charge.price / rate
        price = tidy(price + whole - weighed)
        parts[peak.charge.name] = whole + parts.get(peak.charge.name, 0.0)
    return price, parts
