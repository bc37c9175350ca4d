"""The real agents and the real negotiation in one process, for tests of the mathematics."""

from dataclasses import dataclass, field

from coordinator.config import load_horizon
from coordinator.negotiation import Settings, conclude, negotiate
from energy_agent.results import EnergyResult
from energy_agent.session import EnergySession
from mwen_common.results import read_stored
from water_agent.results import WaterResult
from water_agent.session import WaterSession


@dataclass
class Direct:
    session: object
    exchanges: list = field(default_factory=list)

    def ask(self, request, deadline=None):
        reply = self.session.answer(request)
        self.exchanges.append((request, reply))
        return reply


def seat_agents(case, out):
    horizon = load_horizon(case / "coordinator" / "coordinator.toml")
    energy = EnergySession(case / "energy" / "energy.toml", out / "energy", "run", horizon)
    water = WaterSession(case / "water" / "water.toml", out / "water", "run", horizon)
    return Direct(energy), Direct(water), horizon


def agree(case, out, agents=None, **settings):
    """The outcome, and energy's and water's results."""
    energy, water, horizon = agents or seat_agents(case, out)
    outcome = negotiate(energy, water, horizon, Settings(**settings), lambda progress: None)
    return (
        conclude(energy, water, outcome),
        read_stored(EnergyResult, out / "energy" / "result.json"),
        read_stored(WaterResult, out / "water" / "result.json"),
    )
