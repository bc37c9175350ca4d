"""What the two agents do alike in one run: start from their record, and add to it."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from mwen_common.agent.record import AgentRecord
from mwen_common.casefile.contract import PinnedContract
from mwen_common.errors import ContractRefused, InputError, LookAheadMissing, StorageError
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.protocol.messages import BadRequest, Reply
from mwen_common.protocol.terms import Billing
from mwen_common.record.agreement_record import open_record
from mwen_common.record.bill import Prices, Statement
from mwen_common.record.in_force import Entry
from mwen_common.record.migration import Document
from mwen_common.record.past import Past
from mwen_common.record.results import AgentResult, Day, RunStatus, status_after
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried
from mwen_common.record.tables import to_csv
from mwen_common.vectors import Vector


class Case(Protocol):
    @property
    def contract(self) -> PinnedContract | None: ...


class Site(Protocol):
    @property
    def case(self) -> Case: ...

    @property
    def start(self) -> Carried:
        """The plant's state as the horizon starts, for real and had the parties run apart."""

    @property
    def warnings(self) -> tuple[str, ...]: ...


log = logging.getLogger(__name__)

R = TypeVar("R", bound=AgentResult)
S = TypeVar("S", bound=Site)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A plan that has passed its replay. Only the schedules go on into the look-ahead."""

    schedule: Schedule
    statement: Statement
    day: Day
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
        horizon: Horizon,
        billing: Billing | None,
    ) -> None:
        self._record, self._run_id, self._horizon = record, run_id, horizon
        self.billing, self.contract = billing, billing.contract if billing else None
        self._proposal: Proposal | None = None
        if trouble := record.trouble():
            raise StorageError(trouble)
        with open_record(record.folder) as opened:
            try:
                self.site, self.separate = read_sites(case_file, past := Past(horizon, opened))
                """The site, and the same as it would stand had the parties run apart all along."""
            except InputError as error:
                if not horizon.calendar or horizon.days == 1:
                    raise
                read_sites(case_file, Past(horizon.kept, opened))
                raise LookAheadMissing(error) from None
            self._balances = past.balances()
        pinned = self.site.case.contract
        if objection := pinned and pinned.objection(self.contract, horizon):
            raise ContractRefused(f"{case_file}: {objection}")
        for warning in self.site.warnings:  # a local run shows no INFO, and prints them at its end
            log.info("warning: %s", warning)

    def revise(self, change: Callable[[S], S], sites: tuple[S, S] | None = None) -> None:
        """Both sites alike: as they are, or from these earlier ones."""
        site, separate = sites or (self.site, self.separate)
        self.site = change(site)
        self.separate = self.site if separate is site else change(separate)

    def sign(self, number: int) -> Reply:
        agreement = self._agreement(number)
        entry = Entry.of(agreement, self._run_id, self._horizon)
        documents = self._documents()
        documents["terms"] = agreement.model_dump_json()
        return Reply(assents=(self._record.assent(entry, documents),))

    def publish(self) -> Reply:
        """On the word of a coordinator of the first release."""
        number = self._record.next_number(self._run_id, self._agreement(0))
        (assent,) = self.sign(number).assents
        return Reply(self._record.confirm(assent.agreement.id, b"").status)

    def fail(self, status: RunStatus, explanation: list[str]) -> None:
        self._record.views.show_failure(self._result(status, tuple(explanation)))

    def _propose(self, proposal: Proposal) -> bool:
        """Whether the operator approves."""
        schedule = to_csv(proposal.schedule, self._horizon.kept.times)
        self._proposal = proposal if self._record.approves(schedule, self._horizon) else None
        return self._proposal is not None

    def _agreement(self, number: int) -> Agreement:
        return self._approved.statement.agreement(number, self._horizon)

    def _statement(self, prices: Prices, agreed: Vector, stand_alone: Vector) -> Statement:
        """Of the steps that are kept."""
        steps, hours = self._horizon.kept.steps, self._horizon.step_hours
        share = self.contract.water_share if self.contract else None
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
        """Given the site for which the stand-alone plan was made."""
        start = self.site.start
        return (
            start.model_copy(update={"separate": start.coordinated})
            if separate is self.site
            else start
        )

    @abstractmethod
    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> R:
        """Without days."""
