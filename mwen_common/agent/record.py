"""An agent's side of an agreement: its assent, the other's, and putting the plan in force."""

import logging
from base64 import b64decode
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from mwen_common.clock import local, shown
from mwen_common.errors import StorageError
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import MAX_LISTED, Agreement, Assent
from mwen_common.protocol.messages import BadRequest, Declined, NotFound
from mwen_common.record.agreement_record import SIGNATURES, AgreementRecord, Signature, open_record
from mwen_common.record.commands import Command
from mwen_common.record.health import Health
from mwen_common.record.in_force import Entry
from mwen_common.record.migration import Document
from mwen_common.record.results import AgentResult
from mwen_common.record.views import Views, table_of
from mwen_common.settlement.bill import Bill

LONGEST_JUMP = 10**6
"""From one agreement's number to the next, so that no coordinator can use the numbers up."""

R = TypeVar("R", bound=AgentResult)
log = logging.getLogger(__name__)


class Signer(Protocol):
    certificate: str
    peer_file: Path
    knows_peer: bool

    def sign(self, agreement: str) -> bytes: ...

    def check(self, agreement: str, signature: bytes) -> str | None:
        """Returns the other operator's certificate, if this is its signature."""

    def is_outdated(self, agreement: str, signature: bytes, made: datetime) -> bool: ...


@dataclass(frozen=True)
class Operator:
    """What an operator has given its agent, beside the case file."""

    signer: Signer | None = None
    approve: Command | None = None
    on_plan: Command | None = None


class AgentRecord(Generic[R]):
    """It holds nothing between calls but what is in the record."""

    def __init__(self, role: str, views: Views[R], operator: Operator) -> None:
        self.views, self.folder, self._operator = views, views.folder, operator
        self._ours = SIGNATURES[role]
        (self._theirs,) = set(SIGNATURES.values()) - {self._ours}
        self._health = Health(self.folder)

    @property
    def needs_signatures(self) -> bool:
        return bool(self._operator.signer and self._operator.signer.knows_peer)

    def trouble(self) -> str | None:
        return self._health.trouble()

    def take_over(self) -> None:
        """As an agent starts: open the record, and finish what a crash may have cut short."""
        if trouble := self.trouble():
            raise StorageError(trouble)
        with open_record(self.folder, to_write=True) as record:
            self.views.repair()
            for entry in record.confirmed()[-1:]:
                if "not loaded" not in record.events(entry):
                    self._load(record, entry)

    def approves(self, schedule: str, horizon: Horizon, bill: Bill) -> bool:
        command = self._operator.approve
        environment = _environment(horizon.first_instant, horizon.kept.end_instant, horizon.zone)
        environment["MWEN_BILL"] = f"{bill.bill:.2f}"
        if bill.contract_gain is not None:
            environment["MWEN_BILL_AT_TARIFF"] = f"{bill.stand_alone_bill:.2f}"
        return not command or command.succeeds(schedule, self.folder, environment)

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
            highest = max(((e.number, e.id) for e in record.entries()), default=(0, ""))
            if entry.number <= highest[0] and (entry.number, entry.id) != highest:
                raise BadRequest(f"the agreement's number is not above {highest[0]}")
            if entry.number > highest[0] + LONGEST_JUMP:
                raise BadRequest(f"the agreement's number is far above {highest[0]}")
            record.add(entry, documents)
            log.info("assented to agreement %s, which is not yet confirmed", entry.id[:12])
            return self._assent(record, entry)

    def assents(self, after: int) -> tuple[Assent, ...]:
        with open_record(self.folder) as record:
            later = [entry for entry in record.entries() if entry.number > after]
            return tuple(self._assent(record, entry) for entry in later[:MAX_LISTED])

    def confirm(self, agreement: str, signature: bytes) -> Assent:
        with open_record(self.folder, to_write=True) as record:
            entry = next((entry for entry in record.entries() if entry.id == agreement), None)
            if entry is None:
                raise NotFound
            self._require_a_current_signature(record, entry, signature)
            if not entry.is_confirmed and not (entry := self._confirmed(record, entry, signature)):
                raise Declined
            try:
                self.views.show()
            finally:
                self._load(record, entry)
            return self._assent(record, entry)

    def _require_a_current_signature(
        self, record: AgreementRecord, entry: Entry, signature: bytes
    ) -> None:
        if entry.is_confirmed or not (signer := self._operator.signer):
            return
        made = datetime.fromisoformat(record.events(entry)["assented"])
        if signer.is_outdated(entry.id, signature, made):
            log.error(
                "agreement %s stays unconfirmed: it is signed by a certificate in %s that had "
                "expired before it was made",
                entry.id[:12],
                signer.peer_file,
            )
            raise Declined

    def _confirmed(self, record: AgreementRecord, entry: Entry, signature: bytes) -> Entry | None:
        signer, certificate = self._operator.signer, None
        if signer and signer.knows_peer and not (certificate := signer.check(entry.id, signature)):
            log.error(
                "agreement %s stays unconfirmed: it comes without a signature by %s. Either that "
                "is not the other operator's current certificate, or that operator has not "
                "assented to these terms",
                entry.id[:12],
                signer.peer_file,
            )
            return None
        theirs = {self._theirs: _document(signature, certificate)} if signature else {}
        record.note(entry, "signed" if certificate else "unsigned", theirs)
        entry = replace(entry, standing="signed" if certificate else "unsigned")
        until = shown(entry.end, entry.zone)
        log.info("agreement %s is in force until %s, %s", entry.id[:12], until, entry.standing)
        return entry

    def _load(self, record: AgreementRecord, entry: Entry) -> None:
        """Hand the operator's command what this agreement has in force, unless it has had it."""
        command = self._operator.on_plan
        if not command or "loaded" in record.events(entry):
            return
        if parts := [part for part in record.in_force() if part.entry.id == entry.id]:
            schedule = "".join(table_of(record, parts, "schedule"))
            period = _environment(parts[0].start, parts[-1].end, entry.zone)
            loaded = command.succeeds(schedule, self.folder, period | {"MWEN_AGREEMENT": entry.id})
            record.note(entry, "loaded" if loaded else "not loaded")

    def _assent(self, record: AgreementRecord, entry: Entry) -> Assent:
        has_key = record.find(entry, self._ours)
        signature = (
            b64decode(record.read(entry, self._ours, Signature).signature) if has_key else b""
        )
        return Assent(record.terms(entry), entry.standing, signature)


def _document(signature: bytes, certificate: str | None) -> str:
    return Signature.of(signature, certificate).model_dump_json()


def _environment(start: int, end: int, zone: tzinfo) -> dict[str, str]:
    return {"MWEN_FROM": local(start, zone).isoformat(), "MWEN_UNTIL": local(end, zone).isoformat()}
