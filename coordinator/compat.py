"""How the coordinator does without what an agent of ccf3197 or 032f8d3 lacks."""

import logging
from collections.abc import Mapping

from coordinator.link.journal import Journal
from coordinator.output.record import CoordinatorRecord
from mwen_common.errors import PeerError, StepsElapsed
from mwen_common.horizon import Horizon
from mwen_common.protocol.compat import FIRST_RELEASE, SECOND_RELEASE, is_first_release
from mwen_common.protocol.terms import Capabilities, Capability, Contract
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.endpoint import Role

log = logging.getLogger(__name__)


def of_released_agent(lists_agreements: bool) -> Capabilities:
    """Tells the two releases apart, neither of which declares its capabilities."""
    return SECOND_RELEASE if lists_agreements else FIRST_RELEASE


def without_record(capabilities: Mapping[Role, Capabilities]) -> list[Role]:
    return [role for role, each in capabilities.items() if is_first_release(each)]


def require_records(capabilities: Mapping[Role, Capabilities]) -> None:
    for role in without_record(capabilities):
        raise PeerError(
            f"--from needs a record, which {role} lacks: its operator must upgrade mwen, "
            "or the address is not that agent's"
        )


def guard_final_steps(
    capabilities: Mapping[Role, Capabilities], record: CoordinatorRecord, horizon: Horizon
) -> None:
    """Raises StepsElapsed by the coordinator's own record, where neither agent would."""
    is_guarded = any(Capability.FINAL_STEPS in each for each in capabilities.values())
    if final := not is_guarded and record.final_steps(horizon):
        raise StepsElapsed(f"{final}; use --from now --replan, or for a study another --out")


def contract_for(
    capabilities: Mapping[Role, Capabilities], contract: Contract | None, horizon: Horizon
) -> Contract | None:
    """Sets the contract aside unless both agents know it, since both must arrive at one bill."""
    for role, each in capabilities.items():
        if contract and Capability.SETTLEMENT not in each:
            log.warning(
                "the contract does not apply to %s, which is settled at marginal prices: "
                "%s's operator must upgrade mwen",
                horizon.start,
                role,
            )
            return None
    return contract


def forget_refusals(journal: Journal) -> None:
    """Drops the requests that 032f8d3 journaled although an older agent had refused them."""
    refused = pb.Reply(refusal=pb.REFUSAL_BAD_REQUEST).SerializeToString()
    for exchanges in journal.exchanges.values():
        exchanges[:] = [exchange for exchange in exchanges if exchange.reply != refused]
