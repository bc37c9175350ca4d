"""The real agents and the real negotiation in one process, where both sides can be watched."""

from dataclasses import dataclass, field
from pathlib import Path
from secrets import token_hex

from coordinator.job.config import Contracts, load_horizon
from coordinator.negotiation import Outcome, Settings, negotiate
from coordinator.sign_off import seek_approval
from energy_agent.output.results import EnergyResult
from energy_agent.session import EnergyAttempt
from energy_agent.session import service as energy_service
from mwen_common.agent.attempts import Attempt
from mwen_common.agent.record import Operator
from mwen_common.agent.session import AgentSession
from mwen_common.files import RESULT_FILE
from mwen_common.horizon import Horizon
from mwen_common.protocol.calls import Energy, Water
from mwen_common.protocol.messages import Reply, Request
from mwen_common.protocol.terms import OURS, Capabilities, Terms
from mwen_common.record.results import read_stored
from water_agent.kinds import planner_of
from water_agent.output.results import WaterResult
from water_agent.planner import PlannerFor
from water_agent.session import service as water_service


@dataclass
class Direct:
    """Hands requests straight to a session, and keeps each with its reply."""

    session: AgentSession
    exchanges: list[tuple[Request, Reply]] = field(default_factory=list)
    step_costs: list[float] = field(default_factory=list)
    """The energy agent's true cost after each ADMM step with real states, which it never sends."""

    @property
    def attempt(self) -> Attempt:
        return self.session.attempts.current

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        reply = self.session.answer(request)
        self.exchanges.append((request, reply))
        if (
            request.rho
            and request.kind != "RELAXED_STEP"
            and isinstance(self.attempt, EnergyAttempt)
        ):
            state = self.attempt.state
            self.step_costs.append(state.model.cost.at(state.commitment.x).sum())
        return reply


Agents = tuple[Energy, Water, Horizon]


def open_agents(
    case: Path,
    out: Path,
    horizon: Horizon | None = None,
    planner_for: PlannerFor = planner_of,
    capabilities: Capabilities = OURS,
) -> Agents:
    file = case / "coordinator" / "coordinator.toml"
    horizon = horizon or load_horizon(file)
    energy, _ = energy_service(case / "energy/energy.toml", out / "energy", Operator())
    water, _ = water_service(case / "water/water.toml", out / "water", Operator(), planner_for)
    run, terms = token_hex(16), Terms(horizon, Contracts(file).read(horizon), capabilities)
    return (
        Energy(Direct(energy(run, terms)), capabilities),
        Water(Direct(water(run, terms)), capabilities),
        horizon,
    )


def conclude(energy: Energy, water: Water, outcome: Outcome) -> Outcome:
    """Has each agent publish the plan, as there is no coordinator to confirm it."""
    outcome = seek_approval(energy, water, outcome)
    if outcome.status == "agreed":
        for agent in energy, water:
            agent.publish()
    return outcome


def agree(
    case: Path, out: Path, agents: Agents | None = None, **settings: object
) -> tuple[Outcome, EnergyResult, WaterResult]:
    energy, water, horizon = agents or open_agents(case, out)
    outcome = negotiate(energy, water, horizon, Settings.of(**settings), lambda _: None)
    return (
        conclude(energy, water, outcome),
        read_stored(EnergyResult, out / "energy" / RESULT_FILE),
        read_stored(WaterResult, out / "water" / RESULT_FILE),
    )
