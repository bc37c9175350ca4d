"""What the energy agent writes about a run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from energy_agent.model.check import costs
from energy_agent.model.site import Microgrid
from energy_agent.output.owed import owed_to_water
from energy_agent.output.results import EnergyDay, EnergyResult
from energy_agent.settlement.prices import Account, Powers
from mwen_common.agent.output import AgentOutput, Proposal
from mwen_common.agent.record import AgentRecord
from mwen_common.protocol.terms import Capability, Contract, Terms
from mwen_common.record.past import Past
from mwen_common.record.results import RunStatus
from mwen_common.record.schedule import Schedule, head, sums
from mwen_common.record.views import Views
from mwen_common.settlement.bill import Prices
from mwen_common.vectors import Vector


def views_in(folder: Path) -> Views[EnergyResult]:
    return Views(folder, EnergyResult, _write_report)


@dataclass(frozen=True, eq=False)
class Separate:
    """Water's stand-alone power, and the schedule with which `site` serves it, if it can."""

    power: Vector
    site: Microgrid
    schedule: Schedule | None


@dataclass(frozen=True, eq=False)
class Agreed:
    schedule: Schedule
    price: Vector
    """The marginal cost of each step."""
    peak_prices: dict[str, Vector]
    """The part of that which is due to each demand charge."""
    above_bound: float | None
    above_admm: float | None
    """By how much it costs more than the lower bound, and than the plan on which ADMM ended."""


class EnergyOutput(AgentOutput[EnergyResult, Microgrid]):
    def __init__(
        self,
        case_file: Path,
        record: AgentRecord[EnergyResult],
        run_id: str,
        terms: Terms,
    ) -> None:
        super().__init__(record, Microgrid.read_both, case_file, run_id, terms)
        has_later_days = terms.horizon.is_window
        self._looks_ahead = has_later_days and terms.allow(Capability.TERMINAL_CONDITIONS)
        self.claims_bound = True

    def look_ahead(self, least_water: Vector) -> None:
        """Adds the guards for later days, once. It is too late if conditions have been relaxed."""
        if self._looks_ahead and not self.unrelaxed:
            self.revise(self.site.guards(least_water))
        self._looks_ahead = False

    def drops(self, separate: Separate) -> bool:
        """Says whether the baseline counts for nothing, so that the agreed plan stands in."""
        return self.terms.allow(Capability.SETTLEMENT) and separate.schedule is None

    def propose(self, plan: Agreed, separate: Separate) -> Prices | None:
        """Returns the settlement prices, if the operator approves."""
        horizon, grid, agreed = self._horizon, self.site.case.grid, plan.schedule
        steps, account = horizon.kept.steps, Account(horizon, self._balances)
        power = agreed["p_water_kw"]
        baseline = power if self.drops(separate) else separate.power
        items = costs(self.site, agreed)
        amounts = self._amounts(agreed, items, separate, account)
        prices = self._prices(account, plan, Powers(power[:steps], baseline[:steps]), amounts)
        statement, figures = self._statement(prices, power, baseline), sums(amounts)
        items = {item: values for item, values in head(items, steps).items() if values.any()}
        cost = figures["cost"]
        if 0 < cost - figures.get("separate_cost", cost) <= 1e-7 * abs(cost):  # a solver's noise
            figures["separate_cost"] = cost
        is_whole = steps == horizon.steps
        day = EnergyDay(
            start=horizon.start,
            steps=steps,
            costs=sums(items),
            lower_bound=_bound(cost, plan.above_bound) if is_whole and self.claims_bound else None,
            admm_cost=cost - plan.above_admm if is_whole and plan.above_admm is not None else None,
            baseline_served=not self.drops(separate),
            **dict(statement.bill) | figures,
        )
        amounts |= statement.amounts | {f"costs.{item}": values for item, values in items.items()}
        if grid:
            tariffs = {"import": grid.import_price, "export": grid.export_revenue}
            agreed = agreed | {f"{way}_price_per_kwh": price for way, price in tariffs.items()}
        batteries = self.site.case.battery
        agreed = agreed | {
            f"{b.name}_reserve_kwh": b.reserve for b in batteries if b.reserve is not None
        }
        agreed |= self.site.margins.columns(self.site.LEVEL_UNIT)
        start, billing_day = self._start_of(separate.site), grid.billing_day if grid else 1
        proposal = Proposal(
            agreed, statement, day, amounts, start, separate.schedule, billing_day, account.balances
        )
        return prices if self._propose(proposal) else None

    def _amounts(
        self, agreed: Schedule, items: Schedule, separate: Separate, account: Account
    ) -> Schedule:
        """Works out all amounts but the bill, in the steps that are kept."""
        none, hours = np.zeros_like(agreed["load_kw"]), self._horizon.step_hours
        curtailed = (agreed[f"{unit.name}_curtailed_kw"] for unit in self.site.case.renewable)
        amounts = {
            "cost": sum(items.values(), none),
            "shed_kwh": hours * agreed.get("shed_kw", none),
            "curtailed_kwh": hours * sum(curtailed, none),
        }
        cheaper_by, left_more = None, 0.0
        if separate.schedule:
            amounts["separate_cost"] = sum(costs(separate.site, separate.schedule).values(), none)
            cheaper_by = amounts["separate_cost"] - amounts["cost"]
            left_more = self._worth(agreed) - self._worth(separate.schedule)
        amounts["stored_value"] = account.value_stores(cheaper_by, left_more)
        return head(amounts, self._horizon.kept.steps)

    def _worth(self, schedule: Schedule) -> float:
        ends = (b.final_value * schedule[f"{b.name}_level_kwh"][-1] for b in self.site.case.battery)
        return float(sum(ends))

    def _prices(self, account: Account, plan: Agreed, powers: Powers, amounts: Schedule) -> Prices:
        if self.terms.contract:
            return self._contract_prices(self.terms.contract, account, powers, amounts)
        grid = self.site.case.grid
        has_peaks = grid and any(charge.price for charge in grid.charges)
        if grid and has_peaks and self.terms.allow(Capability.SETTLEMENT):
            return account.refund_peaks(grid, plan.price, plan.peak_prices, powers)
        return Prices(plan.price)

    def _contract_prices(
        self, contract: Contract, account: Account, powers: Powers, amounts: Schedule
    ) -> Prices:
        """Gives water its share and what it is owed, and never lets its day end in a loss. Without
        a baseline there is no saving to share, and what it is owed waits."""
        least_gain = -sum(day.contract_gain or 0.0 for day in self._billed_today)
        if "separate_cost" in amounts:
            saving = amounts["separate_cost"] - amounts["cost"] + amounts["stored_value"]
            gain = self._owed + contract.water_share * float(saving.sum())
            return account.give(max(gain, least_gain), contract, powers)
        if least_gain > 0 and self.terms.allow(Capability.BILL_CEILING):
            return account.give(least_gain, contract, powers)
        return Prices(np.array(contract.tariff), np.array(contract.tariff))

    def _recall(self, past: Past) -> None:
        super()._recall(past)
        self._balances = past.balances()
        self._owed = owed_to_water(past) if self.terms.contract else 0.0

    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> EnergyResult:
        return EnergyResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            currency=self.site.currency,
            warnings=self.site.warnings(self.shortfall),
            explanation=explanation,
            margins=self.site.margins_in_words,
            level_limits={b.name: (b.min_level, b.capacity) for b in self.site.case.battery},
        )


def _write_report(folder: Path) -> None:
    from energy_agent.output.report import write_report  # here, so that it does not delay the start

    write_report(folder)


def _bound(cost: float, above: float | None) -> float | None:
    """A bound may pass a real plan's cost by the solvers' tolerance. Further, it proves nothing."""
    if above is None or above < -1e-6 * max(abs(cost), 1.0):
        return None
    return cost - max(above, 0.0)
