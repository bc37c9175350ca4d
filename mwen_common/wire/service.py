"""An agent's service, free of gRPC. It answers with vectors and enumerated values, never text."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

from mwen_common.errors import (
    ContractRefused,
    InputError,
    LookAheadMissing,
    StepsElapsed,
    StorageError,
)
from mwen_common.protocol.agreement import MAX_NUMBER
from mwen_common.protocol.messages import BadRequest, Keeper, NoAnswer, OpenSession, Reply
from mwen_common.protocol.terms import OURS, Capability
from mwen_common.wire import codec
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.audit import AuditLog
from mwen_common.wire.caps import Caps
from mwen_common.wire.codec import Refused, Rpc
from mwen_common.wire.run_sequencer import RunSequencer

STOP_SECONDS = 2.0
_INPUT_REFUSALS: dict[type[InputError], pb.Refusal] = {
    StorageError: pb.REFUSAL_STORAGE,
    ContractRefused: pb.REFUSAL_CONTRACT,
}

log = logging.getLogger(__name__)


def _log_bad_input(error: InputError) -> None:
    log.error("%s", error)


class Service:
    def __init__(
        self,
        open_session: OpenSession,
        record: Keeper,
        *,
        caps: Caps | None = None,
        audit: AuditLog | None = None,
        on_bad_input: Callable[[InputError], None] = _log_bad_input,
    ) -> None:
        self._runs, self.record = RunSequencer(open_session, caps), record
        self._audit, self._on_bad_input = audit, on_bad_input
        self._confirmer = ThreadPoolExecutor(1, "confirm")
        self._confirming: dict[bytes, Future[pb.Reply]] = {}
        self._lock = threading.Lock()

    def stop(self) -> None:
        self._runs.stop(STOP_SECONDS)

    def handle(
        self, rpc: Rpc, data: bytes, caller: str, hold: float, objection: str | None = None
    ) -> bytes:
        """Answers within `hold` seconds, if only to say NOT_YET, and lets no exception out.

        `objection` says why this caller is not the agent's coordinator, if it is not.
        """
        try:
            if self._audit:
                self._audit.record("received", rpc, caller, data)
            reply = self._reply(rpc, data, caller, hold, objection).SerializeToString()
            if self._audit:
                self._audit.record("sent", rpc, caller, reply)
        except StorageError as error:
            log.error("%s could not be audited, and gets no answer: %s", rpc, error)
            return pb.Reply(refusal=pb.REFUSAL_STORAGE).SerializeToString()
        except Exception:
            log.exception("%s could not be audited, and gets no answer", rpc)
            return pb.Reply(refusal=pb.REFUSAL_FAILED).SerializeToString()
        return reply

    def _reply(
        self, rpc: Rpc, data: bytes, caller: str, hold: float, objection: str | None
    ) -> pb.Reply:
        try:
            if objection:
                raise Refused(pb.REFUSAL_STRANGER, objection)
            return self._dispatch(rpc, data, hold)
        except Refused as refused:
            routine = refused.reason == pb.REFUSAL_OUT_OF_STEP
            level = logging.INFO if routine else logging.WARNING
            log.log(level, "refused %s from %s: %s", rpc, caller, refused)
            return pb.Reply(refusal=refused.reason)
        except BadRequest as error:
            log.warning("refused %s from %s: %s", rpc, caller, error)
            return pb.Reply(refusal=pb.REFUSAL_BAD_REQUEST)
        except StepsElapsed as error:
            log.warning("refused %s from %s: %s", rpc, caller, error)
            return pb.Reply(refusal=pb.REFUSAL_ELAPSED)
        except LookAheadMissing as error:
            log.warning("the look-ahead must be shorter: %s", str(error).partition("\n")[0])
            return pb.Reply(refusal=pb.REFUSAL_LOOK_AHEAD)
        except InputError as error:
            self._on_bad_input(error)
            return pb.Reply(refusal=_INPUT_REFUSALS.get(type(error), pb.REFUSAL_BAD_INPUT))
        except Exception:
            log.exception("%s failed", rpc)
            return pb.Reply(refusal=pb.REFUSAL_FAILED)

    def _dispatch(self, rpc: Rpc, data: bytes, hold: float) -> pb.Reply:
        match rpc:
            case "Open":
                return _await(self._open(codec.parse(pb.Opening, data)), hold)
            case "Ask":
                return _await(self._runs.ask(codec.parse(pb.Request, data)), hold)
            case "Close":
                self._runs.close(codec.parse(pb.Closing, data))
                return pb.Reply()
            case "Renew":
                self._runs.renew(codec.parse(pb.Lease, data))
                return pb.Reply()
            case "List":
                listing = codec.parse(pb.Listing, data)
                assents = self.record.assents(min(listing.after, MAX_NUMBER), listing.in_full)
                return codec.encode_reply(Reply(assents=assents))
            case "Confirm":
                return self._confirm(data, hold)
            case "Capabilities":
                codec.parse(pb.Inquiry, data)
                return pb.Reply(capabilities=codec.encode_capabilities(OURS))

    def _open(self, opening: pb.Opening) -> Future[pb.Reply]:
        terms = codec.decode_opening(opening)
        if self.record.needs_signatures and not terms.allow(Capability.RECORD):
            raise Refused(
                pb.REFUSAL_VERSION,
                "it is of the first release, and cannot bring the other operator's signature; "
                "upgrade it, or take that operator's certificate out of --certs",
            )
        horizon = terms.horizon
        if final := self.record.final_steps(horizon.first_instant, horizon.kept.end_instant):
            is_known = terms.allow(Capability.FINAL_STEPS)
            raise Refused(pb.REFUSAL_ELAPSED if is_known else pb.REFUSAL_HORIZON, final)
        return self._runs.open(opening.run, terms)

    def _confirm(self, data: bytes, hold: float) -> pb.Reply:
        """The operator's own command may outlast the call, whose repeats then wait for it."""
        confirmation = codec.decode_confirmation(codec.parse(pb.Confirmation, data))

        def confirm() -> pb.Reply:
            try:
                assent = self.record.confirm(*confirmation)
            except NoAnswer as failure:
                return codec.encode_reply(Reply(failure.status))
            return codec.encode_reply(Reply(assents=(assent,)))

        with self._lock:
            job = self._confirming.get(data) or self._confirmer.submit(confirm)
            self._confirming = {data: job}
        try:
            return _await(job, hold)
        finally:
            if job.done():
                self._confirming.pop(data, None)


def _await(job: Future[pb.Reply], seconds: float) -> pb.Reply:
    try:
        job.exception(seconds)
    except (TimeoutError, CancelledError):
        return pb.Reply(refusal=pb.REFUSAL_NOT_YET)
    return job.result()
