"""The alternative to negotiation: water is told the import price, and plans against that.

It is the baseline of a contract whose tariff is the import price. So the two real agents work it
out, here in one process, and carry their state from day to day as in any run.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from coordinator.negotiation import Outcome, Settings, negotiate, prepare
from coordinator.negotiation.search import introduce, offer_stand_alone
from coordinator.negotiation.state import Negotiation, NoPlan
from energy_agent import session as energy_agent
from energy_agent.case.schema import EnergyCase
from mwen_common.agent.record import Operator
from mwen_common.casefile.schema import load
from mwen_common.horizon import Horizon
from mwen_common.protocol.messages import Kind, OutOfTime, Party, Reply, Request, Session
from mwen_common.protocol.terms import Billing, Contract
from water_agent import session as water_agent


@dataclass(frozen=True)
class _InProcess:
    session: Session

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        if deadline is not None and time.monotonic() >= deadline:
            raise OutOfTime
        return self.session.answer(request)


def run_at_import_price(
    case: Path,
    out: Path,
    horizons: Sequence[Horizon],
    settings: Settings,
    on_day: Callable[[Horizon], None],
) -> None:
    """Up to the first day without a plan. On an island it does nothing. Raises InputError."""
    energy_file = case / "energy" / "energy.toml"
    services = (
        energy_agent.service(energy_file, out / "energy", Operator()),
        water_agent.service(case / "water" / "water.toml", out / "water", Operator()),
    )
    for horizon in horizons:
        if not (grid := load(EnergyCase, energy_file, horizon).case.grid):
            return
        on_day(horizon)
        billing = Billing(Contract(tuple(grid.import_price.tolist()), water_share=0.0))
        with ExitStack() as stack:
            sessions = [open_session("posted", horizon, billing) for open_session, _ in services]
            for session in sessions:
                stack.callback(session.interrupt)
            energy, water = map(_InProcess, sessions)
            outcome = _waters_own(energy, water, horizon) or negotiate(
                energy, water, horizon, settings, lambda _: None, billing
            )
            if prepare(energy, water, outcome).status != "agreed":
                return
            for agent in energy, water:
                agent.ask(Request(Kind.PUBLISH))


def _waters_own(energy: Party, water: Party, horizon: Horizon) -> Outcome | None:
    """None if the microgrid cannot serve that plan."""
    negotiation = Negotiation(energy, water, horizon, Settings(), lambda _: None)
    with suppress(NoPlan):
        introduce(negotiation)
        offer_stand_alone(negotiation)
    if negotiation.best is None:
        return None
    power = tuple(negotiation.best.power.tolist())
    return Outcome(status="agreed", stop_reason="iteration_limit", rounds=0, p_water_kw=power)
