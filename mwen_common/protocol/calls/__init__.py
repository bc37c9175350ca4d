"""The typed calls between the coordinator and the agents. `table.py` lists them all."""

from mwen_common.protocol.calls.dispatch import Handler, answers
from mwen_common.protocol.calls.table import Agent, Energy, Water
from mwen_common.protocol.messages import Request

__all__ = ["Agent", "Energy", "Handler", "Water", "answers", "asks_for_more", "ends_run"]


def ends_run(request: Request) -> bool:
    endings = Agent.sign, Agent.publish, Agent.end_infeasible, Agent.end_without_agreement
    return any(request.kind == ending.kind for ending in endings)


def asks_for_more(request: Request) -> bool:
    """Says whether further Benders iterations depend on the answer."""
    return request.kind in (Agent.consent.kind, Agent.review.kind)
