"""Asks the agents whether the plan in force has put a limit at risk."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from coordinator.job.confirmation import Confirmer
from coordinator.link.agent_client import AgentClient, OutOfStep
from mwen_common.horizon import Horizon
from mwen_common.protocol.calls import Agent
from mwen_common.protocol.messages import NoAnswer, Reply, Request
from mwen_common.protocol.terms import Capability, Terms
from mwen_common.wire import codec
from mwen_common.wire.endpoint import Role

log = logging.getLogger(__name__)


def agents_at_risk(confirmer: Confirmer, horizon: Horizon) -> Iterator[Role]:
    """Asks both, so that each operator learns of its own risks. Raises InputError or PeerError."""
    for client in confirmer.connection.clients():
        with closing(client):
            capabilities = confirmer.capabilities[client.role]
            if Capability.ASSESSMENT not in capabilities:
                log.warning(
                    "%s cannot say whether it needs a new plan: its operator must upgrade mwen",
                    client.role,
                )
                continue
            run = _OneQuestion(client, Terms(horizon, None, capabilities, is_assessment=True))
            try:
                if Agent(run).is_at_risk():
                    yield client.role
            except (OutOfStep, NoAnswer):
                raise client.failure("did not say whether it needs a new plan") from None


@dataclass(frozen=True)
class _OneQuestion:
    """A run of one round. It needs no journal, since the next command simply asks again."""

    client: AgentClient
    terms: Terms

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        message = codec.encode_request(request)
        message.run, message.round = secrets.token_bytes(codec.RUN_ID_BYTES), 1
        try:
            opening = codec.encode_opening(message.run, self.terms)
            self.client.call("Open", opening.SerializeToString())
            reply = self.client.call("Ask", message.SerializeToString())
        finally:
            self.client.release(message.run)
        with self.client.checking():
            return codec.decode_reply(reply, self.terms.horizon.steps)
