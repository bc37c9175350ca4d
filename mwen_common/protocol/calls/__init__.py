"""The table of calls: `agent.py` has those that both agents answer, `energy.py` and `water.py` the
rest. The coordinator's client, the agents' dispatcher and the privacy page all come from it."""

from mwen_common.protocol.calls.agent import Agent
from mwen_common.protocol.calls.energy import Energy
from mwen_common.protocol.calls.water import Water
from mwen_common.protocol.messages import Request

__all__ = ["Agent", "Energy", "Water", "asks_for_more", "ends_run"]


def ends_run(request: Request) -> bool:
    endings = Agent.sign, Agent.publish, Agent.end_infeasible, Agent.end_without_agreement
    return any(request.kind == ending.kind for ending in endings)


def asks_for_more(request: Request) -> bool:
    """Says whether further Benders iterations depend on the answer."""
    return request.kind in (Agent.consent.kind, Agent.review.kind)
