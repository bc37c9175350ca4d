"""The Benders master problem as a MILP: water's cheapest plans under the dearest of many cuts."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mwen_common.protocol.cuts import MARGIN, Cuts
from mwen_common.solver.milp import BRISK, ROUNDING, Background, Effort, Search
from mwen_common.vectors import Vector
from water_agent.milp.billing import ByBlock, BySet, can_bill_by_set, dearest_bill
from water_agent.milp.local_search import WORK, LocalSearch
from water_agent.milp.pattern import MilpPlan
from water_agent.model.formulation import WaterModel
from water_agent.planner import Found

DIVING = Effort(MARGIN, nodes=300, overtime=1, settings=BRISK, solutions=3, work=WORK)
AT_THE_ROOT = Effort(MARGIN, nodes=20, overtime=1, settings=ROUNDING, solutions=3)
"""Where flows can vary, SCIP's heuristics find better plans than its branching does."""
MOST_STRETCH = 2**20
LOCAL_PLANS = 2
"""So many of a local search's best are offered."""


@dataclass
class Experience:
    """What one planner's masters pass on to the next."""

    masters: int = 0
    proofs: int = 0
    """How many more of the narrower masters' whole searches have ended in a proof than have not."""

    @property
    def are_hard(self) -> bool:
        return self.proofs < 0


class MilpMaster:
    """`is_overall` says that the cuts are for all of energy's commitments. Only a search of that
    whole master can prove a plan optimal, so it always runs, and a local search runs beside it.
    For narrower masters, the local search takes its place once most have proved to be hard."""

    def __init__(
        self,
        model: WaterModel,
        cuts: Cuts,
        is_overall: bool,
        known: Collection[MilpPlan],
        experience: Experience,
    ) -> None:
        self._model, self._cuts, self._is_overall = model, cuts, is_overall
        self._known, self._experience = known, experience
        experience.masters += 1
        self._local = LocalSearch(model, experience.masters) if can_bill_by_set(model) else None
        self._whole, self._beside = Background[Found[MilpPlan]](), Background[Found[MilpPlan]]()
        self._offered: list[Vector] = []
        self._searched_under = 0
        """How many of the cuts the last search had."""
        self._stretch = 1
        """The multiple of the usual effort that a search gets."""

    @property
    def work(self) -> float:
        """Allows up to twice the work for a local search through more than a day's hours."""
        works = self._whole.work, self._beside.work
        length = float(np.clip(self._model.problem.steps / 24, 1, 2)) if self._local else 1.0
        return (max(works) if self._is_overall else sum(works)) / length

    def start(self) -> None:
        cuts, offered = self._cuts.copy(), [*self._offered]
        if self._searched_under == len(cuts.listed):  # the same search would end the same way
            self._stretch = min(2 * self._stretch, MOST_STRETCH)
        self._searched_under = len(cuts.listed)
        if self._is_overall or self._experience.are_hard:
            self._start_local()
        if self._is_overall or not self._beside.is_started:
            self._whole.start(partial(self._search_whole, cuts, offered))

    def collect(self) -> Found[MilpPlan]:
        """Follows a narrower master's fruitless whole search with a local one."""
        is_whole_alone, found = not self._beside.is_started, self._collect()
        if is_whole_alone and not self._is_overall:
            cuts = self._cuts
            least = min([cuts.cutoff, *(cuts.excess(plan.power) for plan in found.plans)])
            is_proved = found.bound is not None and found.bound >= least - 2 * MARGIN * cuts.size
            self._experience.proofs += 1 if is_proved else -1
            if not (is_proved or found.plans) and self._start_local():
                return self._collect()
        return found

    def stop(self) -> None:
        self._whole.stop()
        self._beside.stop()

    def _start_local(self) -> bool:
        """Says whether there is a local search, and a plan for it to start from."""
        if self._local and self._known:
            state = self._cuts.copy(), [*self._known], [*self._offered]
            self._beside.start(partial(self._near, self._local, *state))
        return self._beside.is_started

    def _collect(self) -> Found[MilpPlan]:
        cuts = self._cuts
        results = [each.collect() for each in (self._whole, self._beside) if each.is_started]
        bound = max(-np.inf if result.bound is None else result.bound for result in results)
        plans: dict[bytes, MilpPlan] = {}
        found = (plan for result in results for plan in result.plans)
        for plan in sorted(found, key=lambda plan: cuts.excess(plan.power)):
            plans.setdefault((np.round(plan.power, 6) + 0.0).tobytes(), plan)
        self._offered += (plan.power for plan in plans.values())
        return Found([*plans.values()], bound)

    def _near(
        self,
        local: LocalSearch,
        cuts: Cuts,
        known: list[MilpPlan],
        offered: list[Vector],
        search: Search,
    ) -> Found[MilpPlan]:
        return Found(local.plans(cuts, known, offered, self._stretch, search)[-LOCAL_PLANS:])

    def _search_whole(self, cuts: Cuts, offered: list[Vector], search: Search) -> Found[MilpPlan]:
        """Leaves out a plan that was offered, unless that rules out others in the same blocks."""
        model, problem = self._model, self._model.problem.copy()
        billing = (BySet if self._local else ByBlock)(model, problem, cuts.blocks)
        excluded = [power for power in offered if cuts.blocks.single_out(power)]
        objective = dearest_bill(problem, billing, cuts, excluded)
        effort = AT_THE_ROOT if cuts.blocks.width.any() and not self._local else DIVING
        if self._stretch > 1:
            nodes = self._stretch * max(effort.nodes or 0, 50)
            effort = replace(effort, nodes=nodes, work=self._stretch * effort.work)
        found = search.minimise(problem, objective, effort, cutoff=cuts.cutoff + cuts.size)
        if found.x is None:
            return Found([], cuts.cutoff if found.proven else None)
        plans = [MilpPlan.of(model, x) for x in (found.x, *found.others)]
        return Found(plans, found.bound - cuts.size)
