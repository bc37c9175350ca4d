"""Carries bytes to an agent and back: over gRPC, or to a service in this process."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress

import grpc

from mwen_common.errors import PeerError
from mwen_common.protocol.messages import OutOfTime
from mwen_common.wire import transport
from mwen_common.wire.codec import Rpc
from mwen_common.wire.diagnosis import diagnose
from mwen_common.wire.endpoint import Endpoint, Role
from mwen_common.wire.service import Service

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

log = logging.getLogger(__name__)


class UnknownRpc(PeerError):
    """Whatever listens at the address has no such RPC."""


class ChannelClosed(Exception):
    """The run was given up while this call was under way."""


class Channel(ABC):
    """One thread delivers at a time. Any other thread may `close` it, which ends that call."""

    def __init__(self, role: Role, place: str) -> None:
        self.role, self._place, self.closed = role, place, threading.Event()

    @abstractmethod
    def deliver(self, rpc: Rpc, data: bytes, deadline: float | None) -> bytes:
        """Returns the reply. Raises PeerError, OutOfTime or ChannelClosed."""

    @abstractmethod
    def notify(self, rpc: Rpc, data: bytes) -> None:
        """Tries once, from any thread, and does not mind if the agent does not hear."""

    def close(self) -> None:
        self.closed.set()

    def failure(self, what: str) -> PeerError:
        return PeerError(f"{self.role} {self._place} {what}")


class GrpcChannel(Channel):
    """Tries again while the agent is out of reach, for up to `patience` seconds."""

    def __init__(self, role: Role, endpoint: Endpoint, patience: float) -> None:
        super().__init__(role, f"at {endpoint.address}")
        self._endpoint, self._patience = endpoint, patience
        self._channel = transport.connect(endpoint)

    def deliver(self, rpc: Rpc, data: bytes, deadline: float | None) -> bytes:
        since, pause, suspected = time.monotonic(), FIRST_PAUSE, None
        while not self.closed.is_set():
            try:
                return transport.send(self._channel, self.role, rpc, data, _timeout(deadline))
            except ValueError:  # gRPC's word for a channel that has been closed
                break
            except grpc.RpcError as error:
                code = error.code()
            if self.closed.is_set():
                break
            if code == grpc.StatusCode.UNIMPLEMENTED:
                failure = self.failure(f"is not mwen's {self.role} agent; check the addresses")
                raise UnknownRpc(*failure.args)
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
            self.closed.wait(pause)
            pause = min(2 * pause, LONGEST_PAUSE)
            self._channel.close()
            self._channel = transport.connect(self._endpoint)
        raise ChannelClosed

    def notify(self, rpc: Rpc, data: bytes) -> None:
        with suppress(grpc.RpcError, ValueError):
            transport.send(self._channel, self.role, rpc, data, NOTICE_SECONDS)

    def close(self) -> None:
        super().close()
        self._channel.close()


class InProcessChannel(Channel):
    """Leaves out gRPC and nothing else: the codec, sequencer, journal and record all work."""

    def __init__(self, role: Role, service: Service) -> None:
        super().__init__(role, "in this process")
        self._service = service

    def deliver(self, rpc: Rpc, data: bytes, deadline: float | None) -> bytes:
        if self.closed.is_set():
            raise ChannelClosed
        return self._service.handle(rpc, data, "this process", min(_timeout(deadline), 1.0))

    def notify(self, rpc: Rpc, data: bytes) -> None:
        self._service.handle(rpc, data, "this process", NOTICE_SECONDS)


def _timeout(deadline: float | None) -> float:
    """Returns the time that the next try may take. Raises OutOfTime if there is none left."""
    if deadline is None:
        return transport.CALL_SECONDS
    left = deadline - time.monotonic()
    if left <= 0:
        raise OutOfTime
    return min(max(left, SHORTEST_CALL), transport.CALL_SECONDS)
