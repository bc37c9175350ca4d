"""What the energy agent writes about a run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from energy_agent.account import Account, Powers
from energy_agent.dispatch import Dispatch
from energy_agent.replay import costs
from energy_agent.results import EnergyDay, EnergyResult
from energy_agent.site import Microgrid
from mwen_common.horizon import Horizon
from mwen_common.protocol.billing import Billing
from mwen_common.record.agent_output import AgentOutput, Proposal
from mwen_common.record.agent_record import AgentRecord
from mwen_common.record.results import RunStatus
from mwen_common.record.schedule import Schedule, head
from mwen_common.record.settlement import Prices, sums
from mwen_common.record.views import Views
from mwen_common.vectors import Vector


def views_in(folder: Path) -> Views[EnergyResult]:
    return Views(folder, EnergyResult, _write_report)


@dataclass(frozen=True, eq=False)
class Separate:
    """Water's stand-alone power, and the schedule with which `site` serves it, if it can."""

    power: Vector
    site: Microgrid
    schedule: Schedule | None


class EnergyOutput(AgentOutput[EnergyResult, Microgrid]):
    def __init__(
        self,
        case_file: Path,
        record: AgentRecord[EnergyResult],
        run_id: str,
        horizon: Horizon,
        billing: Billing | None,
    ) -> None:
        super().__init__(record, Microgrid.read_both, case_file, run_id, horizon, billing)

    def drops(self, separate: Separate) -> bool:
        """Whether the baseline counts for nothing, so that the agreed plan stands in for it."""
        return bool(self.billing) and separate.schedule is None

    def propose(
        self, plan: Dispatch, separate: Separate, lower_bound: float | None, admm_cost: float | None
    ) -> Prices | None:
        """The settlement prices, if the operator approves."""
        horizon, grid, agreed = self._horizon, self.site.case.grid, plan.schedule
        steps, account = horizon.kept.steps, Account(horizon, self._balances)
        power = agreed["p_water_kw"]
        baseline = power if self.drops(separate) else separate.power
        items = costs(self.site, agreed)
        amounts = self._amounts(agreed, items, separate, account)
        prices = self._prices(account, plan, Powers(power[:steps], baseline[:steps]), amounts)
        statement, figures = self._statement(prices, power, baseline), sums(amounts)
        items = {item: values for item, values in head(items, steps).items() if values.any()}
        is_whole = steps == horizon.steps
        day = EnergyDay(
            start=horizon.start,
            steps=steps,
            costs=sums(items),
            lower_bound=_below(lower_bound, figures["cost"]) if is_whole else None,
            admm_cost=admm_cost if is_whole else None,
            baseline_served=not self.drops(separate),
            **dict(statement.bill) | figures,
        )
        amounts |= statement.amounts | {f"costs.{item}": values for item, values in items.items()}
        if grid:
            tariffs = {"import": grid.import_price, "export": grid.export_revenue}
            agreed = agreed | {f"{way}_price_per_kwh": price for way, price in tariffs.items()}
        start, billing_day = self._start_of(separate.site), grid.billing_day if grid else 1
        proposal = Proposal(
            agreed, statement, day, amounts, start, separate.schedule, billing_day, account.balances
        )
        return prices if self._propose(proposal) else None

    def _amounts(
        self, agreed: Schedule, items: Schedule, separate: Separate, account: Account
    ) -> Schedule:
        """In the steps that are kept, all but the bill."""
        none, hours = np.zeros_like(agreed["load_kw"]), self._horizon.step_hours
        curtailed = (agreed[f"{unit.name}_curtailed_kw"] for unit in self.site.case.renewable)
        amounts = {
            "cost": sum(items.values(), none),
            "shed_kwh": hours * agreed.get("shed_kw", none),
            "curtailed_kwh": hours * sum(curtailed, none),
        }
        cheaper_by = None
        if separate.schedule:
            amounts["separate_cost"] = sum(costs(separate.site, separate.schedule).values(), none)
            cheaper_by = amounts["separate_cost"] - amounts["cost"]
        amounts["stored_value"] = account.value_stores(cheaper_by)
        return head(amounts, self._horizon.kept.steps)

    def _prices(
        self, account: Account, plan: Dispatch, powers: Powers, amounts: Schedule
    ) -> Prices:
        if self.contract:
            saving = None
            if "separate_cost" in amounts:
                saving = amounts["separate_cost"] - amounts["cost"] + amounts["stored_value"]
            return account.share_saving(self.contract, powers, saving)
        grid = self.site.case.grid
        if self.billing and grid and grid.demand_charge:
            return account.refund_peak(grid, plan.price, plan.peak_price, powers)
        return Prices(plan.price)

    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> EnergyResult:
        return EnergyResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            currency=self.site.currency,
            warnings=self.site.warnings,
            explanation=explanation,
            level_limits={b.name: (b.min_level, b.capacity) for b in self.site.case.battery},
        )


def _write_report(folder: Path) -> None:
    from energy_agent.report import write_report  # here, so that it does not delay the start

    write_report(folder)


def _below(bound: float | None, cost: float) -> float | None:
    """A bound may pass a real plan's cost by the solvers' tolerance. Further, it proves nothing."""
    if bound is None or bound > cost + 1e-6 * max(abs(cost), 1.0):
        return None
    return min(bound, cost)
