"""One run between the two agents, from its opening to its commit, whatever fails on the way."""

import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue

from coordinator.agent_client import AgentClient
from coordinator.journal import Journal
from coordinator.journaled_agent import Diverged, JournaledAgent
from coordinator.negotiation import Outcome, Progress, Settings, conclude, negotiate
from coordinator.traffic import Traffic
from mwen_common.errors import MwenError, PeerError
from mwen_common.horizon import Horizon
from mwen_common.protocol.messages import Reply, Request
from mwen_common.wire.codec import VERSION
from mwen_common.wire.endpoint import Endpoint

MAX_FRESH_STARTS = 3

Result = tuple[Outcome, Traffic]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Connection:
    energy: Endpoint
    water: Endpoint
    patience: float = 60.0
    """How many seconds an agent may be out of reach before the run is given up."""

    def clients(self) -> tuple[AgentClient, AgentClient]:
        return AgentClient("energy", self.energy, self.patience), AgentClient(
            "water", self.water, self.patience
        )


def run_with_recovery(
    connection: Connection,
    horizon: Horizon,
    settings: Settings,
    journal_file: Path,
    report: Callable[[Progress], None],
) -> tuple[Outcome, Traffic]:
    """Goes on with the journal's run if that is unfinished and on the same terms.

    Raises PeerError, or InputError if an agent's files are bad.
    """
    # Without a gap these are the terms as the first release wrote them, so its runs go on too.
    options = settings.model_dump_json(exclude={"gap"} if settings.gap is None else None)
    terms = f"protocol {VERSION}, {horizon}, {options}"
    with closing(Journal(journal_file)) as journal:
        if journal.terms == terms:
            log.info("going on with run %s", journal.run.hex())
        else:
            _start_afresh(connection, journal, terms)
        try:
            result = _retry_on_divergence(connection, journal, horizon, settings, report)
        except BaseException:
            journal.suspend()
            _release(connection, journal.run)
            raise
        journal.finish()
        return result


def _retry_on_divergence(
    connection: Connection,
    journal: Journal,
    horizon: Horizon,
    settings: Settings,
    report: Callable[[Progress], None],
) -> Result:
    for _ in range(1 + MAX_FRESH_STARTS):
        try:
            return _Attempt(connection, journal, horizon).run(settings, report)
        except Diverged as error:
            cause = str(error)
            log.info("%s; starting afresh", cause)
            _start_afresh(connection, journal, journal.terms)
    raise PeerError(f"{cause}, even after {MAX_FRESH_STARTS} fresh starts")


def _start_afresh(connection: Connection, journal: Journal, terms: str) -> None:
    if journal.run:
        _release(connection, journal.run)
    journal.begin(terms)


def _release(connection: Connection, run: bytes) -> None:
    for client in connection.clients():
        client.release(run)
        client.close()


class _Attempt:
    """One attempt at the run. A signal or one party's failure ends it, even during a solve."""

    def __init__(self, connection: Connection, journal: Journal, horizon: Horizon) -> None:
        self._journal, self._horizon, self._clients = journal, horizon, connection.clients()
        self._energy, self._water = (
            JournaledAgent(client, journal, horizon) for client in self._clients
        )
        self._ends: SimpleQueue[Future[Result] | Exception] = SimpleQueue()

    def run(self, settings: Settings, report: Callable[[Progress], None]) -> Result:
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(self._work, settings, report).add_done_callback(self._ends.put)
                end = self._ends.get()
            finally:
                for client in self._clients:
                    client.close()
        if isinstance(end, Exception):
            raise end
        return end.result()

    def _work(self, settings: Settings, report: Callable[[Progress], None]) -> Result:
        # Open both even if one fails, since opening is what clears an agent's stale results.
        with ThreadPoolExecutor(2) as pool:
            openings = [pool.submit(agent.open) for agent in (self._energy, self._water)]
        for opening in openings:
            opening.result()
        energy, water = (_Watched(agent, self._ends.put) for agent in (self._energy, self._water))
        if self._journal.decision is None:
            outcome = negotiate(energy, water, self._horizon, settings, report)
            if self._energy.is_behind or self._water.is_behind:
                raise Diverged("the negotiation ends sooner than before")
            self._journal.decide(outcome.model_dump_json())
        else:
            outcome = Outcome.model_validate_json(self._journal.decision)
        outcome = conclude(energy, water, outcome)
        for client in self._clients:
            client.release(self._journal.run)
        return outcome, Traffic(energy=self._energy.traffic(), water=self._water.traffic())


@dataclass(frozen=True)
class _Watched:
    """Reports a failure at once, so that the attempt need not wait for the other agent."""

    agent: JournaledAgent
    on_failure: Callable[[Exception], None]

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        try:
            return self.agent.ask(request, deadline)
        except (MwenError, Diverged) as failure:
            self.on_failure(failure)
            raise
