"""What the two agents do alike in one run: start from their record, and add to it."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from mwen_common.agent.record import AgentRecord
from mwen_common.errors import (
    ContractRefused,
    InputError,
    LookAheadMissing,
    StepsElapsed,
    StorageError,
)
from mwen_common.plant.site import Site
from mwen_common.plant.terminal import Shortfall
from mwen_common.protocol.agreement import Agreement, Assent
from mwen_common.protocol.messages import BadRequest
from mwen_common.protocol.terms import Capability, Terms
from mwen_common.record.agreement_record import open_record
from mwen_common.record.in_force import Entry
from mwen_common.record.migration import Document
from mwen_common.record.past import Past
from mwen_common.record.results import AgentResult, RunStatus, status_after
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried
from mwen_common.record.tables import to_csv
from mwen_common.settlement.bill import Bill, BilledDay, Prices, Statement, add_up_bills
from mwen_common.vectors import Vector

GRACE_SECONDS = 60.0
"""A run that began within a step may still supersede that so long after its end."""

log = logging.getLogger(__name__)

R = TypeVar("R", bound=AgentResult)
S = TypeVar("S", bound=Site[Any])


@dataclass(frozen=True, eq=False)
class Sites(Generic[S]):
    real: S
    counterfactual: S
    """The site as it would stand had the parties never coordinated. It may be `real` itself."""

    def revised(self, change: Callable[[S], S]) -> "Sites[S]":
        real = change(self.real)
        return Sites(
            real, real if self.counterfactual is self.real else change(self.counterfactual)
        )


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan that has passed its check. Only the schedules go on into the look-ahead."""

    schedule: Schedule
    statement: Statement
    day: BilledDay
    amounts: Schedule
    """The day's figures step by step, for when only a part of it stays in force."""
    start: Carried
    separate_schedule: Schedule | None
    billing_day: int = 1
    account: Schedule | None = None
    """Running balances, on which the next agreement's settlement builds."""


class AgentOutput(ABC, Generic[R, S]):
    """Nothing is written until a plan is signed, or the run ends without one."""

    def __init__(
        self,
        record: AgentRecord[R],
        read_sites: Callable[[Path, Past], tuple[S, S]],
        case_file: Path,
        run_id: str,
        terms: Terms,
    ) -> None:
        self._record, self._run_id, self.terms = record, run_id, terms
        self._horizon = horizon = terms.horizon
        self.unrelaxed: Sites[S] | None = None
        """The sites before their terminal conditions were relaxed, if they have been."""
        self.shortfall: Shortfall = "own_limits"
        self._proposal: Proposal | None = None
        self._is_refused = False
        if trouble := record.trouble():
            raise StorageError(trouble)
        with open_record(record.folder) as opened:
            try:
                self.sites = Sites(*read_sites(case_file, past := Past(horizon, opened)))
            except InputError as error:
                if not horizon.calendar or horizon.days == 1:
                    raise
                read_sites(case_file, Past(horizon.kept, opened))
                raise LookAheadMissing(error) from None
            self._recall(past)
        pinned = self.site.case.contract
        if objection := pinned and pinned.objection(self.terms.contract, horizon):
            raise ContractRefused(f"{case_file}: {objection}")
        # A local run shows no INFO, and prints these at its end.
        for warning in self.site.warnings():
            log.info("warning: %s", warning)

    @property
    def site(self) -> S:
        return self.sites.real

    def revise(self, change: Callable[[S], S]) -> None:
        self.sites = self.sites.revised(change)

    def sign(self, number: int) -> Assent:
        agreement = self._agreement(number)
        entry = Entry.of(agreement, self._run_id, self._horizon)
        if final := self._record.final_steps(entry.start, entry.end, GRACE_SECONDS):
            is_known = self.terms.allow(Capability.FINAL_STEPS)
            raise StepsElapsed(final) if is_known else BadRequest(final)
        documents = self._documents()
        documents["terms"] = agreement.model_dump_json()
        return self._record.assent(entry, documents)

    def publish(self) -> None:
        number = self._record.next_number(self._run_id, self._agreement(0))
        self._record.confirm(self.sign(number).agreement.id, b"")

    def fail(self, status: RunStatus, explanation: list[str]) -> None:
        # Without a plan, a warning of relaxed end levels would mislead.
        self.sites, self.shortfall = self.unrelaxed or self.sites, "own_limits"
        if self._is_refused:
            explanation = ["the command of --approve refused the plan"]
        self._record.views.show_failure(self._result(status, tuple(explanation)))

    def _recall(self, past: Past) -> None:
        """Reads what the settlement needs of earlier agreements."""
        self._billed_today = past.earlier_today(BilledDay)

    def _propose(self, proposal: Proposal) -> bool:
        """Says whether the operator approves."""
        schedule = to_csv(proposal.schedule, self._horizon.kept.times)
        bill = self._days_bill(proposal.day)
        self._is_refused = not self._record.approves(schedule, self._horizon, bill)
        self._proposal = None if self._is_refused else proposal
        return not self._is_refused

    def _days_bill(self, planned: BilledDay) -> Bill:
        """Adds the day's earlier steps, since the bill for a part of a day says little alone."""
        return Bill(**add_up_bills([*self._billed_today, planned]))

    def _agreement(self, number: int) -> Agreement:
        return self._approved.statement.agreement(number, self._horizon)

    def _statement(self, prices: Prices, agreed: Vector, stand_alone: Vector) -> Statement:
        """Makes the statement of the steps that are kept."""
        steps, hours = self._horizon.kept.steps, self._horizon.step_hours
        share = self.terms.contract.water_share if self.terms.contract else None
        return Statement(prices.head(steps), agreed[:steps], stand_alone[:steps], hours, share)

    def _documents(self) -> dict[Document, str]:
        plan, horizon = self._approved, self._horizon
        times, apart = horizon.kept.times, plan.separate_schedule
        end = plan.start.after(plan.schedule, apart, times, horizon.step_hours, plan.billing_day)
        result = self._result(status_after(horizon)).with_days([plan.day])
        documents: dict[Document, str] = {
            "result": result.model_dump_json(),
            "day": plan.day.model_dump_json(),
            "schedule": to_csv(plan.schedule, times),
            "statement": to_csv(plan.statement.columns, times),
            "amounts": to_csv(plan.amounts, times),
            "start": plan.start.model_dump_json(),
            "end": end.model_dump_json(),
        }
        if apart:
            documents["separate_schedule"] = to_csv(apart, times)
        if plan.account:
            documents["account"] = to_csv(plan.account, times)
        if later := horizon.times[len(times) :]:
            look_ahead = {name: values[len(times) :] for name, values in plan.schedule.items()}
            documents["look_ahead"] = to_csv(look_ahead, later)
        return documents

    @property
    def _approved(self) -> Proposal:
        if self._proposal is None:
            raise BadRequest("no plan is prepared")
        return self._proposal

    def _start_of(self, separate: S) -> Carried:
        """Returns the starting state, given the site for which the baseline was made."""
        start = self.site.start
        return (
            start.model_copy(update={"separate": start.coordinated})
            if separate is self.site
            else start
        )

    @abstractmethod
    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> R:
        """Returns the result without its days."""
