"""The energy agent's part in one run. Nothing but P_water, multipliers and a status leaves it."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from energy_agent.compat import marginal_prices
from energy_agent.model.check import broken_limits
from energy_agent.model.formulation import EnergyModel
from energy_agent.model.site import Microgrid
from energy_agent.output.results import EnergyResult
from energy_agent.output.run_output import Agreed, EnergyOutput, Separate, views_in
from energy_agent.search.benders.commitments import Commitments
from energy_agent.search.benders.iterations import NO_GAP, TariffRounds
from energy_agent.search.dispatch import (
    Dispatch,
    costs_no_more,
    dispatch_afresh,
    dispatch_within,
    price_between,
    settlement_prices,
    tidied,
)
from energy_agent.search.restricted_master import Commitment, Master, Mix
from energy_agent.search.state import EnergyPlanner, OnProgress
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
    pairs,
    passes,
    ready,
)
from mwen_common.agent.trials import Easing
from mwen_common.horizon import Horizon
from mwen_common.protocol.cuts import Blocks
from mwen_common.protocol.messages import (
    BadRequest,
    Kind,
    OpenSession,
    Reply,
    Request,
    Status,
    proven_within,
)
from mwen_common.protocol.terms import Billing
from mwen_common.record.results import RunStatus
from mwen_common.record.schedule import Schedule
from mwen_common.solver.explain import explain
from mwen_common.solver.proximal import Proximal
from mwen_common.vectors import Vector

log = logging.getLogger(__name__)


def log_progress(cost: float | None, bound: float | None) -> None:
    if cost is not None:
        log.info("best cost %.2f, bound %s", cost, "unknown" if bound is None else f"{bound:.2f}")


def service(
    case_file: Path, out: Path, operator: Operator, on_progress: OnProgress = log_progress
) -> tuple[OpenSession, AgentRecord[EnergyResult]]:
    record = AgentRecord("energy", views_in(out), operator)
    return partial(EnergySession, case_file, record, on_progress=on_progress), record


@dataclass(frozen=True, eq=False)
class _Apart:
    """Water's stand-alone power, and the dispatch with which `site` serves it, if it can."""

    power: Vector
    site: Microgrid
    model: EnergyModel
    plan: Dispatch | None


class EnergySession(AgentSession):
    def __init__(
        self,
        case_file: Path,
        record: AgentRecord[EnergyResult],
        run_id: str,
        horizon: Horizon,
        billing: Billing | None,
        on_progress: OnProgress = log_progress,
    ) -> None:
        super().__init__(
            {
                Kind.STAND_ALONE: Handler(self._stand_alone, ONE),
                Kind.BASELINE: Handler(self._baseline, ONE),
                Kind.MIX: Handler(self._mix, ANY, ANY),
                Kind.NEW_BLEND: Handler(self._blend, ONE),
                Kind.BLEND: Handler(self._blend, ANY),
                Kind.COMMIT: Handler(self._commit),
                Kind.RECALL: Handler(self._recall),
                Kind.BOUND: Handler(self._bound, range(0, 3, 2), range(2)),
                Kind.OFFER: Handler(self._offer, ONE),
                Kind.CONSENT: Handler(lambda _: Reply(), reveals_more=True),
                Kind.RANGES: Handler(self._ranges, SOME, reveals_more=True),
                Kind.BLOCKS: Handler(lambda _: ready(self._rounds).open()),
                Kind.BLOCK_TARIFF: Handler(self._block_tariff, range(2)),
                Kind.APPRAISE: Handler(self._appraise, ONE),
                Kind.PROOF: Handler(self._proof, range(0, 3, 2)),
                Kind.DROP_BLOCKS: Handler(self._drop_blocks),
                Kind.REVIEW: Handler(self._review),
                Kind.GAP: Handler(self._gap, reveals_more=True),
                Kind.BREAK_TIE: Handler(self._break_tie, ONE),
                Kind.EASE: Handler(lambda request: self._easing.answer(request)),
                Kind.FIRM: Handler(lambda request: self._easing.answer(request)),
                Kind.COMPARE: Handler(self._compare, reveals_more=True),
                Kind.START_OVER: Handler(self._restart),
                Kind.WITHDRAW: Handler(self._withdraw, ONE),
                Kind.RESUME: Handler(self._resume, ONE),
                **dict.fromkeys(STEPS, Handler(self._step, ONE, ONE)),
                Kind.PREPARE: Handler(self._prepare, ONE),
                Kind.SIGN: Handler(lambda request: self._output.sign(request.number)),
                Kind.PUBLISH: Handler(lambda _: self._output.publish()),
                Kind.END_INFEASIBLE: Handler(lambda _: self._fail("infeasible")),
                Kind.END_NO_AGREEMENT: Handler(lambda _: self._fail("no_agreement")),
                # Only a coordinator of the first release sends these.
                Kind.RECOMMIT: Handler(self._recommit),
                Kind.TARIFF: Handler(self._price, SOME, reveals_more=True),
                Kind.MARGIN: Handler(self._price, SOME, reveals_more=True),
            }
        )
        self._output = EnergyOutput(case_file, record, run_id, horizon, billing)
        self.disclosure, self._on_progress = self._output.site.case.disclosure, on_progress
        self._easing = Easing(self._output, self._start_over)
        self._needs_foresight = bool(billing) and horizon.is_window
        self._commitments: Commitments | None = None
        self._earlier_best: Dispatch | None = None
        """Before it last started over."""
        self._start_over()

    def _start_over(self) -> None:
        """Forget all of water's answers."""
        self.stop_background()
        self.search.work = 0.0
        self._started: EnergyPlanner | None = None
        self._commitments = None
        self._rounds: TariffRounds | None = None
        self._proximal: Proximal | None = None
        self._separate: _Apart | None = None
        self._follows_step = False
        """Whether a plan that is offered now comes straight from ADMM's steps."""
        self._admm_cost: float | None = None
        self._withdrawn: set[bytes] = set()

    @property
    def step_cost(self) -> float:
        """The true cost after the last ADMM step, for studies in this process. It is never sent."""
        return float(self._planner.model.cost.at(ready(ready(self._proximal).x)).sum())

    def stop_background(self) -> None:
        if self._commitments:
            self._commitments.solver.stop()

    @property
    def _planner(self) -> EnergyPlanner:
        return ready(self._started)

    def _restart(self, _: Request) -> Reply:
        self._earlier_best = self._started.best if self._started else None
        self._start_over()
        return Reply()

    def _compare(self, _: Request) -> Reply:
        return Reply(
            prices=(
                price_between(
                    ready(self._planner.best), ready(self._earlier_best), self._planner.model
                ),
            )
        )

    def _mix(self, request: Request) -> Reply:
        quotes = pairs(request.prices, request.powers)
        if self._started is None:
            # At a price of -1 water draws all that it can, which caps its power in any one step.
            most = ready(next((p.sum() for price, p in quotes if np.all(price == -1)), None))
            if self._needs_foresight and not self._easing.has_begun:  # later trials would lack it
                self._output.revise(self._output.site.foresight(min(request.powers, key=np.sum)))
            self._needs_foresight = False
            model = self._output.site.model(most)
            self._started = EnergyPlanner(model, self.search, self._on_progress)
            self._commitments = Commitments(self._started)
        for price, power in quotes:
            self._planner.learn_quote(price, power)
        if self._rounds and quotes and self._planner.is_hopeless(*quotes[0]):
            return Reply(Status.CLOSED)
        return _reply_with(self._planner.mix_quotes())

    def _blend(self, request: Request) -> Reply:
        planner, self._follows_step = self._planner, False
        if request.kind is Kind.NEW_BLEND:
            planner.pattern = Master(planner.model)
        pattern = ready(planner.pattern)
        for power in request.powers:
            pattern.add(power)
        return _reply_with(planner.blend(pattern))

    def _commit(self, _: Request) -> Reply:
        return Reply(self._planner.commit(self._planner.quotes))

    def _recall(self, _: Request) -> Reply:
        return Reply(self._planner.take_up(ready(self._commitments).take_next()))

    def _recommit(self, _: Request) -> Reply:
        return Reply(self._planner.commit(ready(self._planner.pattern)))

    def _bound(self, request: Request) -> Reply:
        if len(request.powers) != 2 * len(request.prices):
            raise BadRequest("a proof is a price and two powers")
        if request.prices:
            self._planner.learn_proof(request.prices[0], *request.powers)
        status = self._planner.tighten_bound()
        # A rolling run has many days, so its later ones spare the rounds for the last 0.01%.
        follows_on = self._output.billing and self._output.site.horizon.follows_on
        is_settled = follows_on and status is not Status.CLOSED and self._planner.gap <= NO_GAP
        return Reply(Status.SETTLED if is_settled else status)

    def _price(self, request: Request) -> Reply:
        planner = self._planner
        duals = ready(planner.last_mix).duals if request.kind is Kind.TARIFF else None
        prices = marginal_prices(planner.model, ready(planner.commitment), request.powers, duals)
        return Reply(prices=tuple(prices)) if prices else Reply(Status.NOT_FOUND)

    def _ranges(self, request: Request) -> Reply:
        ranges = Blocks.received(request.powers)
        self._rounds = TariffRounds(self._planner, ready(self._commitments), ranges)
        return Reply()

    def _block_tariff(self, request: Request) -> Reply:
        return ready(self._rounds).tariff(next(iter(request.powers), None))

    def _appraise(self, request: Request) -> Reply:
        return _reply_to_offer(*ready(self._rounds).appraise(request.powers[0]))

    def _proof(self, request: Request) -> Reply:
        return Reply(ready(self._rounds).learn_proof(request.powers))

    def _drop_blocks(self, _: Request) -> Reply:
        ready(self._rounds).drop()
        return Reply()

    def _review(self, _: Request) -> Reply:
        status = ready(self._rounds).review()
        if status is Status.OK and ready(self._rounds).is_gaining:
            return Reply(Status.BEST)
        is_spent = self.search.work + ready(self._commitments).solver.work >= DEFAULT_WORK
        return Reply(Status.SETTLED if status is Status.OK and is_spent else status)

    def _gap(self, _: Request) -> Reply:
        return Reply(proven_within(self._planner.gap, 1.0))

    def _break_tie(self, request: Request) -> Reply:
        """BEST for a plan that costs no more than the best. Or else its price, which shows why."""
        planner, (power,) = self._planner, request.powers
        best, model = ready(planner.best), planner.model
        plan = dispatch_within(model, power, best.commitment)
        if not (plan and costs_no_more(plan, best)) and self._output.site.in_force:
            plan = dispatch_afresh(model, power, self.search)
        if plan and costs_no_more(plan, best):
            planner.prefer(power, plan)
            return Reply(Status.BEST, prices=(plan.price,))
        # At no power at all the marginal cost may have two values, and that of more is meant.
        (alone := Master(model)).add(np.maximum(power, 1e-4 * power.max()))
        mix = alone.mix(best.commitment)
        return Reply(prices=(mix.price,)) if mix else Reply(Status.NOT_FOUND)

    def _withdraw(self, request: Request) -> Reply:
        self._withdrawn.add(request.powers[0].tobytes())
        plan = self._planner.withdraw(request.powers[0])
        return Reply(powers=(plan.schedule["p_water_kw"],)) if plan else Reply(Status.NOT_FOUND)

    def _stand_alone(self, request: Request) -> Reply:
        (power,) = request.powers
        status, plan = self._planner.offer(power, afresh=True)
        today = _Apart(power, self._output.site, self._planner.model, plan)
        self._separate = self._separate or today
        return _reply_to_offer(status, plan)

    def _baseline(self, request: Request) -> Reply:
        (power,), site, today = request.powers, self._output.separate, self._separate
        if not today or site is not today.site or not np.array_equal(power, today.power):
            model = site.model(power.max())
            self._separate = _Apart(power, site, model, dispatch_afresh(model, power, self.search))
        return Reply()

    def _offer(self, request: Request) -> Reply:
        status, plan = self._planner.offer(request.powers[0], afresh=False)
        if self._follows_step:
            self._admm_cost = plan.cost if plan else None
        return _reply_to_offer(status, plan)

    def _resume(self, request: Request) -> Reply:
        self.stop_background()
        self._proximal = Proximal(self._planner.model.problem, self.search)
        self._proximal.start_from(self._served(request.powers[0]).x)
        return Reply()

    def _step(self, request: Request) -> Reply:
        planner, model = self._planner, self._planner.model
        self._proximal = proximal = self._proximal or Proximal(model.problem, self.search)
        self._follows_step = True
        revenue = (request.prices[0] * model.p_water).sum()
        objective = model.cost / model.horizon.step_hours - revenue
        reply = admm_step(proximal, request, objective, model.p_water)
        if proximal.x is not None:
            planner.commitment = Commitment(model.problem.is_binary, proximal.x)
        return reply

    def _prepare(self, request: Request) -> Reply:
        (power,), planner, site = request.powers, self._planner, self._output.site
        if power.tobytes() in self._withdrawn:  # a restarted coordinator tries it again
            return Reply(Status.NOT_FOUND)
        plan = self._served(power)
        schedule = tidied(planner.model, plan, self.search, site.in_force)
        if not passes(broken_limits(site, schedule)):
            return Reply(Status.NOT_FOUND)
        bound = planner.lower_bound if np.isfinite(planner.lower_bound) else planner.relaxed_bound()
        above = (None if cost is None else plan.cost - cost for cost in (bound, self._admm_cost))
        agreed = Agreed(schedule, *settlement_prices(planner.model, plan), *above)
        separate = self._operating_apart(agreed.schedule)
        if not (prices := self._output.propose(agreed, separate)):
            return Reply(Status.DECLINED)
        status = Status.UNSERVED if self._output.drops(separate) else Status.OK
        return Reply(status, prices=prices.vectors)

    def _operating_apart(self, agreed: Schedule) -> Separate:
        apart = ready(self._separate)
        power, model, plan = apart.power, apart.model, apart.plan
        if apart.site is self._output.site:
            # Dispatching the baseline's own power more cheaply is no saving from coordination.
            if np.array_equal(power, agreed["p_water_kw"]):
                return Separate(power, apart.site, agreed)
            if best := self._planner.plans.get(power.tobytes()):
                model, plan = self._planner.model, best
        if plan and model.horizon.is_window:  # nor is a battery that is filled for nothing
            return Separate(power, apart.site, tidied(model, plan, None))
        return Separate(power, apart.site, plan.schedule if plan else None)

    def _fail(self, status: RunStatus) -> Reply:
        reasons: list[str] = next(filter(None, self._explanations()), [])
        for reason in reasons:
            log.info("no plan: %s", reason)
        self._easing.undo()
        self._output.fail(status, reasons)
        return Reply()

    def _explanations(self) -> Iterator[list[str]]:
        """Which limits fail: for any P_water, then for any mix of water's quotes, then for its
        stand-alone plan. The first that fails names the fewest limits."""
        site, planner = self._output.site, self._started
        if not (planner and planner.last_mix):
            yield explain(site.model().problem, site.horizon, self.search)
        if planner:
            yield explain(planner.quotes.as_problem()[0], site.horizon, self.search)
        if planner and self._separate:
            model, power = planner.model, self._separate.power
            problem = model.problem.bounded(model.p_water, power, power)
            reasons = explain(problem, site.horizon, self.search)
            yield [f"with water's stand-alone plan, {reason}" for reason in reasons]

    def _served(self, power: Vector) -> Dispatch:
        return ready(self._planner.plans.get(power.tobytes()))


def _reply_with(mix: Mix | None) -> Reply:
    if mix is None:
        return Reply(Status.NOT_FOUND)
    return Reply(Status.OK if mix.served else Status.UNSERVED, (as_power(mix.power),), (mix.price,))


def _reply_to_offer(status: Status, plan: Dispatch | None) -> Reply:
    """Only a plan that may be published needs its price."""
    return Reply(status, prices=(plan.price,) if plan and status is Status.BEST else ())
