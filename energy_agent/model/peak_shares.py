"""How much of a demand charge a window should weigh, when its billing period goes on.

A higher peak is paid for once, and serves every later day too. So up to the peak that the rest of
the period is expected to buy, a window weighs only its own days' share of the charge.
"""

from datetime import timedelta

import numpy as np

from energy_agent.case.grid import DemandCharge, Grid
from energy_agent.case.schema import EnergyCase
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector


def days_that_count(charge: DemandCharge, grid: Grid, window: Horizon) -> tuple[int, int]:
    """Returns those with some of the charge's times, in the window's last billing period: within
    the window, and after it."""
    last = window.times[-1].date()
    later = window.days_until(grid.period_end(last))
    own = (day for day in window.day_steps if grid.period_end(day) == grid.period_end(last))
    after = (window.end_day + timedelta(n) for n in range(later))
    return sum(map(charge.holds_on, own)), sum(map(charge.holds_on, after))


def recurring(case: EnergyCase, grid: Grid, shares: dict[str, float]) -> EnergyCase:
    """Returns the window's case as one of many alike: with its share of each charge, and at its
    mean prices, since its load may be taken to recur, but not a bargain."""

    def mean(price: Vector | None) -> Vector | None:
        return None if price is None else np.full_like(price, price.mean())

    own, *others = (
        charge.model_copy(update={"price": charge.price * shares.get(charge.name, 1.0)})
        for charge in grid.charges
    )
    update = {"demand_charge": own.price, "demand_charges": tuple(others)}
    prices = {"import_price": mean(grid.import_price), "export_price": mean(grid.export_price)}
    return case.model_copy(update={"grid": grid.model_copy(update=update | prices)})


def least_draw(case: EnergyCase, horizon: Horizon, mean: float, running: float) -> Vector:
    """Returns water's power if it cannot draw less than `running` while it runs, and uses `mean` on
    average: that power, in each day's steps of least net load."""
    net_load, power = case.load - sum(u.available for u in case.renewable), np.zeros(horizon.steps)
    for steps in horizon.day_steps.values() if running > mean else ():
        by_load = steps.start + np.argsort(net_load[steps], kind="stable")
        power[by_load[: int(len(by_load) * mean / running + 1e-6)]] = running
    return power
