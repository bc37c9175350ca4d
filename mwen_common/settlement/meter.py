"""Water's bill on its meter. It keeps as much of its discount as it delivers of the plan.

The meter is not billed at the settlement prices, because those would give the discount on power
drawn at any hour. With the same meter file, both hosts write the same bytes.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mwen_common.casefile.forecasts import UNLIKE, series_in
from mwen_common.casefile.quantities import Quantity
from mwen_common.casefile.schema import Context
from mwen_common.casefile.tomlfile import read_toml
from mwen_common.clock import local, midnight
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.record.in_force import Part
from mwen_common.settlement.bill import to_cents
from mwen_common.units import conversion
from mwen_common.vectors import Vector

ROUNDING = 1e-6
"""In kW. Powers that differ by no more in a mean step are the same."""


@dataclass(frozen=True, eq=False)
class Metered:
    """The steps that one agreement has in force, in kW."""

    plan: Vector
    baseline: Vector
    readings: Vector
    """NaN where the meter's data have a gap."""
    tariff: Vector
    step_hours: float
    agreed_bill: float

    @property
    def meter(self) -> Vector:
        """Returns the readings, with the plan in their gaps."""
        return np.where(np.isnan(self.readings), self.plan, self.readings)

    @property
    def delivered(self) -> float:
        """Returns the share of the way from the baseline to the plan that water has come. If the
        baseline is the plan, any other reading delivers nothing."""
        off, whole = (float(np.abs(kw - self.plan).mean()) for kw in (self.meter, self.baseline))
        return 1.0 if off <= ROUNDING else max(1 - off / max(whole, ROUNDING), 0.0)

    @property
    def at_tariff(self) -> float:
        return to_cents(self._at_tariff(self.meter))

    @property
    def bill(self) -> float:
        """A negative discount is a debt, which is owed whatever the meter shows. Water pays it
        for energy that it draws under another agreement, whose discount is to balance it."""
        discount = to_cents(self._at_tariff(self.plan)) - self.agreed_bill
        return to_cents(self.at_tariff - discount * (self.delivered if discount > 0 else 1.0))

    def kwh(self, power: Vector) -> float:
        return self.step_hours * float(power.sum())

    def _at_tariff(self, power: Vector) -> float:
        return self.kwh(self.tariff * power)


@dataclass
class Meter:
    """A TOML file with the keys of one series. Its methods raise InputError."""

    path: Path
    warnings: list[str] = field(default_factory=list)

    def beside(self, terms: Agreement, part: Part, agreed_bill: float) -> Metered:
        if terms.water_share is None:
            raise InputError(
                f"--meter needs a contract's tariff, and the agreement for "
                f"{local(part.start, part.entry.zone).date()} has none"
            )
        tariff = terms.stand_alone_price_per_kwh or terms.price_per_kwh
        plan, baseline, tariff_ = (
            np.array(v[part.steps]) for v in (terms.p_water_kw, terms.stand_alone_kw, tariff)
        )
        readings = self._readings(terms, part)
        if np.nanmax([0.0, *readings]) > UNLIKE * max(plan.max(), baseline.max()) > 0:
            self.warnings.append(
                f"{self.path.name}: the meter reads over {UNLIKE:g} times the greatest power of "
                "the plan and of the baseline; check its `unit`"
            )
        return Metered(plan, baseline, readings, tariff_, terms.step_minutes / 60, agreed_bill)

    def _readings(self, terms: Agreement, part: Part) -> Vector:
        zone = part.entry.zone
        first, last = (local(at, zone).date() for at in (part.entry.start, part.entry.end - 1))
        days = Horizon(first, terms.timezone, 1 + (last - first).days, terms.step_minutes)
        case = Context(self.path, days, self.warnings, past="meter")
        try:
            keys = read_toml(self.path, case.warn)
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None
        values = series_in(Quantity(conversion.POWER), keys, "the meter", case)
        steps = (np.array([part.start, part.end]) - midnight(first, zone)) // days.step_seconds
        return values[steps[0] : steps[1]]
