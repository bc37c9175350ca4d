"""The three ways of running a site, each worked out by the two real agents in one process.

Water's own plan at the import price is the baseline of a contract whose tariff is that price. So
every way carries its state from day to day as any run does.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from coordinator.job.config import Contracts
from coordinator.negotiation import Outcome, Settings, negotiate
from coordinator.negotiation.column_generation import introduce
from coordinator.negotiation.search import evaluate_baseline
from coordinator.negotiation.state import Negotiation
from coordinator.sign_off import seek_approval
from energy_agent import session as energy_agent
from energy_agent.case.schema import EnergyCase
from mwen.study.findings import WayName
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


class Agents:
    """The two agents of a case, which plan in one way and keep their records under `out`."""

    def __init__(self, case: Path, out: Path, way: WayName, settings: Settings) -> None:
        self.files = {role: case / role / f"{role}.toml" for role in ("energy", "water")}
        self.out, self._way, self._settings = out, way, settings
        self._contracts = Contracts(case / "coordinator" / "coordinator.toml")
        operator = Operator(rewrites_past=True)
        self._services = (
            energy_agent.service(self.files["energy"], out / "energy", operator),
            water_agent.service(self.files["water"], out / "water", operator),
        )

    def agree(self, horizon: Horizon) -> bool:
        """Says whether there is a plan, which is then in force. Raises InputError.

        Where the microgrid cannot serve water's own plan, a negotiated one takes its place.
        """
        contract = self._contracts.read(horizon)
        if self._way == "posted":
            if not (grid := load(EnergyCase, self.files["energy"], horizon).case.grid):
                return False
            contract = Contract(tuple(grid.import_price.tolist()), water_share=0.0)
        with ExitStack() as stack:
            sessions = [start(self._way, Terms(horizon, contract)) for start, _ in self._services]
            for session in sessions:
                stack.callback(session.interrupt)
            energy, water = Energy(_InProcess(sessions[0])), Water(_InProcess(sessions[1]))
            outcome = None if self._way == "negotiated" else _waters_own(energy, water, horizon)
            outcome = outcome or negotiate(energy, water, horizon, self._settings, lambda _: None)
            if seek_approval(energy, water, outcome).status != "agreed":
                return False
            for agent in energy, water:
                agent.publish()
        return True

    def agree_each(self, horizons: Sequence[Horizon], on_day: Callable[[Horizon], None]) -> None:
        """Runs up to the first day without a plan."""
        for horizon in horizons:
            on_day(horizon)
            if not self.agree(horizon):
                return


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
