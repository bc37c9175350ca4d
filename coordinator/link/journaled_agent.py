"""An agent as the negotiation sees it, with restarts on either side hidden by the journal."""

import contextlib
import logging
import time
from collections import Counter
from collections.abc import Iterator

from coordinator.link.agent_client import AgentClient, OutOfStep
from coordinator.link.journal import Exchange, Journal
from coordinator.link.traffic import PartyTraffic
from mwen_common.protocol.messages import OutOfTime, Reply, Request
from mwen_common.protocol.terms import Terms
from mwen_common.wire import codec
from mwen_common.wire import mwen_pb2 as pb

MAX_REPLAYS = 5
"""An agent that dies of one request would otherwise be revived for ever."""

log = logging.getLogger(__name__)


class Diverged(Exception):
    """The run does not go as its journal says that it went, so it cannot be continued."""


class JournaledAgent:
    """A Party that answers from the journal as far as that goes, and then calls the agent."""

    def __init__(
        self, client: AgentClient, journal: Journal, terms: Terms, declares: bool = True
    ) -> None:
        """`declares` says that the agent has declared its capabilities."""
        self._client, self._journal, self._horizon = client, journal, terms.horizon
        self._opening = codec.encode_opening(journal.run, terms, declares).SerializeToString()
        self._history = journal.exchanges[client.role]
        self._asked = 0 if journal.decision is None else len(self._history)
        self._round = len(self._answered())
        self._in_step = bool(self._history) and not journal.suspended

    @property
    def is_behind(self) -> bool:
        """Says whether the journal holds requests that have not been made again."""
        return self._asked < len(self._history)

    def open(self) -> None:
        """Has the agent read its files, unless it may still be in the midst of this run."""
        if not self._history:
            with self._checked():
                self._open()
            self._in_step = True

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        data = codec.encode_request(request).SerializeToString()
        with self._checked():
            if not self.is_behind:
                self._journal.record(self._client.role, Exchange(data, self._fetch(data, deadline)))
            exchange = self._history[self._asked]
            self._asked += 1
            if exchange.request != data:
                raise Diverged("the negotiation takes another course than before")
            if exchange.reply is None:
                raise OutOfTime
            return codec.decode_reply(pb.Reply.FromString(exchange.reply), self._horizon.steps)

    def traffic(self) -> PartyTraffic:
        requests = [self._framed(e.request, n) for n, e in enumerate(self._history, 1)]
        return PartyTraffic(
            rounds=len(requests),
            bytes_sent=sum(request.ByteSize() for request in requests),
            bytes_received=sum(len(exchange.reply or b"") for exchange in self._history),
            requests=Counter(codec.kind_of(request) for request in requests),
        )

    def _fetch(self, request: bytes, deadline: float | None) -> bytes | None:
        """Returns the agent's reply, or None if the deadline passes first."""
        for _ in range(1 + MAX_REPLAYS):
            try:
                if not self._in_step:
                    self._replay(deadline)
                return self._send(request, deadline)
            except OutOfStep:
                self._in_step = False
            except OutOfTime:
                return None
        raise self._client.failure(f"lost the run {MAX_REPLAYS} times over one request")

    def _replay(self, deadline: float | None) -> None:
        answered = self._answered()
        log.info("%s is not in this run; replaying %d rounds", self._client.role, len(answered))
        self._open()
        for exchange in answered:
            if self._send(exchange.request, deadline) != exchange.reply:
                raise Diverged(f"{self._client.role} answers otherwise than before")
        self._in_step = True

    def _open(self) -> None:
        self._client.call("Open", self._opening)
        self._round = 0

    def _send(self, request: bytes, deadline: float | None) -> bytes:
        if deadline is not None and time.monotonic() >= deadline:
            raise OutOfTime  # before a round number is spent on it
        self._round += 1
        message = self._framed(request, self._round)
        reply = self._client.call("Ask", message.SerializeToString(), deadline)
        codec.decode_reply(reply, self._horizon.steps)  # nothing unsound may enter the journal
        return reply.SerializeToString()

    def _framed(self, request: bytes, number: int) -> pb.Request:
        message = pb.Request.FromString(request)
        message.run, message.round = self._journal.run, number
        return message

    def _answered(self) -> list[Exchange]:
        return [exchange for exchange in self._history if exchange.reply is not None]

    @contextlib.contextmanager
    def _checked(self) -> Iterator[None]:
        try:
            with self._client.checking():
                yield
        except OutOfStep:
            raise self._client.failure("broke the protocol: it would not open the run") from None
