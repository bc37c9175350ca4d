"""An agent's side of an agreement: its assent, the other's, and putting the plan in force."""

import logging
import time
from base64 import b64decode
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from mwen_common.agent.given_back import documents_of
from mwen_common.clock import shown
from mwen_common.errors import StorageError
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import MAX_LISTED, Agreement, Assent
from mwen_common.protocol.messages import BadRequest, Declined, NotFound, TooLate
from mwen_common.record.agreement_record import SIGNATURES, AgreementRecord, Signature, open_record
from mwen_common.record.commands import Command, period_variables
from mwen_common.record.elapsed import elapsed_steps, final_steps, is_in_time
from mwen_common.record.health import Health
from mwen_common.record.in_force import Entry, Part
from mwen_common.record.migration import Document
from mwen_common.record.on_plan import OnPlan
from mwen_common.record.results import AgentResult
from mwen_common.record.views import Views
from mwen_common.settlement.bill import Bill, BilledDay

LONGEST_JUMP = 10**6
"""From one agreement's number to the next, so that no coordinator can use the numbers up."""
LONGEST_COMMIT = 5.0
"""In seconds. A confirmation that follows the assent so closely is never late."""

R = TypeVar("R", bound=AgentResult)
log = logging.getLogger(__name__)


class Signer(Protocol):
    certificate: str
    peer_file: Path
    knows_peer: bool

    def sign(self, agreement: str) -> bytes: ...

    def check(self, agreement: str, signature: bytes) -> str | None:
        """Returns the other operator's certificate, if this is its signature."""

    def check_own(self, agreement: str, signature: bytes) -> str | None:
        """Returns this operator's certificate, present or earlier, if this is its signature."""

    def is_outdated(self, agreement: str, signature: bytes, made: datetime) -> bool: ...


@dataclass(frozen=True)
class Operator:
    """What an operator has given its agent, beside the case file."""

    signer: Signer | None = None
    approve: Command | None = None
    on_plan: Command | None = None
    rewrites_past: bool = False


class AgentRecord(Generic[R]):
    """It holds nothing between calls but what is in the record."""

    def __init__(self, role: str, views: Views[R], operator: Operator) -> None:
        self.views, self.folder, self._operator = views, views.folder, operator
        self.on_plan = operator.on_plan and OnPlan(operator.on_plan, self.folder)
        self._ours, self._confirms_first = SIGNATURES[role], role == "water"
        (self._theirs,) = set(SIGNATURES.values()) - {self._ours}
        self._health = Health(self.folder)

    @property
    def needs_signatures(self) -> bool:
        return bool(self._operator.signer and self._operator.signer.knows_peer)

    def trouble(self) -> str | None:
        return self._health.trouble()

    def take_over(self) -> None:
        """Opens the record as an agent starts, and finishes what a crash may have cut short."""
        if trouble := self.trouble():
            raise StorageError(trouble)
        self.views.repair()
        if self.on_plan:
            self.on_plan.load_all()

    def final_steps(self, start: int, end: int, ago: float = 0.0) -> str | None:
        if self._operator.rewrites_past:
            return None
        with open_record(self.folder) as record:
            return final_steps(record, start, end, ago)

    def approves(self, schedule: str, horizon: Horizon, bill: Bill) -> bool:
        command = self._operator.approve
        variables = period_variables(horizon.first_instant, horizon.kept.end_instant, horizon.zone)
        variables["MWEN_BILL"] = f"{bill.bill:.2f}"
        if bill.contract_gain is not None:
            variables["MWEN_BILL_AT_TARIFF"] = f"{bill.stand_alone_bill:.2f}"
        return not command or command.succeeds(schedule, self.folder, variables)

    def next_number(self, run: str, agreement: Agreement) -> int:
        """Numbers a plan that is published unsigned, and gives a repeat the same number."""
        with open_record(self.folder) as record:
            for latest in record.entries()[-1:]:
                again = Agreement.model_validate(agreement.model_dump() | {"number": latest.number})
                return latest.number + (latest.run != run or again.id != latest.id)
        return 1

    def assent(self, entry: Entry, documents: Mapping[Document, str]) -> Assent:
        """It is on disk before anyone hears of it."""
        if signer := self._operator.signer:
            signature = _document(signer.sign(entry.id), signer.certificate)
            documents = {**documents, self._ours: signature}
        with open_record(self.folder, to_write=True) as record:
            # Rising numbers make the two operators rank any two agreements alike.
            _refuse_a_jump(entry, highest := _highest(record))
            if entry.number <= highest[0] and (entry.number, entry.id) != highest:
                raise BadRequest(f"the agreement's number is not above {highest[0]}")
            record.add(entry, documents)
            log.info("assented to agreement %s, which is not yet confirmed", entry.id[:12])
            return self._assent(record, entry)

    def assents(self, after: int, in_full: bool) -> tuple[Assent, ...]:
        with open_record(self.folder) as record:
            later = [entry for entry in record.entries() if entry.number > after]
            describe = self._assent_in_full if in_full else self._assent
            return tuple(describe(record, entry) for entry in later[:MAX_LISTED])

    def confirm(self, agreement: str, signature: bytes, lost: Assent | None = None) -> Assent:
        with open_record(self.folder, to_write=True) as record:
            entry = next((entry for entry in record.entries() if entry.id == agreement), None)
            if entry is None:
                if lost is None or lost.agreement.id != agreement:
                    raise NotFound
                entry = self._take_back(record, lost, signature)
            elif not entry.is_confirmed:
                self._require_timely(record, entry, signature)
                entry, theirs = self._countersigned(entry, signature)
                record.confirm(entry, theirs)
                until = shown(entry.end, entry.zone)
                log.info(
                    "agreement %s is in force until %s, %s", agreement[:12], until, entry.standing
                )
            assent = self._assent(record, entry)
        try:
            self.views.show()
        finally:
            if self.on_plan:
                self.on_plan.load(entry)
        return assent

    def _require_timely(self, record: AgreementRecord, entry: Entry, signature: bytes) -> None:
        """Energy confirms after water, and follows it however late, as water has run the plan."""
        operator, made, now = self._operator, record.made(entry), time.time()
        if operator.signer and operator.signer.is_outdated(entry.id, signature, made):
            log.error(
                "agreement %s stays unconfirmed: it is signed by a certificate in %s that had "
                "expired before it was made",
                entry.id[:12],
                operator.signer.peer_file,
            )
            raise Declined
        if (
            self._confirms_first
            and not operator.rewrites_past
            and now - made.timestamp() > LONGEST_COMMIT
            and elapsed_steps(record, Part(entry, entry.start, entry.end), now)
        ):
            log.error(
                "agreement %s stays unconfirmed: some of its steps have elapsed", entry.id[:12]
            )
            raise TooLate

    def _countersigned(self, entry: Entry, signature: bytes) -> tuple[Entry, dict[Document, str]]:
        """Returns the entry as confirmed, and the other's signature to keep with it."""
        signer, certificate = self._operator.signer, None
        if signer and signer.knows_peer and not (certificate := signer.check(entry.id, signature)):
            log.error(
                "agreement %s stays unconfirmed: it comes without a signature by %s. Either that "
                "is not the other operator's current certificate, or that operator has not "
                "assented to these terms",
                entry.id[:12],
                signer.peer_file,
            )
            raise Declined
        theirs = {self._theirs: _document(signature, certificate)} if signature else {}
        return replace(entry, standing="signed" if certificate else "unsigned"), theirs

    def _take_back(self, record: AgreementRecord, lost: Assent, signature: bytes) -> Entry:
        """An agent with a key takes only what bears its own signature."""
        entry = replace(Entry.of(lost.agreement, "", None), mode="daily")
        entry, documents = self._countersigned(entry, signature)
        _refuse_a_jump(entry, _highest(record))
        if not lost.agreement.price_per_kwh:
            raise BadRequest("an agreement without prices cannot be billed")
        if signer := self._operator.signer:
            if not (certificate := signer.check_own(entry.id, lost.signature)):
                log.error("agreement %s is not taken back: it lacks our signature", entry.id[:12])
                raise Declined
            documents[self._ours] = _document(lost.signature, certificate)
        kind = self.views.kind
        latest = next((record.read(e, "result", kind) for e in record.entries()[-1:]), None)
        documents |= documents_of(lost, entry, kind, latest)
        record.add_given_back(entry, documents, lost.is_in_time)
        log.warning("agreement %s was missing from the record, and is given back", entry.id[:12])
        return entry

    def _assent(self, record: AgreementRecord, entry: Entry) -> Assent:
        return Assent(record.terms(entry), entry.standing, _signature(record, entry, self._ours))

    def _assent_in_full(self, record: AgreementRecord, entry: Entry) -> Assent:
        horizon = record.read(entry, "result", AgentResult).horizon
        return replace(
            self._assent(record, entry),
            countersignature=_signature(record, entry, self._theirs),
            baseline_served=record.read(entry, "day", BilledDay).baseline_served,
            look_ahead=horizon.days - horizon.kept.days,
            is_in_time=is_in_time(record, entry),
        )


def _highest(record: AgreementRecord) -> tuple[int, str]:
    """Returns the record's highest number and its id."""
    return max(((entry.number, entry.id) for entry in record.entries()), default=(0, ""))


def _refuse_a_jump(entry: Entry, highest: tuple[int, str]) -> None:
    if entry.number > highest[0] + LONGEST_JUMP:
        raise BadRequest(f"the agreement's number is far above {highest[0]}")


def _signature(record: AgreementRecord, entry: Entry, name: Document) -> bytes:
    has_one = record.find(entry, name)
    return b64decode(record.read(entry, name, Signature).signature) if has_one else b""


def _document(signature: bytes, certificate: str | None) -> str:
    return Signature.of(signature, certificate).model_dump_json()
