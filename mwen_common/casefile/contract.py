"""`[contract]`: the coordinator's file states it, and either operator's file may pin it."""

from typing import Annotated

import numpy as np
from pydantic import PlainValidator

from mwen_common.casefile.quantities import PriceSeries, Quantity
from mwen_common.casefile.schema import Section
from mwen_common.horizon import Horizon
from mwen_common.protocol.terms import Contract
from mwen_common.units import conversion

Share = Annotated[float, PlainValidator(Quantity(conversion.FRACTION, most=1).scalar)]
EVEN = 0.5


class StatedContract(Section):
    tariff: PriceSeries
    water_share: Share = EVEN

    @property
    def terms(self) -> Contract:
        return Contract(tuple(self.tariff.tolist()), self.water_share)


class PinnedContract(Section):
    """Without a tariff, it takes any."""

    tariff: PriceSeries | None = None
    water_share: Share = EVEN

    def objection(self, offered: Contract | None, horizon: Horizon) -> str | None:
        """The first field in which the coordinator's terms differ, and how."""
        if offered is None:
            return (
                "contract: it is pinned here, but the run has none. Either coordinator.toml has "
                "no [contract], or one of the parties must upgrade mwen"
            )
        if abs(offered.water_share - self.water_share) > 1e-9:
            return (
                f"contract.water_share: {self.water_share:.9g} is pinned here, "
                f"but the coordinator's is {offered.water_share:.9g}"
            )
        if self.tariff is not None:
            # Two hosts may come to one tariff through different units.
            for n in np.flatnonzero(~np.isclose(offered.tariff, self.tariff, 1e-9, 1e-12))[:1]:
                return (
                    f"contract.tariff: {self.tariff[n]:.9g} is pinned here for "
                    f"{horizon.times[n]:%Y-%m-%d %H:%M}, "
                    f"but the coordinator's is {offered.tariff[n]:.9g}"
                )
        return None
