"""The water agent's part in one run. Nothing but P_water and a status ever leaves it."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mwen_common.agent.record import AgentRecord, Operator
from mwen_common.agent.session import (
    ANY,
    DEFAULT_WORK,
    ONE,
    SOME,
    STEPS,
    AgentSession,
    Handler,
    admm_step,
    as_power,
    last,
    pairs,
    passes,
    ready,
)
from mwen_common.agent.trials import Easing
from mwen_common.horizon import Horizon
from mwen_common.plant.tie_break import Tidied
from mwen_common.protocol.cuts import Blocks, Tariffs
from mwen_common.protocol.messages import BadRequest, Kind, OpenSession, Reply, Request, Status
from mwen_common.protocol.tariff import Tariff
from mwen_common.protocol.terms import Billing
from mwen_common.record.bill import Prices
from mwen_common.record.results import RunStatus
from mwen_common.record.schedule import Schedule
from mwen_common.solver.explain import explain
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.proximal import Proximal
from mwen_common.vectors import Vector
from water_agent.handlers.terminal_target import WorthSearch
from water_agent.milp.baseline import Baseline
from water_agent.milp.benders_master import TariffSearch
from water_agent.milp.planner import Pattern, cheapest_plan, has_choices, tidied, tidier
from water_agent.milp.ranges import PowerRanges
from water_agent.model.check import broken_limits
from water_agent.model.formulation import WaterModel
from water_agent.output.results import WaterResult
from water_agent.output.run_output import WaterOutput, views_in

WORTH_A_CHANGE = 1e-3
"""The fall in demerits for which another plan is offered: about 1% more in a tank all day."""

log = logging.getLogger(__name__)


def service(
    case_file: Path, out: Path, operator: Operator
) -> tuple[OpenSession, AgentRecord[WaterResult]]:
    record = AgentRecord("water", views_in(out), operator)
    return partial(WaterSession, case_file, record), record


class WaterSession(AgentSession):
    def __init__(
        self,
        case_file: Path,
        record: AgentRecord[WaterResult],
        run_id: str,
        horizon: Horizon,
        billing: Billing | None,
    ) -> None:
        super().__init__(
            {
                Kind.STAND_ALONE: Handler(self._stand_alone),
                Kind.BASELINE: Handler(self._separate),
                Kind.DROP_BASELINE: Handler(self._drop_baseline),
                Kind.QUOTE: Handler(self._quote, prices=SOME),
                Kind.PLAN: Handler(self._plan, ANY, SOME),
                Kind.ADJUST: Handler(self._adjust, prices=SOME),
                Kind.REALISE: Handler(self._realise, ONE),
                Kind.CONSENT: Handler(lambda _: Reply(), reveals_more=True),
                Kind.RANGES: Handler(self._ranges, reveals_more=True),
                Kind.BLOCKS: Handler(self._blocks, SOME, ONE, reveals_more=True),
                Kind.BLOCK_TARIFF: Handler(self._block_tariff, range(1, 3), SOME),
                Kind.SEARCH: Handler(self._search),
                Kind.COLLECT: Handler(self._collect),
                Kind.TAKE_UP: Handler(self._take_up, ONE),
                Kind.DROP_BLOCKS: Handler(self._drop_blocks),
                Kind.REVIEW: Handler(self._review),
                Kind.AIM: Handler(self._aim, prices=range(2)),
                Kind.COMPARE: Handler(self._compare, ONE, range(2)),
                Kind.BREAK_TIE: Handler(self._break_tie, ONE, ANY),
                Kind.EASE: Handler(lambda request: self._easing.answer(request)),
                Kind.FIRM: Handler(lambda request: self._easing.answer(request)),
                Kind.RESUME: Handler(self._resume, ONE),
                **dict.fromkeys(STEPS, Handler(self._step, ONE, ONE)),
                Kind.PREPARE: Handler(self._prepare, ONE, range(1, 4)),
                Kind.SIGN: Handler(lambda request: self._output.sign(request.number)),
                Kind.PUBLISH: Handler(lambda _: self._output.publish()),
                Kind.END_INFEASIBLE: Handler(lambda _: self._fail("infeasible")),
                Kind.END_NO_AGREEMENT: Handler(lambda _: self._fail("no_agreement")),
                # Only a coordinator of the first release sends this.
                Kind.SURCHARGE: Handler(self._surcharge, SOME, SOME, reveals_more=True),
            }
        )
        self._output = WaterOutput(case_file, record, run_id, horizon, billing)
        self.disclosure = self._output.site.case.disclosure
        if billing and horizon.is_window:
            self._output.revise(self._output.site.foresight())
        if (contract := self._output.contract) and self._output.site.values_stores:
            worth = WorthSearch(self._output.site, self.search)
            worth.learn(np.array(contract.tariff))  # which is what one more m³ costs water
            self._output.revise(lambda site: replace(site, least_worth=worth.target))
        self._easing = Easing(self._output, self._start_over)
        self._worth: WorthSearch | None = None
        self._searches: list[TariffSearch] = []
        self._start_over()
        # On a later day it is seldom asked for, and with a value on its stores it will change.
        if not (billing and (horizon.follows_on or self._output.site.values_stores)):
            self._today.start()

    def _start_over(self) -> None:
        """From the sites as they now are."""
        self.stop_background()
        self._model = self._output.site.model()
        self._relaxed = Relaxation(self._model.problem)
        self._proximal = Proximal(self._model.problem, self.search)
        site, separate, contract = self._output.site, self._output.separate, self._output.contract
        self._today = self._apart = Baseline(site, contract, self._model)
        if separate is not site:
            self._apart = Baseline(separate, contract)
        self._searches = []
        self._work = 0.0
        self._plans: dict[bytes, Vector] = {}
        self._tidied: dict[bytes, Tidied] = {}
        self._surcharges: list[tuple[Vector, Vector]] = []
        self._pattern: Pattern | None = None
        self._baseline: Baseline | None = None
        """The one that the bill is measured against."""
        self._is_dropped = False

    def stop_background(self) -> None:
        for search in [*self._searches]:
            search.stop()

    def _stand_alone(self, _: Request) -> Reply:
        found = self._today.found
        if found.x is None:
            return Reply(Status.INFEASIBLE if found.proven else Status.NOT_FOUND)
        self._baseline = self._baseline or self._today
        return self._propose(found.x)

    def _separate(self, _: Request) -> Reply:
        """If separate operation has no plan today, it starts again from the real state."""
        self._baseline = self._today if self._apart.found.x is None else self._apart
        x = ready(self._baseline.found.x)
        return Reply(powers=(as_power(self._baseline.model.p_water.at(x)),))

    def _drop_baseline(self, _: Request) -> Reply:
        ready(self._output.billing)
        self._is_dropped = True
        return Reply()

    def _quote(self, request: Request) -> Reply:
        """The cheapest power if units could be partly on. No real plan is cheaper."""
        if self.disclosure == "prices" and len(request.prices) > 2:  # more are probes
            return Reply(Status.NOT_FOUND)
        p_water, answers = self._model.p_water, []
        for price in request.prices:
            if (x := self._relaxed.minimise(price * p_water)) is None:
                return Reply(Status.INFEASIBLE if self._relaxed.is_infeasible else Status.NOT_FOUND)
            answers.append(as_power(p_water.at(x)))
        return Reply(powers=tuple(answers))

    def _surcharge(self, request: Request) -> Reply:
        self._surcharges = pairs(request.prices, request.powers)
        return Reply()

    def _plan(self, request: Request) -> Reply:
        if len(request.prices) != len(request.powers) + 1:
            raise BadRequest("a tariff has one more price than thresholds")
        if self.disclosure == "prices" and request.powers:
            return Reply(Status.NOT_FOUND)
        surcharges, self._surcharges = self._surcharges, []
        tariff = Tariff(request.prices, request.powers)
        start = self._pattern.x if self._pattern else None
        found, status = cheapest_plan(self._model, self.search, tariff, surcharges, start)
        if found.x is None:
            return Reply(status)
        self._pattern = Pattern(self._model, found.x, found.integral)
        self._apart.start()  # it is needed last, and until now would have slowed every answer
        return self._propose(self._pattern.x, status)

    def _adjust(self, request: Request) -> Reply:
        answers = map(ready(self._pattern).cheapest, request.prices)
        powers = tuple(as_power(power) for power in answers if power is not None)
        return (
            Reply(powers=powers) if len(powers) == len(request.prices) else Reply(Status.NOT_FOUND)
        )

    def _realise(self, request: Request) -> Reply:
        if self._pattern is None:  # ADMM has moved on since
            problem = self._model.problem
            self._pattern = Pattern(self._model, ready(self._proximal.x), problem.is_binary)
        status = self._pattern.realise(request.powers[0])
        return self._propose(self._pattern.x, status)

    def _ranges(self, _: Request) -> Reply:
        return Reply(powers=PowerRanges(self._model).blocks.vectors)

    def _blocks(self, request: Request) -> Reply:
        if len(self._searches) == 2:
            raise BadRequest("two sets of blocks are open already")
        tariffs = Tariffs(Blocks.received(request.powers), request.prices[0])
        self._searches.append(TariffSearch(self._model, tariffs, not self._searches))
        return Reply()

    def _block_tariff(self, request: Request) -> Reply:
        last(self._searches).tariffs.add(request.prices, request.powers)
        return Reply()

    def _search(self, _: Request) -> Reply:
        last(self._searches).start()
        return Reply()

    def _collect(self, _: Request) -> Reply:
        plans, status = last(self._searches).collect()
        return Reply(status, tuple(self._propose(x).powers[0] for x in plans))

    def _take_up(self, request: Request) -> Reply:
        x = self._proposed(request.powers[0])
        self._pattern = Pattern(self._model, x, self._model.problem.is_decision)
        return Reply()

    def _drop_blocks(self, _: Request) -> Reply:
        last(self._searches).stop()
        self._work += self._searches.pop().work
        return Reply()

    def _review(self, _: Request) -> Reply:
        work = self._work + sum(search.work for search in self._searches)
        return Reply(Status.SETTLED if work >= DEFAULT_WORK else Status.OK)

    def _aim(self, request: Request) -> Reply:
        """SWITCHED asks for the price that its present aim brings about."""
        if self._output.contract or not self._output.site.values_stores:
            return Reply()
        if not request.prices:
            self._worth = WorthSearch(self._output.site, self.search)
            return Reply(Status.SWITCHED)
        worth = ready(self._worth)
        goes_on = worth.learn(request.prices[0])
        self._aim_at(worth.target)
        return Reply(Status.SWITCHED if goes_on else Status.OK)

    def _compare(self, request: Request) -> Reply:
        """Given the best plan for its aim, and then the best without, with a price between them."""
        worth, (power,) = ready(self._worth), request.powers
        decide = worth.take_back if request.prices else worth.set_aside
        if not decide(self._proposed(power), power, *request.prices):
            return Reply()
        self._aim_at(worth.target)
        return Reply(Status.SWITCHED)

    def _aim_at(self, worth: float | None) -> None:
        self._output.revise(lambda site: replace(site, least_worth=worth))
        self._start_over()

    def _break_tie(self, request: Request) -> Reply:
        """A plan that is better to run than this one, and no dearer at any of the prices. Without
        prices, that is the one nearest to the plan in force."""
        in_force = self._output.site.in_force
        is_probing = self.disclosure == "prices" and len(request.prices) > 2
        if is_probing or not (request.prices or in_force):
            return Reply(Status.NOT_FOUND)
        present = self._tidy(request.powers[0])
        other = tidier(self._model, present.x, request.prices, self.search, in_force)
        if other.demerits > present.demerits - WORTH_A_CHANGE:
            return Reply(Status.NOT_FOUND)
        reply = self._propose(other.x)
        self._tidied[reply.powers[0].tobytes()] = other
        return reply

    def _tidy(self, power: Vector) -> Tidied:
        if (key := power.tobytes()) not in self._tidied:
            x, in_force = self._proposed(power), self._output.site.in_force
            self._tidied[key] = tidied(self._model, x, self.search, in_force)
        return self._tidied[key]

    def _resume(self, request: Request) -> Reply:
        self.stop_background()
        self._proximal.start_from(self._proposed(request.powers[0]))
        return Reply()

    def _step(self, request: Request) -> Reply:
        self._pattern, p_water = None, self._model.p_water
        reply = admm_step(self._proximal, request, request.prices[0] * p_water, p_water)
        # Only energy's switches bear on the stopping rule, so water's are kept to itself.
        return Reply(powers=reply.powers) if reply.powers else reply

    def _prepare(self, request: Request) -> Reply:
        baseline = ready(self._baseline)
        alone = None if self._is_dropped else _schedule(baseline.model, ready(baseline.found.x))
        (power,), site = request.powers, self._output.site
        if has_choices(self._model, x := self._proposed(power), site.in_force):
            x = self._tidy(power).x
        schedule = self._model.schedule(x) | {"p_water_kw": power}
        if not passes(broken_limits(site, schedule)):
            return Reply(Status.NOT_FOUND)
        is_approved = self._output.propose(schedule, Prices(*request.prices), alone, baseline.site)
        return Reply(Status.OK if is_approved else Status.DECLINED)

    def _fail(self, status: RunStatus) -> Reply:
        model = self._model
        reasons = [] if self._plans else explain(model.problem, model.horizon, self.search)
        for reason in reasons:
            log.info("no plan: %s", reason)
        self._easing.undo()
        self._output.fail(status, reasons)
        return Reply()

    def _propose(self, x: Vector, status: Status = Status.OK) -> Reply:
        """Water stands by every real plan whose power it has sent."""
        power = as_power(self._model.p_water.at(x))
        self._plans[power.tobytes()] = x
        return Reply(status, (power,))

    def _proposed(self, power: Vector) -> Vector:
        return ready(self._plans.get(power.tobytes()))


def _schedule(model: WaterModel, x: Vector) -> Schedule:
    return model.schedule(x) | {"p_water_kw": as_power(model.p_water.at(x))}
