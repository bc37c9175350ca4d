"""What the energy agent writes about a run."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from energy_agent.replay import costs
from energy_agent.results import EnergyDay, EnergyResult
from energy_agent.site import Microgrid
from mwen_common.horizon import Horizon
from mwen_common.record.agent_output import AgentOutput, Proposal
from mwen_common.record.agent_record import AgentRecord
from mwen_common.record.results import RunStatus
from mwen_common.record.schedule import Schedule, head
from mwen_common.record.settlement import Statement, sums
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
        self, case_file: Path, record: AgentRecord[EnergyResult], run_id: str, horizon: Horizon
    ) -> None:
        super().__init__(record, partial(Microgrid.read_both, case_file), run_id, horizon)

    def propose(
        self,
        agreed: Schedule,
        price: Vector,
        separate: Separate,
        lower_bound: float | None,
        admm_cost: float | None,
    ) -> bool:
        """Whether the operator approves."""
        horizon, grid = self._horizon, self.site.case.grid
        steps, hours = horizon.kept.steps, horizon.step_hours
        kept, is_whole = head(agreed, steps), steps == horizon.steps
        statement = Statement(price[:steps], kept["p_water_kw"], separate.power[:steps], hours)
        items = costs(self.site, kept)
        amounts = statement.amounts | self._amounts(kept, items, separate)
        figures = sums(amounts)
        day = EnergyDay(
            start=horizon.start,
            steps=steps,
            costs=sums(items),
            lower_bound=_below(lower_bound, figures["cost"]) if is_whole else None,
            admm_cost=admm_cost if is_whole else None,
            **figures,
        )
        amounts |= {f"costs.{item}": values for item, values in items.items()}
        if grid:
            prices = {"import": grid.import_price, "export": grid.export_revenue}
            agreed = agreed | {f"{way}_price_per_kwh": price for way, price in prices.items()}
        start, billing_day = self._start_of(separate.site), grid.billing_day if grid else 1
        return self._propose(
            Proposal(agreed, statement, day, amounts, start, separate.schedule, billing_day)
        )

    def _amounts(self, kept: Schedule, items: Schedule, separate: Separate) -> Schedule:
        none, hours = np.zeros_like(kept["load_kw"]), self._horizon.step_hours
        curtailed = (kept[f"{unit.name}_curtailed_kw"] for unit in self.site.case.renewable)
        amounts = {
            "cost": sum(items.values(), none),
            "shed_kwh": hours * kept.get("shed_kw", none),
            "curtailed_kwh": hours * sum(curtailed, none),
        }
        if separate.schedule:
            apart = costs(separate.site, head(separate.schedule, len(none)))
            amounts["separate_cost"] = sum(apart.values(), none)
        return amounts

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
