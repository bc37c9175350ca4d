"""What the horizon is to end with: the worth that water leaves in store, and the least easing."""

from collections.abc import Callable
from contextlib import suppress

from coordinator.negotiation.column_generation import relax
from coordinator.negotiation.search import introduce
from coordinator.negotiation.state import Negotiation, NoPlan
from mwen_common.protocol.messages import Kind, OutOfTime, Status
from mwen_common.vectors import Vector

MOST_TRIALS = 40


def aim_stores(negotiation: Negotiation) -> bool:
    """If water values what it leaves in store, it tries aims until their price suits it."""
    water = negotiation.water
    if water.ask(Kind.AIM).status is not Status.SWITCHED:
        return False
    for _ in range(MOST_TRIALS):
        negotiation.begin("end levels")
        introduce(negotiation)
        relax(negotiation, tolerance=1e-4)
        negotiation.energy.ask(Kind.COMMIT)
        reply = water.ask(Kind.AIM, prices=(relax(negotiation).price,))
        negotiation.start_over()
        if reply.status is not Status.SWITCHED:
            break
    return True


def check_aim(negotiation: Negotiation, search: Callable[[], None]) -> None:
    """Prices do not show that more pumping starts a generator, or that a pump no longer fits below
    a peak. So search again without the aim, and a third time if water then takes it back."""
    energy, water = negotiation.energy, negotiation.water

    def is_switched(*prices: Vector) -> bool:
        assert negotiation.best
        return water.ask(Kind.COMPARE, (negotiation.best.power,), prices).status is Status.SWITCHED

    negotiation.watch_clock(False)
    if not (negotiation.best and energy.ask(Kind.CONSENT).status is Status.OK and is_switched()):
        return
    negotiation.start_over(with_new_time=True)
    with suppress(OutOfTime):
        search()
    negotiation.watch_clock(False)
    if negotiation.best and (price := energy.ask(Kind.COMPARE).prices) and is_switched(*price):
        negotiation.start_over(with_new_time=True)
        search()


def ease(negotiation: Negotiation, search: Callable[[], None]) -> bool:
    """After a search without a plan, both give up all that they can. If there is a plan then, first
    water and then energy takes back as much as leaves one. False if neither has anything to give.

    Raises NoPlan if even that is not enough. A time limit applies to each search.
    """
    negotiation.watch_clock(False)
    peers = negotiation.water, negotiation.energy
    if not (eased := [peer for peer in peers if peer.ask(Kind.EASE).status is Status.SWITCHED]):
        return False

    def try_to_plan() -> None:
        negotiation.start_over(with_new_time=True)
        with suppress(OutOfTime):
            search()

    def has_plan() -> bool:
        with suppress(NoPlan):
            try_to_plan()
        return negotiation.best is not None

    negotiation.any_plan_will_do = True
    try_to_plan()
    for peer in eased if negotiation.best else ():
        verdict = Kind.FIRM
        for _ in range(MOST_TRIALS):
            negotiation.watch_clock(False)
            if peer.ask(verdict).status is not Status.SWITCHED:
                break
            verdict = Kind.FIRM if has_plan() else Kind.EASE
    negotiation.any_plan_will_do = False
    negotiation.start_over(with_new_time=True)
    return True
