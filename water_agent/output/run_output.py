"""What the water agent writes about a run."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

from mwen_common.agent.output import AgentOutput, Proposal
from mwen_common.agent.record import AgentRecord
from mwen_common.plant.site import Site
from mwen_common.protocol.messages import BadRequest
from mwen_common.protocol.terms import Capability, Terms
from mwen_common.record.migration import Document
from mwen_common.record.results import RunStatus
from mwen_common.record.schedule import Schedule, sums
from mwen_common.record.tables import packed
from mwen_common.record.views import Views
from mwen_common.settlement.bill import Prices
from mwen_common.vectors import as_power
from water_agent.kinds import read_both
from water_agent.network.check import blocked_pumps
from water_agent.network.site import NetworkSite
from water_agent.output.network_summary import summary_of
from water_agent.output.results import NetworkSummary, WaterDay, WaterResult

log = logging.getLogger(__name__)


def views_in(folder: Path) -> Views[WaterResult]:
    return Views(folder, WaterResult, _write_report)


class WaterOutput(AgentOutput[WaterResult, Any]):
    def __init__(
        self,
        case_file: Path,
        record: AgentRecord[WaterResult],
        run_id: str,
        terms: Terms,
    ) -> None:
        # Under a contract the units, and so the schedule's columns, are in order of their names.
        read_sites = partial(read_both, by_name=bool(terms.contract))
        super().__init__(record, read_sites, case_file, run_id, terms)
        self._overcharge: tuple[str, ...] = ()
        self._blocked: tuple[str, ...] = ()
        self._network: tuple[NetworkSummary, str] | None = None
        """Of a network's proposed plan, its summary and its packed file."""

    def propose(
        self, agreed: Schedule, prices: Prices, alone: Schedule | None, site: Site[Any]
    ) -> bool:
        """Says whether the operator approves. `alone` is the baseline of `site`, if that counts."""
        powers = (as_power(schedule["p_water_kw"]) for schedule in (agreed, alone or agreed))
        statement = self._statement(prices, *powers)
        amounts = statement.amounts | statement.energy
        day = WaterDay(
            start=self._horizon.start,
            steps=len(statement.agreed),
            baseline_served=alone is not None,
            **dict(statement.bill) | sums(amounts),
        )
        self._check(prices, day)
        if isinstance(real := self.site, NetworkSite):
            file = real.simulator.file_of(real.states_in(agreed) > 0.5, day.steps)
            (run,) = real.simulator.runs([file])
            summary = summary_of(real, run, statement.prices.agreed)
            self._blocked = tuple(blocked_pumps(real, run))
            self._network = summary, packed(file.text.encode(file.encoding))
        else:
            reserves = {f"{tank.name}_reserve_m3": tank.reserve for tank in real.case.tank}
            agreed = agreed | {name: v for name, v in reserves.items() if v is not None}
        agreed = agreed | real.margins.columns(real.LEVEL_UNIT)
        return self._propose(Proposal(agreed, statement, day, amounts, self._start_of(site), alone))

    def _documents(self) -> dict[Document, str]:
        return super()._documents() | ({"network_plan": self._network[1]} if self._network else {})

    def _check(self, prices: Prices, day: WaterDay) -> None:
        """Checks as much of the prices as water can, since the saving is energy's word."""
        if not self.terms.contract:
            return
        is_tariff = [tuple(vector) == self.terms.contract.tariff for vector in prices.vectors]
        is_lowered = self.terms.allow(Capability.BILL_CEILING) and (day.gain or 0.0) > 0
        if is_tariff[1:2] != [True] or not (
            day.baseline_served or is_lowered or is_tariff == [True, True]
        ):
            raise BadRequest("the settlement prices depart from the contract's tariff")
        bill, self._overcharge = self._days_bill(day), ()
        if (bill.discount or 0.0) < 0:
            self._overcharge = (
                f"energy asks {bill.bill:,.2f} for {day.start}, which is more than the "
                f"{bill.stand_alone_bill:,.2f} that water would pay without mwen. An energy agent "
                "of an earlier release shares its losses, so ask its operator to upgrade",
            )
            log.warning("%s", *self._overcharge)

    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> WaterResult:
        site, warnings = self.site, self.site.warnings(self.shortfall) + self._overcharge
        if site.values_stores and not self.terms.allow(Capability.TERMINAL_CONDITIONS):
            why = "another party is of a release that does not know it"
            warnings += (f"{site.path.name}: final_value is not taken into account, as {why}",)
        if isinstance(site, NetworkSite):
            is_agreed = status in ("agreed", "unfinished")
            warnings += self._blocked * is_agreed
            units: dict[str, Any] = {
                "network": self._network[0] if self._network and is_agreed else None
            }
        else:
            units = {
                "transfers": tuple(unit.name for unit in site.case.transfer),
                "tanks_without_pump": tuple(t.name for t in site.case.tank if t.pump is None),
            }
        return WaterResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            warnings=warnings,
            explanation=explanation,
            margins=site.margins_in_words,
            level_limits={store.name: (store.min_level, store.capacity) for store in site.stores},
            **units,
        )


def _write_report(folder: Path) -> None:
    from water_agent.output.report import write_report  # here, so that it does not delay the start

    write_report(folder)
