"""Tariff rounds: Benders decomposition with water as its master. `docs/method.md` explains it.

Energy writes tariffs that never overstate its cost. Water finds its cheapest real plans under the
dearest of them, and energy answers each plan with a tariff that shows that plan's cost.
"""

from contextlib import suppress

import numpy as np

from coordinator.negotiation.column_generation import polish, probe, relax
from coordinator.negotiation.state import Negotiation, NoPlanFound
from mwen_common.protocol.messages import GAPS, Kind, Reply, Status, less_gap
from mwen_common.vectors import Vector

COMMITMENTS_PER_ROUND = 4
SEARCHES_PER_COMMITMENT = 4


class _BoundMet(Exception):
    """The best plan meets energy's bound, in the midst of a round."""


def run_tariff_rounds(negotiation: Negotiation, price: Vector) -> None:
    """Raises NoPlanFound if they come to a dead end, as when energy cannot write a tariff."""
    with suppress(_BoundMet):
        _run(negotiation, price)


def _run(negotiation: Negotiation, price: Vector) -> None:
    """Water searches under the tariffs for all commitments in the background. Meanwhile single
    commitments are tried, whose tariffs are exact."""
    energy, water = negotiation.energy, negotiation.water
    negotiation.begin("tariff rounds")
    ranges = water.ask(Kind.RANGES)
    water.expect(ranges, powers=len(ranges.powers))
    energy.ask(Kind.RANGES, ranges.powers)
    can_vary = not np.array_equal(ranges.powers[::2], ranges.powers[1::2])
    if can_vary:
        probe(negotiation, price)
        if negotiation.is_bound_met() or negotiation.is_within_gap():
            return

    overall = Benders.open(negotiation, can_vary)
    while overall:
        searching = overall.is_promising
        if searching:
            overall.start()
        has_commitments = _try_commitments(negotiation, can_vary)
        if searching and overall.finish() is Status.CLOSED:
            return
        verdicts = {peer.ask(Kind.REVIEW).status for peer in (energy, water)}
        negotiation.show_progress()
        if _is_over(negotiation, verdicts) or not (overall.is_promising or has_commitments):
            return
        if Status.SWITCHED in verdicts:  # the best plan so far rules out some of the blocks
            overall.drop()
            overall = Benders.open(negotiation, can_vary)
    raise NoPlanFound


def _is_over(negotiation: Negotiation, verdicts: set[Status]) -> bool:
    """A time limit takes the place of the agents' default effort. That is extended while energy
    says, by BEST, that the plans are still getting much cheaper."""
    is_spent = Status.SETTLED in verdicts and Status.BEST not in verdicts
    is_settled = is_spent and negotiation.settings.time_limit is None
    ended = verdicts & {Status.CLOSED, Status.DECLINED}
    return is_settled or bool(ended) or negotiation.is_within_gap()


def _try_commitments(negotiation: Negotiation, can_vary: bool) -> bool:
    """A round's share of them. False if energy has none left to try."""
    for _ in range(COMMITMENTS_PER_ROUND):
        if negotiation.energy.ask(Kind.RECALL).status is Status.NOT_FOUND:
            return False
        if can_vary:  # water's relaxation rules out most commitments
            with suppress(NoPlanFound):
                relax(negotiation, tolerance=1e-4)
        if benders := Benders.open(negotiation, can_vary):
            benders.run(SEARCHES_PER_COMMITMENT)
            benders.drop()
            if can_vary:  # such searches take several times as long
                break
    return True


class Benders:
    """One set of blocks, open at both agents. Their requests go to the set opened last."""

    def __init__(self, negotiation: Negotiation, blocks: Reply, can_vary: bool) -> None:
        self._negotiation, self._can_vary = negotiation, can_vary
        self._energy, self._water = negotiation.energy, negotiation.water
        self._is_convex, (self._price,) = blocks.status is Status.OK, blocks.prices
        self.is_promising = True
        """Whether another search could find anything new."""

    @staticmethod
    def open(negotiation: Negotiation, can_vary: bool) -> "Benders | None":
        """None if energy knows already that there is no better plan to be had."""
        energy = negotiation.energy
        blocks = energy.ask(Kind.BLOCKS)
        if not blocks.powers:
            return None
        benders = Benders(negotiation, energy.expect(blocks, len(blocks.powers), 1), can_vary)
        negotiation.water.ask(Kind.BLOCKS, blocks.powers, blocks.prices)
        if not benders._pass_on_tariff():
            benders.drop()
            return None
        while benders._pass_on_tariff():
            pass
        return benders

    def run(self, searches: int) -> None:
        for _ in range(searches):
            self.start()
            if self.finish() in (Status.CLOSED, Status.NOT_FOUND) or not self.is_promising:
                return

    def start(self) -> None:
        self._water.ask(Kind.SEARCH)

    def finish(self) -> Status:
        """Collect water's plans, and have energy dispatch for each and answer it with a tariff."""
        found = self._water.ask(Kind.COLLECT)
        if found.status is Status.CLOSED:
            self._energy.ask(Kind.PROOF)
        elif found.status in GAPS:
            plan = self._water.expect(found, len(found.powers) or 1).powers[0]
            self._energy.ask(Kind.PROOF, (plan, less_gap(plan, self._price, found.status)))
        answered = [self._answer(plan, n == 0) for n, plan in enumerate(found.powers)]
        # Without a new tariff water searches harder, which helps only if it fell short of a proof.
        fell_short = found.status not in (Status.CLOSED, Status.WITHIN_30_PPM)
        tries_harder = fell_short and (self._is_convex or not found.powers)
        self.is_promising = any(answered) or tries_harder or not self._can_vary
        return found.status

    def drop(self) -> None:
        for peer in self._energy, self._water:
            peer.ask(Kind.DROP_BLOCKS)

    def _answer(self, plan: Vector, is_cheapest: bool) -> bool:
        """Whether water has a new tariff. Column generation finds the best flows for an on/off
        pattern in far less time than tariffs would, so it is used for the cheapest plan's."""
        self._negotiation.offer(plan, "price_rounds", kind=Kind.APPRAISE)
        is_new = False
        if is_cheapest and self._can_vary and self._is_convex:
            self._water.ask(Kind.TAKE_UP, (plan,))
            with suppress(NoPlanFound):
                is_new = self._pass_on_tariff(polish(self._negotiation, plan, Kind.APPRAISE))
        return self._pass_on_tariff(plan) or is_new

    def _pass_on_tariff(self, *plan: Vector) -> bool:
        tariff = self._energy.ask(Kind.BLOCK_TARIFF, plan)
        if tariff.status is Status.CLOSED:
            raise _BoundMet
        if tariff.prices:
            self._water.ask(Kind.BLOCK_TARIFF, tariff.powers, tariff.prices)
        return bool(tariff.prices)
