"""The alternative to negotiation: water is told the import price, and plans against that.

It is the baseline of a contract whose tariff is the import price. So the two real agents work it
out, here in one process, and carry their state from day to day as in any run.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from coordinator.negotiation import Outcome, Settings, negotiate
from coordinator.negotiation.column_generation import introduce
from coordinator.negotiation.search import evaluate_baseline
from coordinator.negotiation.state import Negotiation
from coordinator.sign_off import seek_approval
from energy_agent import session as energy_agent
from energy_agent.case.schema import EnergyCase
from mwen_common.agent.record import Operator
from mwen_common.casefile.schema import load
from mwen_common.horizon import Horizon
from mwen_common.protocol.calls import Energy, Water
from mwen_common.protocol.messages import NoAnswer, OutOfTime, Reply, Request, Session
from mwen_common.protocol.terms import Contract, Terms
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
    """Runs up to the first day without a plan, and on an island not at all. Raises InputError."""
    energy_file = case / "energy" / "energy.toml"
    services = (
        energy_agent.service(energy_file, out / "energy", Operator()),
        water_agent.service(case / "water" / "water.toml", out / "water", Operator()),
    )
    for horizon in horizons:
        if not (grid := load(EnergyCase, energy_file, horizon).case.grid):
            return
        on_day(horizon)
        terms = Terms(horizon, Contract(tuple(grid.import_price.tolist()), water_share=0.0))
        with ExitStack() as stack:
            sessions = [open_session("posted", terms) for open_session, _ in services]
            for session in sessions:
                stack.callback(session.interrupt)
            energy, water = Energy(_InProcess(sessions[0])), Water(_InProcess(sessions[1]))
            outcome = _waters_own(energy, water, horizon) or negotiate(
                energy, water, horizon, settings, lambda _: None
            )
            if seek_approval(energy, water, outcome).status != "agreed":
                return
            for agent in energy, water:
                agent.publish()


def _waters_own(energy: Energy, water: Water, horizon: Horizon) -> Outcome | None:
    """Returns None if the microgrid cannot serve water's baseline."""
    negotiation = Negotiation(energy, water, horizon, Settings(), lambda _: None)
    with suppress(NoAnswer):
        introduce(negotiation)
        evaluate_baseline(negotiation)
    if negotiation.incumbent is None:
        return None
    power = tuple(negotiation.incumbent.power.tolist())
    return Outcome(status="agreed", stop_reason="iteration_limit", rounds=0, p_water_kw=power)
