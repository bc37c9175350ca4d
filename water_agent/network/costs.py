"""What a search minimises: the dearest of some bills, each of which is a sum over the steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mwen_common.protocol.cuts import TOLERANCE, Cuts
from mwen_common.solver.proximal import Step
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Costs:
    bills: Callable[[int, Vector], Vector]
    """Takes a step and some powers, and returns a row of bills for each. Infinity bars a power."""
    opening: Vector
    """What each bill stands at before the first step."""
    price: Vector
    """About what one more kW costs in each step."""

    @staticmethod
    def at_price(price: Vector) -> "Costs":
        return Costs(lambda step, power: price[step] * power[:, None], np.zeros(1), price)

    @staticmethod
    def of_penalty(admm: Step) -> "Costs":
        """Eq. 38."""

        def bills(step: int, power: Vector) -> Vector:
            bill: Vector = (
                admm.price[step] * power + admm.rho / 2 * (power - admm.target[step]) ** 2
            )
            return bill[:, None]

        return Costs(bills, np.zeros(1), admm.price)

    @staticmethod
    def of_cuts(cuts: Cuts) -> "Costs":
        """A plan's cost is its `excess` under the cuts so far."""
        blocks, tables = cuts.blocks, [table for table, _ in cuts.listed]
        at_lower = np.stack([table.at_lower for table in tables], axis=-1)
        slope = np.stack([table.slope for table in tables], axis=-1)

        def bills(step: int, power: Vector) -> Vector:
            least = np.full((len(power), len(tables)), np.inf)
            for block in np.flatnonzero(~blocks.is_padding[:, step]):
                into = power - blocks.lower[block, step]
                rows = (into >= -TOLERANCE) & (into <= blocks.width[block, step] + TOLERANCE)
                bill = at_lower[block, step] + slope[block, step] * into[rows, None]
                least[rows] = np.minimum(least[rows], bill)
            return least

        return Costs(bills, -np.array([base for _, base in cuts.listed]), cuts.price)

    @staticmethod
    def of_table(powers: Vector, table: Vector) -> "Costs":
        """The table has a row for each step, with the cost of each of the ascending powers."""

        def bills(step: int, power: Vector) -> Vector:
            bill: Vector = np.interp(power, powers, table[step])
            return np.where(np.isnan(bill), np.inf, bill)[:, None]

        def usual_slope(costs: Vector) -> float:
            slopes = np.diff(costs[is_served := np.isfinite(costs)]) / np.diff(powers[is_served])
            return float(np.median(slopes)) if slopes.size else 0.0

        return Costs(bills, np.zeros(1), np.array([*map(usual_slope, table)]))

    def shape(self, most_power: float) -> frozenset[bytes]:
        """Returns the same for costs that differ only in their unit, or by constants."""
        powers = np.linspace(0, most_power, 33)
        bills = np.array([self.bills(step, powers) for step in range(len(self.price))])
        least = bills.min(axis=1, keepdims=True)
        bills -= np.where(np.isinf(least), 0.0, least)
        bills /= bills[np.isfinite(bills)].max(initial=0.0) or 1.0
        return frozenset(bill.astype(np.float16).tobytes() for bill in bills.T)

    def of(self, power: Vector) -> float:
        steps = (self.bills(step, power[step : step + 1])[0] for step in range(len(power)))
        return float(sum(steps, self.opening).max())
