"""The public terms of a run: its horizon, its contract, and what the three parties can do."""

from dataclasses import dataclass
from enum import Enum, auto

from mwen_common.horizon import Horizon


class Capability(Enum):
    """A part of the protocol that a peer may lack. `proto/mwen.proto` describes each."""

    RECORD = auto()
    RANKING = auto()
    BENDERS = auto()
    SETTLEMENT = auto()
    TERMINAL_CONDITIONS = auto()
    TIE_BREAK = auto()
    UNPROVED_COLUMNS = auto()
    TIMED_TRIALS = auto()
    NEARLY_OPTIMAL = auto()
    BILL_CEILING = auto()
    STATED_TARGET = auto()
    FINAL_STEPS = auto()
    GIVING_BACK = auto()
    ASSESSMENT = auto()
    RELAXED_STEPS = auto()


Capabilities = frozenset[Capability]
OURS: Capabilities = frozenset(Capability)
BILATERAL = frozenset(
    {
        Capability.RECORD,
        Capability.RANKING,
        Capability.UNPROVED_COLUMNS,
        Capability.NEARLY_OPTIMAL,
        Capability.STATED_TARGET,
        Capability.FINAL_STEPS,
        Capability.GIVING_BACK,
        Capability.ASSESSMENT,
    }
)
"""These concern one agent and the coordinator. Any other is used only if all three have it."""


def usable(agent: Capabilities, other_agent: Capabilities) -> Capabilities:
    """Returns what a run may use of one agent's capabilities."""
    return agent & (other_agent | BILATERAL)


@dataclass(frozen=True)
class Contract:
    tariff: tuple[float, ...]
    """What water pays for a kWh without mwen, in each step of the horizon."""
    water_share: float
    """Water's share of the saving."""


@dataclass(frozen=True)
class Terms:
    horizon: Horizon
    contract: Contract | None = None
    capabilities: Capabilities = OURS
    is_assessment: bool = False
    """Whether the run only asks if the plan in force has put a limit at risk."""

    def allow(self, capability: Capability) -> bool:
        return capability in self.capabilities
