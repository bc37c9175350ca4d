"""A negotiation from its first request to its commit."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from coordinator.negotiation.admm import Admm
from coordinator.negotiation.price_rounds import (
    find_start,
    give_up,
    introduce,
    offer_stand_alone,
    require_servable,
)
from coordinator.negotiation.table import NoPlan, Seat, Table, together
from coordinator.negotiation.terms import Outcome, Progress, Settings, StopReason
from mwen_common.horizon import Horizon
from mwen_common.messages import Kind, OutOfTime, Party, Status

LAST_REQUESTS = {
    "agreed": Kind.PUBLISH,
    "infeasible": Kind.END_INFEASIBLE,
    "no_agreement": Kind.END_NO_AGREEMENT,
}


def negotiate(
    energy: Party,
    water: Party,
    horizon: Horizon,
    settings: Settings,
    report: Callable[[Progress], None],
) -> Outcome:
    """Find the cheapest plan that both sides can run. Nothing is published yet."""
    table = Table(energy, water, horizon, settings.time_limit, report)
    admm: Admm | None = None
    reason: StopReason
    try:
        introduce(table)
        if settings.cold_start:
            offer_stand_alone(table)
            if table.best is None:
                require_servable(table)
        else:
            _search(table)
        admm = Admm(table, settings, None if settings.cold_start else table.best)
        reason = admm.run()
        if table.best is None:
            give_up(table)
    except OutOfTime:
        reason = "time_limit"
    except NoPlan as end:
        reason = "proved_infeasible" if end.proved else "no_plan_found"

    table.watch_clock(False)
    best = table.best
    if best and horizon.roll:
        baseline = table.water.expect(table.water.ask(Kind.BASELINE), powers=1)
        table.energy.ask(Kind.BASELINE, baseline.powers)
    failure = "infeasible" if reason == "proved_infeasible" else "no_agreement"
    return Outcome(
        status="agreed" if best else failure,
        stop_reason=reason,
        rounds=table.rounds,
        iterations=admm.iterations if admm else 0,
        source=best.source if best else None,
        p_water_kw=tuple(best.power.tolist()) if best else None,
        history=tuple(table.history),
    )


def _search(table: Table) -> None:
    """A search that comes to a dead end still leaves its best plan to go on from."""
    try:
        find_start(table)
    except NoPlan as end:
        if end.proved:
            raise
        offer_stand_alone(table)
    except OutOfTime:
        offer_stand_alone(table)
        raise
    if table.best is None:
        give_up(table)


def conclude(energy: Party, water: Party, outcome: Outcome) -> Outcome:
    """Commit in two phases: neither side publishes until both have replayed the plan."""
    seats = Seat("energy", energy), Seat("water", water)
    if outcome.p_water_kw is not None and not _both_prepare(*seats, outcome.p_water_kw):
        failure = {"status": "no_agreement", "stop_reason": "replay_failed"}
        outcome = outcome.model_copy(update=failure | {"p_water_kw": None, "source": None})
    ending = LAST_REQUESTS[outcome.status]
    together(lambda: seats[0].ask(ending), lambda: seats[1].ask(ending))
    return outcome


def _both_prepare(energy: Seat, water: Seat, p_water: tuple[float, ...]) -> bool:
    power = (np.array(p_water),)
    with suppress(NoPlan):
        price = energy.expect(energy.ask(Kind.PREPARE, power), prices=1).prices
        return water.ask(Kind.PREPARE, power, price).status is Status.OK
    return False
