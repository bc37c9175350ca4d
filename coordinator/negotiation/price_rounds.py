"""The search for a start: from water's relaxation to real plans, until energy's bound is met."""

import numpy as np

from coordinator.negotiation.columns import Mix, polish, probe, quote, relax
from coordinator.negotiation.table import NoPlan, Table
from coordinator.negotiation.tariffs import plan_under_tariffs
from mwen_common.messages import PROVEN_GAPS, Kind, Reply, Status
from mwen_common.vectors import Vector

EXPLORATIONS = 2
MAX_COMMITMENTS = 4
MAX_RECOMMITS = 3


def introduce(table: Table) -> None:
    """Water's least and greatest use of energy, without which energy cannot build its model."""
    ones = np.ones(table.horizon.steps)
    if quote(table, (ones, -ones))[1].status is Status.NOT_FOUND:
        give_up(table)


def offer_stand_alone(table: Table) -> None:
    """The clock does not cut this short: the bill and the saving are measured against it."""
    if table.stand_alone_asked:
        return
    table.stand_alone_asked = True
    table.watch_clock(False)
    (plan,) = table.water.expect(table.water.ask(Kind.STAND_ALONE), powers=1).powers
    table.offer(plan, "stand_alone")
    table.watch_clock(True)


def require_servable(table: Table) -> Mix:
    """Relax both sides. If even that cannot be served, energy's bound can prove it."""
    mix = relax(table, tolerance=1e-4)
    if not mix.served:
        table.energy.ask(Kind.BOUND)
    return mix


def give_up(table: Table) -> None:
    table.energy.ask(Kind.BOUND)  # raises if it proves that there is no plan
    raise NoPlan(proved=False)


def find_start(table: Table) -> None:
    """Leaves the best plan on the table."""
    energy, water = table.energy, table.water
    table.begin("price rounds")
    uncommitted = require_servable(table)
    energy.ask(Kind.COMMIT)
    mix = relax(table)

    table.watch_clock(True)
    answer = water.ask(Kind.PLAN, prices=(mix.price,))
    offer_stand_alone(table)
    (plan,) = water.expect(answer, powers=1).powers
    polish(table, plan)
    verdict = _bound(table, answer, mix.price).status
    if verdict is Status.SWITCHED:
        verdict = _explore(table, uncommitted.price)
    if verdict is Status.CLOSED:
        return

    table.begin("tariff rounds")
    for _ in range(MAX_COMMITMENTS):
        if energy.ask(Kind.RECALL).status is Status.NOT_FOUND:
            return
        plan_under_tariffs(table, relax(table))
        _recommit(table)


def _bound(table: Table, answer: Reply, price: Vector) -> Reply:
    """Pass on what water has proved about its plan at this price."""
    if answer.status not in PROVEN_GAPS:
        return table.energy.ask(Kind.BOUND)
    (plan,) = answer.powers
    least = plan * (1 - PROVEN_GAPS[answer.status] * np.sign(price))
    return table.energy.ask(Kind.BOUND, (plan, least), (price,))


def _explore(table: Table, price: Vector) -> Status:
    """Let energy rate more commitments: hopeful ones from its bound, safe ones from the quotes."""
    table.begin("choosing units")
    relax(table)
    probe(table, price)
    for _ in range(EXPLORATIONS):
        if (verdict := table.energy.ask(Kind.BOUND).status) is not Status.SWITCHED:
            return verdict
        relax(table)
        if table.energy.ask(Kind.COMMIT).status is not Status.NOT_FOUND:
            relax(table)
    return Status.OK


def _recommit(table: Table) -> None:
    """With water's pattern known, other units may suit it better."""
    for _ in range(MAX_RECOMMITS):
        if table.energy.ask(Kind.RECOMMIT).status is not Status.SWITCHED:
            return
        if polish(table, None)[1] is not Status.BEST:
            return
