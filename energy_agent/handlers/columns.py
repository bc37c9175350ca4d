"""Answers for energy's side of column generation: it mixes water's answers, and names a price."""

import numpy as np

from energy_agent.search.restricted_master import RestrictedMaster
from energy_agent.search.state import SearchState
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Energy, Handler, answers
from mwen_common.protocol.calls.values import CommitmentChange, Mix, Proved
from mwen_common.protocol.messages import BadRequest
from mwen_common.protocol.terms import Capability, Terms
from mwen_common.vectors import Vector, as_power


class ColumnsHandler(Handler):
    def __init__(self, state: SearchState, terms: Terms) -> None:
        self._state, self._may_prune = state, terms.allow(Capability.BENDERS)

    @answers(Energy.mix)
    def mix(self, columns: tuple[Vector, ...], prices: tuple[Vector, ...]) -> Mix | Proved | None:
        for price, column in pairs(prices, columns):
            self._state.columns.add(column)
            self._state.bound.add_half_space(price, column)
        if self._may_prune and prices and self._is_hopeless(prices[0], columns[0]):
            return Proved.NO_CHEAPER_PLAN
        return self.solve(self._state.columns)

    @answers(Energy.begin_pattern)
    def begin_pattern(self, plan: Vector) -> Mix | None:
        self._state.pattern = RestrictedMaster(self._state.model)
        return self.mix_pattern((plan,))

    @answers(Energy.mix_pattern)
    def mix_pattern(self, columns: tuple[Vector, ...]) -> Mix | None:
        pattern, self._state.follows_admm = ready(self._state.pattern), False
        for column in columns:
            pattern.add(column)
        return self.solve(pattern)

    @answers(Energy.commit)
    def commit(self) -> CommitmentChange:
        return self._state.commit_for(self._state.columns)

    def solve(self, master: RestrictedMaster) -> Mix | None:
        master.last_mix = mix = master.solve(self._state.commitment)
        return Mix(as_power(mix.power), mix.price, not mix.served) if mix else None

    def _is_hopeless(self, price: Vector, column: Vector) -> bool:
        """Says whether this answer to the last price proves that no mix beats the incumbent."""
        mix = self._state.columns.last_mix
        if mix is None or not np.array_equal(price, mix.price):
            return False
        saving = float(price @ (mix.power - column)) * self._state.model.horizon.step_hours
        return mix.cost + mix.fine - saving >= self._state.incumbent.cost


def pairs(prices: tuple[Vector, ...], columns: tuple[Vector, ...]) -> list[tuple[Vector, Vector]]:
    if len(prices) != len(columns):
        raise BadRequest("prices and powers do not pair up")
    return [*zip(prices, columns, strict=True)]
