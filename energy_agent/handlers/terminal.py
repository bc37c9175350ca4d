"""Starts energy's search again when a terminal condition has changed, and compares the results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from energy_agent.output.run_output import EnergyOutput
from energy_agent.search.dispatch import Dispatch
from energy_agent.search.state import SearchState
from mwen_common.agent.attempts import Attempts
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Energy, Handler, answers
from mwen_common.protocol.messages import MAX_PRICE
from mwen_common.solver.linear import TOLERANCE
from mwen_common.vectors import Vector, tidy


class TerminalHandler(Handler):
    def __init__(
        self, attempts: Attempts[Any], output: EnergyOutput, state: Callable[[], SearchState | None]
    ) -> None:
        self._attempts, self._output, self._state = attempts, output, state
        self._earlier: Dispatch | None = None

    @answers(Energy.start_over)
    def start_over(self) -> None:
        self._earlier = state.incumbent.plan if (state := self._state()) else None
        self._attempts.start_over()

    @answers(Energy.withhold_bound)
    def withhold_bound(self) -> None:
        self._output.claims_bound = False

    @answers(Energy.price_difference)
    def price_difference(self) -> Vector:
        """Moves the incumbent's price until the change to the earlier one costs what it does."""
        plan, earlier = ready(ready(self._state()).incumbent.plan), ready(self._earlier)
        kwh = self._output.terms.horizon.step_hours * (earlier.power - plan.power)
        kwh[np.abs(kwh) < TOLERANCE] = 0.0
        unexplained = earlier.cost - plan.cost - plan.price @ kwh
        price = plan.price + np.sign(kwh) * unexplained / (np.abs(kwh).sum() or 1.0)
        return tidy(np.clip(price, -MAX_PRICE, MAX_PRICE))
