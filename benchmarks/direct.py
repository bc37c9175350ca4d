"""The real agents and the real negotiation in one process, where both sides can be watched."""

from dataclasses import dataclass, field
from pathlib import Path
from secrets import token_hex

from coordinator.job.config import Contracts, load_horizon
from coordinator.negotiation import Outcome, Settings, negotiate, prepare
from energy_agent.output.results import EnergyResult
from energy_agent.session import EnergySession
from energy_agent.session import service as energy_service
from mwen_common.agent.record import Operator
from mwen_common.agent.session import STEPS
from mwen_common.files import RESULT_FILE
from mwen_common.horizon import Horizon
from mwen_common.protocol.messages import Kind, Party, Reply, Request, Session
from mwen_common.protocol.terms import Billing
from mwen_common.record.results import read_stored
from water_agent.output.results import WaterResult
from water_agent.session import service as water_service


@dataclass
class Direct:
    session: Session
    exchanges: list[tuple[Request, Reply]] = field(default_factory=list)
    step_costs: list[float] = field(default_factory=list)
    """Of the energy agent, the true cost after each ADMM step."""

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        reply = self.session.answer(request)
        self.exchanges.append((request, reply))
        if request.kind in STEPS and isinstance(self.session, EnergySession):
            self.step_costs.append(self.session.step_cost)
        return reply


Agents = tuple[Direct, Direct, Horizon]


def open_agents(case: Path, out: Path, horizon: Horizon | None = None) -> Agents:
    terms = case / "coordinator" / "coordinator.toml"
    horizon = horizon or load_horizon(terms)
    energy, _ = energy_service(case / "energy" / "energy.toml", out / "energy", Operator())
    water, _ = water_service(case / "water" / "water.toml", out / "water", Operator())
    run = token_hex(16)
    billing = Billing(Contracts(terms).read(horizon))
    return Direct(energy(run, horizon, billing)), Direct(water(run, horizon, billing)), horizon


def conclude(energy: Party, water: Party, outcome: Outcome) -> Outcome:
    """With no coordinator to confirm it, each agent is told to publish the plan."""
    outcome = prepare(energy, water, outcome)
    if outcome.status == "agreed":
        for agent in energy, water:
            agent.ask(Request(Kind.PUBLISH))
    return outcome


def agree(
    case: Path, out: Path, agents: Agents | None = None, **settings: object
) -> tuple[Outcome, EnergyResult, WaterResult]:
    energy, water, horizon = agents or open_agents(case, out)
    outcome = negotiate(
        energy, water, horizon, Settings.of(**settings), lambda _: None, Billing(None)
    )
    return (
        conclude(energy, water, outcome),
        read_stored(EnergyResult, out / "energy" / RESULT_FILE),
        read_stored(WaterResult, out / "water" / RESULT_FILE),
    )
