"""Answers an attempt's first request, which tells for how much P_water to build the model."""

from collections.abc import Callable

import numpy as np

from energy_agent.handlers.admm import AdmmHandler
from energy_agent.handlers.columns import ColumnsHandler, pairs
from energy_agent.output.run_output import EnergyOutput
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Energy, Handler, answers
from mwen_common.protocol.calls.values import Iterate, Mix
from mwen_common.vectors import Vector

Begin = Callable[[float], tuple[ColumnsHandler, AdmmHandler]]
"""Builds the model, given the most power that water can draw in a step."""


class IntroductionHandler(Handler):
    def __init__(self, output: EnergyOutput, begin: Begin) -> None:
        self._output, self._begin = output, begin

    @answers(Energy.introduce)
    def introduce(self, columns: tuple[Vector, ...], prices: tuple[Vector, ...]) -> Mix | None:
        # At a price of -1 water draws all that it can, which caps its power in any one step.
        greatest = (column for price, column in pairs(prices, columns) if np.all(price == -1))
        most = float(ready(next(greatest, None)).sum())
        self._output.look_ahead(min(columns, key=np.sum))
        mix = self._begin(most)[0].mix(columns, prices)
        return mix if isinstance(mix, Mix) else None

    @answers(Energy.relaxed_step)
    def relaxed_step(self, target: Vector, price: Vector, rho: float) -> Iterate:
        """Knows nothing of water yet, so it allows for all that the microgrid could supply."""
        self._output.look_ahead(0 * target)
        return self._begin(self._output.site.most_to_spare)[1].relaxed_step(target, price, rho)
