"""Putting an agreement in force: each agent is handed the other's signature.

No run need be open for this, so a later command can finish what an earlier one began.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeVar

from coordinator import compat
from coordinator.link.agent_client import AgentClient, Connection
from coordinator.link.channel import UnknownRpc
from coordinator.output.record import Assents, CoordinatorRecord
from mwen_common.clock import local, shown
from mwen_common.errors import PeerError
from mwen_common.protocol.agreement import MAX_LISTED, Agreement, Assent, Standing
from mwen_common.protocol.messages import NotFound
from mwen_common.protocol.terms import Capabilities
from mwen_common.record.in_force import Entry, Mode
from mwen_common.wire import codec
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.endpoint import Role, other

T = TypeVar("T")
log = logging.getLogger(__name__)


class NotConfirmed(PeerError):
    """An agent will not put an agreement in force."""


@dataclass(frozen=True)
class Confirmer:
    connection: Connection
    record: CoordinatorRecord
    capabilities: Mapping[Role, Capabilities]
    declaring: frozenset[Role]
    """The agents that have declared their capabilities. Those of any other are inferred."""
    listed: tuple[Agreement, ...]
    """What the agents had assented to from the record's last confirmed agreement on."""

    @staticmethod
    def catch_up(connection: Connection, record: CoordinatorRecord, mode: Mode) -> "Confirmer":
        """Whatever one agent has in force is confirmed to the other, and enters the record."""
        after = max((entry.number for entry in record.confirmed()), default=0)
        declared = _ask_both(connection, AgentClient.capabilities)
        lists = _ask_both(connection, lambda client: _list(client, max(after - 1, 0)))
        by_terms: dict[Agreement, dict[Role, Assent]] = defaultdict(dict)
        for role, assents in lists.items():
            for assent in assents or ():
                by_terms[assent.agreement][role] = assent
        declaring = frozenset(role for role in declared if declared[role])
        capabilities = {
            role: declared[role] or compat.of_released_agent(assents is not None)
            for role, assents in lists.items()
        }
        listed = tuple(sorted(by_terms, key=lambda terms: terms.number))
        confirmer = Confirmer(connection, record, capabilities, declaring, listed)
        standings = [
            (by_terms[terms], confirmer._settle(terms, by_terms[terms])) for terms in listed
        ]
        record.adopt([each for each in standings if each[1] != "unconfirmed"], mode)
        record.views.repair()
        for entry in record.confirmed()[-1:]:
            held = ({a.agreement.id for a in each} for each in lists.values() if each is not None)
            if any(entry.id not in ids for ids in held):
                confirmer._warn_of_losses()
        return confirmer

    def next_number(self) -> int:
        known: list[Entry | Agreement] = [*self.record.entries(), *self.listed]
        return 1 + max((agreement.number for agreement in known), default=0)

    def confirm(self, entry: Entry) -> None:
        """Puts it in force, and is safe to repeat. Raises NotConfirmed, or another PeerError."""
        self.record.confirm(entry, self._send(entry.id, self.record.signatures_of(entry)))
        self.record.views.show()

    def _warn_of_losses(self) -> None:
        """Names what an agent lacks, as when its record has been restored from a backup."""
        for role, assents in _ask_both(self.connection, lambda client: _list(client, 0)).items():
            held = defaultdict(list)
            for assent in assents or ():
                held[assent.agreement.first_instant].append(assent.agreement)
            lost = [
                part
                for part in self.record.in_force()
                if not any(
                    map(self.record.terms_of(part.entry).is_same_plan, held[part.entry.start])
                )
            ]
            if lost and assents is not None:
                zone = lost[0].entry.zone
                log.warning(
                    "%s has no record of what is in force from %s to %s, so its plant's state and "
                    "its bill differ from the other's; to mend that, use --from %s --replan",
                    role,
                    shown(lost[0].start, zone),
                    shown(lost[-1].end, zone),
                    local(lost[0].start, zone).isoformat(timespec="minutes"),
                )

    def _settle(self, terms: Agreement, assents: Assents) -> Standing:
        standings = {assent.standing for assent in assents.values()}
        if len(standings) == 1:
            return standings.pop()
        if "unconfirmed" not in standings:
            return "unsigned"
        log.info("only one agent has agreement %s in force; confirming it", terms.id[:12])
        try:
            return self._send(terms.id, {role: each.signature for role, each in assents.items()})
        except NotConfirmed as error:
            log.warning("%s", error)
            return "unconfirmed"

    def _send(self, agreement: str, signatures: Mapping[str, bytes]) -> Standing:
        def confirm(client: AgentClient) -> Standing | NotConfirmed:
            if client.role in compat.without_record(self.capabilities):
                return "unsigned"
            signature = signatures.get(other(client.role), b"")
            message = pb.Confirmation(agreement=bytes.fromhex(agreement), signature=signature)
            with client.checking():
                reply = codec.decode_reply(client.call("Confirm", message.SerializeToString()), 0)
            if reply.assents:
                return reply.assents[0].standing
            cause = f"does not accept {other(client.role)}'s signature; see its log"
            if reply.status == NotFound.status:
                cause = "has no record of it"
            return NotConfirmed(
                f"agreement {agreement[:12]} is not in force: {client.role} {cause}"
            )

        answers = _ask_both(self.connection, confirm).values()
        for answer in answers:
            if isinstance(answer, NotConfirmed):
                raise answer
        return "signed" if set(answers) == {"signed"} else "unsigned"


def _list(client: AgentClient, after: int) -> list[Assent] | None:
    """Returns None if the agent keeps no record."""
    assents: list[Assent] = []
    while True:
        try:
            reply = client.call("List", pb.Listing(after=after).SerializeToString())
        except UnknownRpc:
            return None
        with client.checking():
            page = codec.decode_reply(reply, 0).assents
        if any(assent.agreement.number <= after for assent in page):
            raise client.failure("broke the protocol: it lists what it was not asked for")
        assents += page
        if len(page) < MAX_LISTED:
            return assents
        after = page[-1].agreement.number


def _ask_both(connection: Connection, ask: Callable[[AgentClient], T]) -> dict[Role, T]:
    """Asks both at once. A signal ends both calls."""
    with ThreadPoolExecutor(2) as pool, ExitStack() as stack:
        clients = connection.clients()
        for client in clients:
            stack.callback(client.close)
        answers = {client.role: pool.submit(ask, client) for client in clients}
        return {role: answer.result() for role, answer in answers.items()}
