"""An agent's gRPC service. It answers with vectors and enumerated values, and never with text."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from functools import partial

import grpc

from mwen_common.errors import InputError
from mwen_common.protocol.messages import BadRequest, OpenSession
from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.audit import AuditLog
from mwen_common.wire.caps import Caps
from mwen_common.wire.codec import Call, Refused
from mwen_common.wire.endpoint import Endpoint, Role
from mwen_common.wire.run_sequencer import RunSequencer

STOP_SECONDS = 2.0

log = logging.getLogger(__name__)


def _log_bad_input(error: InputError) -> None:
    log.error("%s", error)


class Agent:
    """Serves from the moment that it is made, at `address`, until `stop`."""

    def __init__(
        self,
        role: Role,
        open_session: OpenSession,
        endpoint: Endpoint,
        *,
        caps: Caps | None = None,
        audit: AuditLog | None = None,
        on_bad_input: Callable[[InputError], None] = _log_bad_input,
    ) -> None:
        self._runs = RunSequencer(open_session, caps)
        self._tls, self._audit, self._on_bad_input = endpoint.tls, audit, on_bad_input
        handlers = {call: partial(self._handle, call) for call in codec.ARGUMENTS}
        self._server, self.address = transport.listen(endpoint, {role: handlers})

    def stop(self) -> None:
        # Stop the server first, so that an interrupted solve's answer is never sent.
        self._server.stop(None).wait(STOP_SECONDS)
        self._runs.stop(STOP_SECONDS)

    def _handle(self, call: Call, data: bytes, context: grpc.ServicerContext) -> bytes:
        """Lets no exception out, since gRPC would send its text to the caller."""
        try:
            if self._audit:
                self._audit.record("received", call, context.peer(), data)
            reply = self._reply(call, data, context).SerializeToString()
            if self._audit:
                self._audit.record("sent", call, context.peer(), reply)
        except Exception:
            log.exception("%s could not be audited, and gets no answer", call)
            return pb.Reply(refusal=pb.REFUSAL_FAILED).SerializeToString()
        return reply

    def _reply(self, call: Call, data: bytes, context: grpc.ServicerContext) -> pb.Reply:
        try:
            self._admit(context)
            return self._dispatch(call, data)
        except Refused as refused:
            routine = refused.reason == pb.REFUSAL_OUT_OF_STEP
            level = logging.INFO if routine else logging.WARNING
            log.log(level, "refused %s from %s: %s", call, context.peer(), refused)
            return pb.Reply(refusal=refused.reason)
        except BadRequest as error:
            log.warning("refused %s from %s: %s", call, context.peer(), error)
            return pb.Reply(refusal=pb.REFUSAL_BAD_REQUEST)
        except InputError as error:
            self._on_bad_input(error)
            return pb.Reply(refusal=pb.REFUSAL_BAD_INPUT)
        except Exception:
            log.exception("%s failed", call)
            return pb.Reply(refusal=pb.REFUSAL_FAILED)

    def _admit(self, context: grpc.ServicerContext) -> None:
        """Under a shared authority, the other operator's certificate passes the handshake too."""
        if self._tls is None:
            return
        names = transport.caller_names(context)
        if self._tls.peer_name.lower() not in map(str.lower, names):
            raise Refused(
                pb.REFUSAL_STRANGER,
                f"its certificate names {names}, but --coordinator-name is {self._tls.peer_name!r}",
            )

    def _dispatch(self, call: Call, data: bytes) -> pb.Reply:
        match call:
            case "Open":
                return _hold(self._runs.open(codec.parse(pb.Opening, data)))
            case "Ask":
                return _hold(self._runs.ask(codec.parse(pb.Request, data)))
            case "Close":
                self._runs.close(codec.parse(pb.Closing, data))
                return pb.Reply()


def _hold(job: Future[pb.Reply]) -> pb.Reply:
    try:
        job.exception(transport.HOLD_SECONDS)
    except (TimeoutError, CancelledError):
        return pb.Reply(refusal=pb.REFUSAL_NOT_YET)
    return job.result()
