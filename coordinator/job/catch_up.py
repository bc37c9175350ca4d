"""Brings the three records into step as a command begins.

Whatever one agent has in force is confirmed to the other, and enters the coordinator's record.
Whatever an agent has lost, as when it is restored from a backup, is given back to it.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import TypeVar

from coordinator import compat
from coordinator.job.confirmation import IN_ORDER, Confirmer, NotConfirmed
from coordinator.link.agent_client import AgentClient, Connection
from coordinator.output.record import Assents, CoordinatorRecord, signatures_in
from mwen_common.clock import shown
from mwen_common.protocol.agreement import Agreement, Assent, Standing
from mwen_common.protocol.terms import Capabilities, Capability
from mwen_common.record.in_force import Entry, Mode, period_of
from mwen_common.wire.endpoint import Role, other

T = TypeVar("T")
Lists = Mapping[Role, Sequence[Assent] | None]
"""Each agent's assents, or None if it keeps no record."""

log = logging.getLogger(__name__)


def catch_up(connection: Connection, record: CoordinatorRecord, mode: Mode) -> Confirmer:
    declared = _ask_both(connection, AgentClient.capabilities)
    lists, after = _list_since_last_match(connection, record, declared)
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
    standings = [(by_terms[terms], _settle(confirmer, terms, by_terms[terms])) for terms in listed]
    record.adopt([(each, how) for each, how in standings if how and how != "unconfirmed"], mode)
    record.views.repair()
    matches = [how is not None for _, how in standings]
    is_daily = mode == "daily" or any(entry.mode == "daily" for entry in record.confirmed())
    for role in IN_ORDER:
        lost = _lost_by(role, record, lists, after)
        if is_daily and Capability.GIVING_BACK in capabilities[role]:
            lost = _give_back(confirmer, role, lost, by_terms)
        matches.append(not _warn_of_loss(record, role, lost))
    return replace(confirmer, matched_up_to=confirmer.next_number() - 1 if all(matches) else None)


def _list_since_last_match(
    connection: Connection, record: CoordinatorRecord, declared: Mapping[Role, Capabilities | None]
) -> tuple[Lists, int]:
    """Returns the lists, and the number after which they begin. An agent that holds an agreement
    which was made while the records matched holds all earlier ones too."""

    def list_after(number: int) -> Lists:
        return _ask_both(connection, lambda client: client.assents(number, declared[client.role]))

    if matched := record.last_matched():
        lists = list_after(after := matched.number - 1)
        if all(each is None or matched.id in _ids(each) for each in lists.values()):
            return lists, after
    return list_after(0), 0


def _settle(confirmer: Confirmer, terms: Agreement, assents: Assents) -> Standing | None:
    """Returns how the agreement stands with both agents, or None if they go on differing."""
    standings = {assent.standing for assent in assents.values()}
    if len(standings) == 1:
        return standings.pop()
    if "unconfirmed" not in standings:
        return "unsigned"
    log.info("only one agent has agreement %s in force; confirming it", terms.id[:12])
    try:
        return confirmer.send(terms.id, signatures_in(assents), is_repeat=True)
    except NotConfirmed as error:
        log.warning(
            "%s. The other agent has it in force, so their plans and bills differ from %s; "
            "--from now --replan mends the steps that are still to come. If water ran that plan, "
            "its operator can accept it with --rewrite-past",
            error,
            shown(terms.first_instant, Entry.of(terms, "", None).zone),
        )
        return None


def _lost_by(role: Role, record: CoordinatorRecord, lists: Lists, after: int) -> list[Entry]:
    if (assents := lists[role]) is None:
        return []
    held, shared = _ids(assents), _ids(lists[other(role)] or ())
    own = [assent.agreement for assent in assents if assent.agreement.id not in shared]
    return [
        entry
        for entry in record.confirmed()
        if entry.number > after
        and entry.id not in held
        and not any(map(record.terms_of(entry).is_same_plan, own))
    ]


def _give_back(
    confirmer: Confirmer, role: Role, lost: Sequence[Entry], listed: Mapping[Agreement, Assents]
) -> list[Entry]:
    """Returns those that the agent has not taken."""
    record, taken = confirmer.record, []
    for entry in lost:
        terms = record.terms_of(entry)
        if not terms.price_per_kwh:  # it is of the first release, and has no bill
            continue
        assents = listed.get(terms, {})
        signatures = record.signatures_of(entry) | signatures_in(assents)
        theirs = assents.get(other(role)) or record.assent_in_full(entry)
        own = replace(theirs, signature=signatures.get(role, b""), countersignature=b"")
        try:
            confirmer.send_to(role, entry.id, signatures, own)
            taken.append(entry)
        except NotConfirmed as error:
            log.info("%s", error)
    if period := _period_in_force(record, taken):
        log.warning(
            "%s had lost what is in force %s, and has been given it back. Its own schedules stay "
            "lost, so its operator should give measurements; --replan makes new ones for steps "
            "that are still to come",
            role,
            period,
        )
    return [entry for entry in lost if entry not in taken]


def _warn_of_loss(record: CoordinatorRecord, role: Role, lost: Sequence[Entry]) -> bool:
    """Says whether any of these agreements is in force."""
    if period := _period_in_force(record, lost):
        log.warning(
            "%s has no record of what is in force %s, so its plant's state and its bill differ "
            "from the other's. It takes back only agreements of daily operation that bear its "
            "signature, and only if its mwen is recent enough",
            role,
            period,
        )
    return bool(period)


def _period_in_force(record: CoordinatorRecord, entries: Sequence[Entry]) -> str | None:
    ids = {entry.id for entry in entries}
    parts = [part for part in record.in_force() if part.entry.id in ids] if ids else []
    return period_of(parts, parts[0].entry.zone) if parts else None


def _ids(assents: Sequence[Assent]) -> set[str]:
    return {assent.agreement.id for assent in assents}


def _ask_both(connection: Connection, ask: Callable[[AgentClient], T]) -> dict[Role, T]:
    """Asks both at once. A signal ends both calls."""
    with ThreadPoolExecutor(2) as pool, ExitStack() as stack:
        clients = connection.clients()
        for client in clients:
            stack.callback(client.close)
        answers = {client.role: pool.submit(ask, client) for client in clients}
        return {role: answer.result() for role, answer in answers.items()}
