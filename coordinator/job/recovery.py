"""One run between the two agents, from its opening to their assent, whatever fails on the way."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from queue import Empty, SimpleQueue

from coordinator import compat
from coordinator.link.agent_client import Connection
from coordinator.link.journal import Journal
from coordinator.link.journaled_agent import Diverged, JournaledAgent
from coordinator.link.traffic import Traffic
from coordinator.negotiation import Outcome, Progress, Settings, negotiate
from coordinator.sign_off import collect_assents, seek_approval
from mwen_common.errors import MwenError, PeerError
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Assent
from mwen_common.protocol.calls import Energy, Water
from mwen_common.protocol.messages import NoAnswer, Reply, Request
from mwen_common.protocol.terms import Capabilities, Contract, Terms, usable
from mwen_common.wire.codec import VERSION
from mwen_common.wire.endpoint import Role, other

MAX_FRESH_STARTS = 3
RENEWAL_SECONDS = 10.0
"""Well within an agent's lease, which would else lapse while the other agent solves."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    horizon: Horizon
    contract: Contract | None
    settings: Settings
    number: int
    """The number of the agreement that is to come of it."""
    capabilities: Mapping[Role, Capabilities]
    declaring: frozenset[Role]

    def terms_for(self, role: Role) -> Terms:
        capabilities = usable(self.capabilities[role], self.capabilities[other(role)])
        return Terms(self.horizon, self.contract, capabilities)

    @property
    def terms(self) -> str:
        """Describes the run, for a journal to know it by. Options that the first release lacks
        appear only if they are used, so that its runs go on too."""
        horizon, settings = self.horizon, self.settings
        unused = {"gap", "relax_first"} - settings.model_dump(exclude_defaults=True).keys()
        options = settings.model_dump_json(exclude=unused)
        daily = f", step {horizon.first_step} on, {horizon.calendar}" if horizon.calendar else ""
        contract = f", {self.contract}" if self.contract else ""
        return f"protocol {VERSION}, {horizon}, {options}{daily}{contract}"


@dataclass(frozen=True)
class Ending:
    run_id: str
    outcome: Outcome
    traffic: Traffic
    assents: dict[Role, Assent]


def run_with_recovery(
    connection: Connection, run: Run, journal: Journal, report: Callable[[Progress], None]
) -> Ending:
    """Goes on with the journal's run if that is unfinished and on the same terms.

    Raises PeerError, or InputError if an agent's files are bad.
    """
    if journal.terms == run.terms:
        log.info("going on with run %s", journal.run.hex())
        compat.forget_refusals(journal)
    else:
        _start_afresh(connection, journal, run.terms)
    try:
        ending = _retry_on_divergence(connection, run, journal, report)
    except BaseException:
        _release(connection, journal.run)
        journal.suspend()
        raise
    journal.finish()
    return ending


def _retry_on_divergence(
    connection: Connection, run: Run, journal: Journal, report: Callable[[Progress], None]
) -> Ending:
    for _ in range(1 + MAX_FRESH_STARTS):
        try:
            return _Try(connection, run, journal).make(report)
        except Diverged as error:
            cause = str(error)
            log.info("%s; starting afresh", cause)
            _start_afresh(connection, journal, run.terms)
            run = replace(run, number=run.number + 1)  # one agent may have signed already
    raise PeerError(f"{cause}, even after {MAX_FRESH_STARTS} fresh starts")


def _start_afresh(connection: Connection, journal: Journal, terms: str) -> None:
    if journal.run:
        _release(connection, journal.run)
    journal.begin(terms)


def _release(connection: Connection, run: bytes) -> None:
    for client in connection.clients():
        client.release(run)
        client.close()


class _Try:
    """One try at the run. A signal or one party's failure ends it, even during a solve."""

    def __init__(self, connection: Connection, run: Run, journal: Journal) -> None:
        self._run, self._journal, self._clients = run, journal, connection.clients()
        self._energy, self._water = (
            JournaledAgent(
                client, journal, run.terms_for(client.role), client.role in run.declaring
            )
            for client in self._clients
        )
        self._ends: SimpleQueue[Future[Ending] | Exception] = SimpleQueue()

    def make(self, report: Callable[[Progress], None]) -> Ending:
        with ThreadPoolExecutor(1) as pool:
            try:
                pool.submit(self._work, report).add_done_callback(self._ends.put)
                end = self._await_end()
            finally:
                for client in self._clients:
                    client.close()
        if isinstance(end, Exception):
            raise end
        try:
            return end.result()
        except NoAnswer:
            raise PeerError("an agent had no answer where the run needs one; see its log") from None

    def _await_end(self) -> Future[Ending] | Exception:
        while True:
            try:
                return self._ends.get(timeout=RENEWAL_SECONDS)
            except Empty:
                for client in self._clients:
                    client.renew(self._journal.run)

    def _work(self, report: Callable[[Progress], None]) -> Ending:
        # Open both even if one fails, so that each operator learns what is wrong with its files.
        with ThreadPoolExecutor(2) as pool:
            openings = [pool.submit(agent.open) for agent in (self._energy, self._water)]
        for opening in openings:
            opening.result()
        run, on_failure = self._run, self._ends.put
        energy = Energy(_Watched(self._energy, on_failure), run.terms_for("energy").capabilities)
        water = Water(_Watched(self._water, on_failure), run.terms_for("water").capabilities)
        if self._journal.decision is None:
            outcome = negotiate(energy, water, run.horizon, run.settings, report)
            if self._energy.is_behind or self._water.is_behind:
                raise Diverged("the negotiation ends sooner than before")
            self._journal.decide(outcome.model_dump_json())
        else:
            outcome = Outcome.model_validate_json(self._journal.decision)
        outcome, assents = seek_approval(energy, water, outcome), {}
        if outcome.status == "agreed":
            assents = collect_assents({"energy": energy, "water": water}, run.number)
        for client in self._clients:
            client.release(self._journal.run)
        traffic = Traffic(energy=self._energy.traffic(), water=self._water.traffic())
        return Ending(self._journal.run.hex(), outcome, traffic, assents)


@dataclass(frozen=True)
class _Watched:
    """Reports a failure at once, so that the run need not wait for the other agent."""

    agent: JournaledAgent
    on_failure: Callable[[Exception], None]

    def ask(self, request: Request, deadline: float | None = None) -> Reply:
        try:
            return self.agent.ask(request, deadline)
        except (MwenError, Diverged) as failure:
            self.on_failure(failure)
            raise
