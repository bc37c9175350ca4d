"""Putting an agreement in force: each agent is handed the other's signature, water first.

Water's record thus decides whether a plan runs. If a command breaks off before water has the plan,
neither agent has it. No run need be open for this, so a later command can finish the rest.
"""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

from coordinator import compat
from coordinator.link.agent_client import AgentClient, Connection
from coordinator.output.record import CoordinatorRecord
from mwen_common.errors import PeerError
from mwen_common.protocol.agreement import Agreement, Assent, Standing
from mwen_common.protocol.messages import NotFound, TooLate
from mwen_common.protocol.terms import Capabilities
from mwen_common.record.in_force import Entry
from mwen_common.wire import codec
from mwen_common.wire.endpoint import Role, other

IN_ORDER: tuple[Role, Role] = ("water", "energy")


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
    """What the agents had lately assented to, as this command began."""
    matched_up_to: int | None = None
    """The highest number as this command began, if the agents' records were then found to match."""

    def next_number(self) -> int:
        known: list[Entry | Agreement] = [*self.record.entries(), *self.listed]
        return 1 + max((agreement.number for agreement in known), default=0)

    def confirm(self, entry: Entry) -> None:
        """Puts it in force, and is safe to repeat. Raises NotConfirmed, or another PeerError."""
        standing = self.send(entry.id, self.record.signatures_of(entry), entry.is_confirmed)
        self.record.confirm(entry, standing)
        if self.matched_up_to is not None and entry.number > self.matched_up_to:
            self.record.mark_matched(entry)
        self.record.views.show()

    def send(self, agreement: str, signatures: Mapping[str, bytes], is_repeat: bool) -> Standing:
        standings: list[Standing] = []
        for role in IN_ORDER:
            try:
                standings.append(self.send_to(role, agreement, signatures))
            except PeerError as error:
                if is_repeat or (isinstance(error, NotConfirmed) and not standings):
                    raise
                raise type(error)(
                    f"{error}. Water {'has' if standings else 'may have'} agreement "
                    f"{agreement[:12]} in force, and energy {'may not' if standings else 'has not'}"
                    ", so the two may hold different plans until the next command"
                ) from None
        return "signed" if set(standings) == {"signed"} else "unsigned"

    def send_to(
        self,
        role: Role,
        agreement: str,
        signatures: Mapping[str, bytes],
        lost: Assent | None = None,
    ) -> Standing:
        """Confirms it to one agent, which takes it back if it has `lost` it."""
        if role in compat.without_record(self.capabilities):
            return "unsigned"
        message = codec.encode_confirmation(agreement, signatures.get(other(role), b""), lost)
        with closing(AgentClient(self.connection.channel_to(role))) as client, client.checking():
            reply = codec.decode_reply(client.call("Confirm", message.SerializeToString()), 0)
        if reply.assents:
            return reply.assents[0].standing
        causes = {
            NotFound.status: "has no record of it",
            TooLate.status: "did not get it before its steps began to elapse",
        }
        cause = causes.get(reply.status, f"does not accept {other(role)}'s signature; see its log")
        raise NotConfirmed(f"agreement {agreement[:12]} is not in force: {role} {cause}")
