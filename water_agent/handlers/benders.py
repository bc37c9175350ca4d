"""Answers for water's side of the Benders iterations, in which it solves the master problems."""

from dataclasses import dataclass

import numpy as np

from mwen_common.agent.session import DEFAULT_WORK, last
from mwen_common.protocol.calls import Handler, Water, answers
from mwen_common.protocol.calls.values import Plans, Proved, Review
from mwen_common.protocol.cuts import Blocks, Cuts
from mwen_common.protocol.messages import BadRequest
from mwen_common.solver.milp import FAILED_WORK
from mwen_common.vectors import Vector, relative_gap
from water_agent.handlers.proposals import Proposals
from water_agent.planner import Master, Plan


@dataclass
class _Open:
    cuts: Cuts
    master: Master[Plan]
    is_searching: bool = False


class BendersHandler(Handler):
    def __init__(self, proposals: Proposals) -> None:
        self._proposals = proposals
        self._open: list[_Open] = []
        self._work = 0.0
        """The work that the open masters do not count."""

    def stop(self) -> None:
        for each in [*self._open]:
            each.master.stop()

    @answers(Water.envelope)
    def envelope(self) -> Blocks:
        """Also starts the iterations afresh, since energy may have started over without water."""
        self.stop()
        self._open, self._work = [], 0.0
        return self._proposals.planner.envelope()

    @answers(Water.open_master)
    def open_master(self, blocks: Blocks, price: Vector) -> None:
        if len(self._open) == 2:
            raise BadRequest("two sets of blocks are open already")
        cuts = Cuts(blocks, price)
        self._open.append(
            _Open(cuts, self._proposals.planner.master(cuts, not self._open, self._proposals.plans))
        )

    @answers(Water.add_cut)
    def add_cut(self, levels: tuple[Vector, ...], prices: tuple[Vector, ...]) -> None:
        last(self._open).cuts.add(levels, prices)

    @answers(Water.start_master)
    def start_master(self) -> None:
        if (latest := last(self._open)).is_searching or not latest.cuts.listed:
            raise BadRequest("a search needs a cut, and none may be under way")
        latest.master.start()
        latest.is_searching = True

    @answers(Water.collect_plans)
    def collect_plans(self) -> Plans | Proved | None:
        if not (latest := last(self._open)).is_searching:
            raise BadRequest("no search is under way")
        latest.is_searching = False
        cuts, found, known = latest.cuts, latest.master.collect(), len(self._proposals)
        powers = tuple(map(self._proposals.add, found.plans))
        if found.bound is None and len(self._proposals) == known:  # or the search might never end
            self._work += FAILED_WORK
        if not powers:
            is_closed = found.bound is not None and found.bound >= cuts.cutoff
            return Proved.NO_CHEAPER_PLAN if is_closed else None
        excess = np.inf if found.bound is None else cuts.excess(powers[0]) - found.bound
        return Plans(powers, relative_gap(excess, float(np.abs(cuts.price) @ powers[0])))

    @answers(Water.drop_blocks)
    def drop_blocks(self) -> None:
        last(self._open).master.stop()
        self._work += self._open.pop().master.work

    @answers(Water.review)
    def review(self) -> Review:
        work = self._work + sum(each.master.work for each in self._open)
        return Review.EFFORT_SPENT if work >= DEFAULT_WORK else Review.GO_ON
