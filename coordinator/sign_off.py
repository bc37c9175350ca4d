"""Takes a plan from the end of its negotiation to both operators' assent."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import numpy as np

from coordinator.negotiation.settings import Outcome, StopReason
from mwen_common.errors import PeerError
from mwen_common.protocol.agreement import Assent
from mwen_common.protocol.calls import Agent, Energy, Water
from mwen_common.protocol.calls.values import Approved, Withheld
from mwen_common.protocol.compat import is_first_release
from mwen_common.protocol.messages import NoAnswer, NotFound
from mwen_common.vectors import Vector
from mwen_common.wire.endpoint import Role

T = TypeVar("T")
log = logging.getLogger(__name__)


def seek_approval(energy: Energy, water: Water, outcome: Outcome) -> Outcome:
    """Has both agents check the plan and approve it, or else tells them that there is none."""
    while outcome.p_water_kw is not None:
        match _approval(energy, water, plan := np.array(outcome.p_water_kw)):
            case Withheld.FAILED_CHECK:
                outcome = _next_cheapest(energy, water, outcome, plan)
            case Withheld.REFUSED_BY_OPERATOR:
                outcome = _without_plan(outcome, "refused")
            case _:
                return outcome
    is_proved = outcome.status == "infeasible"
    _at_once(
        {"energy": energy, "water": water},
        lambda agent: agent.end_infeasible() if is_proved else agent.end_without_agreement(),
    )
    return outcome


def collect_assents(agents: Mapping[Role, Agent], number: int) -> dict[Role, Assent]:
    """Asks an agent of the first release last, since that puts the plan in force at once."""
    old = {role: agent for role, agent in agents.items() if is_first_release(agent.capabilities)}
    signers = {role: agent for role, agent in agents.items() if role not in old}
    assents = _at_once(signers, lambda agent: agent.sign(number))
    if len({assent.agreement.id for assent in assents.values()}) > 1:
        raise PeerError("the two agents did not assent to the same terms; nothing has changed")
    _at_once(old, lambda agent: agent.publish())
    return assents


def _approval(energy: Energy, water: Water, plan: Vector) -> Approved | Withheld:
    if isinstance(settlement := energy.approve(plan), Withheld):
        return _logged("energy", settlement)
    if settlement.drops_baseline:
        water.drop_baseline()
    return _logged("water", water.approve(plan, settlement.prices))


def _logged(role: Role, answer: Approved | Withheld) -> Approved | Withheld:
    if answer is Withheld.REFUSED_BY_OPERATOR:
        log.warning("%s's operator has refused the plan, by its --approve command", role)
    return answer


def _next_cheapest(energy: Energy, water: Water, outcome: Outcome, failed: Vector) -> Outcome:
    """Replaces a plan that has failed a check. Only energy knows which plan comes next."""
    baseline = None
    with suppress(NoAnswer):  # the search may have done without the baseline
        energy.evaluate_baseline(baseline := water.baseline())
    with suppress(NotFound):
        if not np.array_equal(plan := energy.withdraw(failed), failed):
            is_baseline = baseline is not None and np.array_equal(plan, baseline)
            source = "stand_alone" if is_baseline else "price_rounds"
            return outcome.model_copy(update={"p_water_kw": tuple(plan.tolist()), "source": source})
    return _without_plan(outcome, "replay_failed")


def _without_plan(outcome: Outcome, reason: StopReason) -> Outcome:
    failure = {"status": "no_agreement", "stop_reason": reason, "p_water_kw": None, "source": None}
    return outcome.model_copy(update=failure)


def _at_once(agents: Mapping[Role, Agent], ask: Callable[[Agent], T]) -> dict[Role, T]:
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(agents, pool.map(ask, agents.values()), strict=True))
