"""Getting one call through to an agent: deadlines, bounded retries, and what a refusal means."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import grpc

from mwen_common.errors import InputError, LookAheadMissing, MwenError, PeerError
from mwen_common.protocol.messages import OutOfTime
from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.codec import Call
from mwen_common.wire.diagnosis import diagnose
from mwen_common.wire.endpoint import Endpoint, Role

MAX_SOLVE_SECONDS = 2 * 3600
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 1.0
SHORTEST_CALL = 0.25
"""A call cut shorter might never arrive, which would put the agent out of step."""
NOTICE_SECONDS = 1.0

_TRANSIENT = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.INTERNAL,
    grpc.StatusCode.UNKNOWN,
}
_REFUSALS = {
    pb.REFUSAL_BUSY: "is busy with another run; an abandoned one gives way within a minute",
    pb.REFUSAL_STRANGER: "serves another coordinator than the one that our certificate names",
    pb.REFUSAL_CLOCK: "starts this day at another instant; upgrade tzdata on all three hosts",
    pb.REFUSAL_STORAGE: "cannot write its folder, or its record is damaged; see its log",
    pb.REFUSAL_VERSION: f"does not speak version {codec.VERSION} of the protocol",
    pb.REFUSAL_CONTRACT: "refused the contract, as its operator has pinned other terms",
    pb.REFUSAL_HORIZON: "refused the horizon; see that operator's log",
    pb.REFUSAL_BAD_REQUEST: "refused a request; see that operator's log",
    pb.REFUSAL_RUN_CAP: "has answered as many rounds as its operator allows in one run",
    pb.REFUSAL_DAY_CAP: "has answered as many rounds as its operator allows in one day",
    pb.REFUSAL_FAILED: "failed; see that operator's log",
}

log = logging.getLogger(__name__)


class OutOfStep(Exception):
    """The agent does not know the run, or stands at another round of it."""


class RequestRefused(PeerError):
    """The agent does not take this request, or does not know its kind."""


class UnknownCall(PeerError):
    """Whatever listens at the address has no such call."""


class ClientClosed(Exception):
    """The run was given up while this call was under way."""


class AgentClient:
    """One thread calls at a time. Any other thread may `close` it, which ends that call."""

    def __init__(self, role: Role, endpoint: Endpoint, patience: float) -> None:
        self.role, self._endpoint, self._patience = role, endpoint, patience
        self._channel = transport.connect(endpoint)
        self._closed = threading.Event()

    def failure(self, what: str) -> PeerError:
        return PeerError(f"{self.role} at {self._endpoint.address} {what}")

    @contextlib.contextmanager
    def checking(self) -> Iterator[None]:
        """Blames the agent for a reply that cannot be decoded."""
        try:
            yield
        except codec.Refused as error:
            raise self.failure(f"broke the protocol: {error}") from None

    def call(self, call: Call, data: bytes, deadline: float | None = None) -> pb.Reply:
        """Repeats the call until it is answered. Raises for every refusal."""
        give_up = time.monotonic() + MAX_SOLVE_SECONDS
        while time.monotonic() < give_up:
            with self.checking():
                reply = codec.parse(pb.Reply, self._deliver(call, data, deadline))
            if reply.refusal == pb.REFUSAL_NONE:
                return reply
            if reply.refusal != pb.REFUSAL_NOT_YET:
                raise self._refusal(reply.refusal)
            self._closed.wait(FIRST_PAUSE)
        raise self.failure(f"gave no answer in {MAX_SOLVE_SECONDS / 3600:g} hours")

    def release(self, run: bytes) -> None:
        """Tells the agent that a run is over. If it does not hear, the run lapses there."""
        self._notify("Close", pb.Closing(run=run).SerializeToString())

    def renew(self, run: bytes) -> None:
        """From any thread: tells the agent that a run is still under way."""
        self._notify("Renew", pb.Lease(run=run).SerializeToString())

    def close(self) -> None:
        self._closed.set()
        self._channel.close()

    def _notify(self, call: Call, data: bytes) -> None:
        with contextlib.suppress(grpc.RpcError, ValueError):
            transport.send(self._channel, self.role, call, data, NOTICE_SECONDS)

    def _deliver(self, call: Call, data: bytes, deadline: float | None) -> bytes:
        since, pause, suspected = time.monotonic(), FIRST_PAUSE, None
        while not self._closed.is_set():
            try:
                return transport.send(self._channel, self.role, call, data, _timeout(deadline))
            except ValueError:  # gRPC's word for a channel that has been closed
                break
            except grpc.RpcError as error:
                code = error.code()
            if self._closed.is_set():
                break
            if code == grpc.StatusCode.UNIMPLEMENTED:
                failure = self.failure(f"is not mwen's {self.role} agent; check the addresses")
                raise UnknownCall(*failure.args)
            if code not in _TRANSIENT:
                raise self.failure(f"refused the call ({code.name})")
            _timeout(deadline)
            # A peer that dies during a handshake looks like one that rejects our certificate, so
            # a rejection is believed only when it is seen twice in a row.
            objection = diagnose(self._endpoint) if code == grpc.StatusCode.UNAVAILABLE else None
            if objection and objection == suspected:
                raise self.failure(objection)
            suspected = objection
            if time.monotonic() - since >= self._patience and not objection:
                raise self.failure(f"could not be reached for {self._patience:g} s")
            if pause == FIRST_PAUSE:
                log.info("%s does not answer; trying for up to %g s", self.role, self._patience)
            self._closed.wait(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
            self._channel.close()
            self._channel = transport.connect(self._endpoint)
        raise ClientClosed

    def _refusal(self, reason: pb.Refusal) -> OutOfStep | MwenError:
        if reason == pb.REFUSAL_OUT_OF_STEP:
            return OutOfStep()
        if reason == pb.REFUSAL_LOOK_AHEAD:
            return LookAheadMissing(f"{self.role}'s files end within the look-ahead")
        if reason == pb.REFUSAL_BAD_INPUT:
            return InputError(
                f"{self.role} cannot plan this horizon from its files; see that operator's log"
            )
        failure = self.failure(_REFUSALS.get(reason, f"refused, for the unknown reason {reason}"))
        return RequestRefused(*failure.args) if reason == pb.REFUSAL_BAD_REQUEST else failure


@dataclass(frozen=True)
class Connection:
    energy: Endpoint
    water: Endpoint
    patience: float = 60.0
    """How many seconds an agent may be out of reach before the run is given up."""

    def clients(self) -> tuple[AgentClient, AgentClient]:
        energy = AgentClient("energy", self.energy, self.patience)
        return energy, AgentClient("water", self.water, self.patience)


def _timeout(deadline: float | None) -> float:
    """The time that the next attempt may take. Raises OutOfTime if there is none left."""
    if deadline is None:
        return transport.CALL_SECONDS
    left = deadline - time.monotonic()
    if left <= 0:
        raise OutOfTime
    return min(max(left, SHORTEST_CALL), transport.CALL_SECONDS)
