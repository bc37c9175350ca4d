"""An agent's gRPC service. It answers with vectors and enumerated values, and never with text."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial

import grpc

from mwen_common.errors import ContractRefused, InputError, LookAheadMissing, StorageError
from mwen_common.protocol.agreement import MAX_NUMBER
from mwen_common.protocol.messages import BadRequest, Keeper, OpenSession, Reply
from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.audit import AuditLog
from mwen_common.wire.caps import Caps
from mwen_common.wire.codec import Call, Refused
from mwen_common.wire.endpoint import Endpoint, Role
from mwen_common.wire.run_sequencer import RunSequencer

STOP_SECONDS = 2.0
_INPUT_REFUSALS: dict[type[InputError], pb.Refusal] = {
    StorageError: pb.REFUSAL_STORAGE,
    ContractRefused: pb.REFUSAL_CONTRACT,
}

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
        record: Keeper | None = None,
        caps: Caps | None = None,
        audit: AuditLog | None = None,
        on_bad_input: Callable[[InputError], None] = _log_bad_input,
    ) -> None:
        self._runs = RunSequencer(open_session, caps)
        self._tls, self._audit, self._on_bad_input = endpoint.tls, audit, on_bad_input
        self._record, self._confirmer = record, ThreadPoolExecutor(1, "confirm")
        self._confirming: dict[bytes, Future[pb.Reply]] = {}
        self._lock = threading.Lock()
        calls = [call for call in codec.ARGUMENTS if record or call not in codec.RECORD_CALLS]
        handlers = {call: partial(self._handle, call) for call in calls}
        self._server, self.address = transport.listen(endpoint, {role: handlers}, self.trouble)

    def trouble(self) -> str | None:
        return self._record.trouble() if self._record else None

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
        except StorageError as error:
            log.error("%s could not be audited, and gets no answer: %s", call, error)
            return pb.Reply(refusal=pb.REFUSAL_STORAGE).SerializeToString()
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
        except LookAheadMissing as error:
            log.warning("the look-ahead must be shorter: %s", str(error).partition("\n")[0])
            return pb.Reply(refusal=pb.REFUSAL_LOOK_AHEAD)
        except InputError as error:
            self._on_bad_input(error)
            return pb.Reply(refusal=_INPUT_REFUSALS.get(type(error), pb.REFUSAL_BAD_INPUT))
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
                return _hold(self._open(codec.parse(pb.Opening, data)))
            case "Ask":
                return _hold(self._runs.ask(codec.parse(pb.Request, data)))
            case "Close":
                self._runs.close(codec.parse(pb.Closing, data))
                return pb.Reply()
            case "Renew":
                self._runs.renew(codec.parse(pb.Lease, data))
                return pb.Reply()
            case "List":
                assert self._record
                after = min(codec.parse(pb.Listing, data).after, MAX_NUMBER)
                return codec.encode_reply(Reply(assents=self._record.assents(after)))
            case "Confirm":
                return self._confirm(data)

    def _open(self, opening: pb.Opening) -> Future[pb.Reply]:
        if self._record and self._record.needs_signatures and not opening.HasField("first_instant"):
            raise Refused(
                pb.REFUSAL_VERSION,
                "it is of the first release, and cannot bring the other operator's signature; "
                "upgrade it, or take that operator's certificate out of --certs",
            )
        return self._runs.open(opening)

    def _confirm(self, data: bytes) -> pb.Reply:
        """The operator's own command may outlast the call, whose repeats then wait for it."""
        message, record = codec.parse(pb.Confirmation, data), self._record
        if len(message.agreement) != 32 or len(message.signature) > codec.MAX_SIGNATURE_BYTES:
            raise codec.Malformed("the agreement's id or its signature has the wrong length")

        def confirm() -> pb.Reply:
            assert record
            return codec.encode_reply(record.confirm(message.agreement.hex(), message.signature))

        with self._lock:
            job = self._confirming.get(data) or self._confirmer.submit(confirm)
            self._confirming = {data: job}
        try:
            return _hold(job)
        finally:
            if job.done():
                self._confirming.pop(data, None)


def _hold(job: Future[pb.Reply]) -> pb.Reply:
    try:
        job.exception(transport.HOLD_SECONDS)
    except (TimeoutError, CancelledError):
        return pb.Reply(refusal=pb.REFUSAL_NOT_YET)
    return job.result()
