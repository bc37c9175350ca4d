"""An agent's runs: one at a time, each request once, in order. Knows nothing of gRPC.

The last reply is kept, so a call can be repeated, and a repeat counts towards no cap. The same
requests always get the same replies, so an agent needs no journal: after its restart the
coordinator replays the run, and those rounds count towards the day's cap again.
"""

import gc
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from mwen_common.protocol import compat
from mwen_common.protocol.calls import asks_for_more
from mwen_common.protocol.messages import Declined, OpenSession, Reply, Request, Session
from mwen_common.protocol.terms import Terms
from mwen_common.wire import codec
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.caps import Caps, rounds_in
from mwen_common.wire.codec import Refused

LEASE_SECONDS = 30.0
"""A run whose coordinator has been silent for this long gives way to a new one."""

log = logging.getLogger(__name__)


@dataclass
class _Run:
    id: bytes
    terms: Terms
    session: Session | None = None
    last: pb.Request = field(default_factory=pb.Request)
    spent: int = 0


class RunSequencer:
    """Sessions work on one thread of their own, so a solve outlives the call that asked for it."""

    def __init__(self, open_session: OpenSession, caps: Caps | None) -> None:
        self._open_session, self._caps = open_session, caps
        self._worker = ThreadPoolExecutor(1, "session")
        self._lock = threading.Lock()
        self._run: _Run | None = None
        self._heard = 0.0
        self._job: Future[pb.Reply] = self._worker.submit(pb.Reply)

    def open(self, run_id: bytes, terms: Terms) -> Future[pb.Reply]:
        run = _Run(run_id, terms)
        with self._lock:
            old = self._run
            if old and old.id != run.id and time.monotonic() - self._heard < LEASE_SECONDS:
                raise Refused(pb.REFUSAL_BUSY, f"run {old.id.hex()} is still under way")
            self._heard = time.monotonic()
            if old != run or self._job.done():  # or else it repeats the opening under way
                self._end_run(lambda: self._start(run))
                self._run = run
            return self._job

    def ask(self, message: pb.Request) -> Future[pb.Reply]:
        with self._lock:
            run = self._run
            if run is None or run.id != message.run or run.session is None:
                raise Refused(pb.REFUSAL_OUT_OF_STEP, "its run is not open here")
            self._heard = time.monotonic()
            request = codec.decode_request(message, run.terms.horizon.steps)
            if message == run.last:
                return self._job
            if message.round != run.last.round + 1:
                raise Refused(
                    pb.REFUSAL_OUT_OF_STEP, f"round {message.round} follows {run.last.round}"
                )
            rounds, session = rounds_in(request), run.session
            if self._caps:
                self._caps.spend(rounds, run.spent)
            run.last, run.spent = message, run.spent + rounds
            if asks_for_more(request) and self._caps and self._caps.are_near(run.spent):
                log.warning(
                    "declining tariff rounds: --rounds-per-run or -per-day is nearly used up"
                )
                self._supersede(lambda: codec.encode_reply(Reply(Declined.status)))
            else:
                self._supersede(lambda: _answer(session, request, run))
            return self._job

    def renew(self, lease: pb.Lease) -> None:
        with self._lock:
            if self._run and self._run.id == lease.run:
                self._heard = time.monotonic()

    def close(self, closing: pb.Closing) -> None:
        with self._lock:
            if (run := self._run) and run.id == closing.run:
                log.info("run %s closed after %d rounds", run.id.hex(), run.spent)
                self._end_run(pb.Reply)
                self._run = None

    def stop(self, grace: float) -> None:
        """Interrupts the session, and gives it time to finish a file that it is writing."""
        with self._lock:
            self._end_run(pb.Reply)
        wait([self._job], grace)

    def _end_run(self, work: Callable[[], pb.Reply]) -> None:
        """A session may be searching even while it has no request to answer."""
        if self._run and self._run.session:
            self._run.session.interrupt()
        self._supersede(work)

    def _supersede(self, work: Callable[[], pb.Reply]) -> None:
        """Queues the work, and cuts short whatever is ahead of it: no one waits for that now."""
        if not self._job.cancel() and self._job.running() and self._run and self._run.session:
            self._run.session.interrupt()
        self._job = self._worker.submit(work)

    def _start(self, run: _Run) -> pb.Reply:
        horizon = run.terms.horizon
        log.info("run %s opens: %d steps from %s", run.id.hex(), horizon.steps, horizon.start)
        gc.collect()  # the last run's models: Python cannot see how much a solver holds
        run.session = self._open_session(run.id.hex(), run.terms)
        return pb.Reply()


def _answer(session: Session, request: Request, run: _Run) -> pb.Reply:
    reply = codec.encode_reply(compat.understood(session.answer(request), run.terms.capabilities))
    try:
        codec.decode_reply(reply, run.terms.horizon.steps)
    except Refused as error:
        raise RuntimeError(f"this agent's own answer breaks the contract: {error}") from None
    return reply
