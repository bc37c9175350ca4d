"""What the energy agent writes about a run."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from energy_agent.replay import costs
from energy_agent.results import FIGURES, EnergyDay, EnergyResult
from energy_agent.site import Microgrid
from mwen_common.horizon import Horizon
from mwen_common.record.agent_output import AgentOutput
from mwen_common.record.results import RunStatus, add_up, days_before
from mwen_common.record.schedule import Schedule, head
from mwen_common.record.settlement import Statement
from mwen_common.record.state import Carried
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Separate:
    """Water's stand-alone power, and the schedule with which `site` serves it, if it can."""

    power: Vector
    site: Microgrid
    schedule: Schedule | None


class EnergyOutput(AgentOutput[EnergyResult, Microgrid]):
    def __init__(self, case_file: Path, out: Path, run_id: str, horizon: Horizon) -> None:
        self._today: tuple[EnergyDay, ...] = ()
        read_site = partial(Microgrid.read, case_file, horizon)
        super().__init__(EnergyResult, read_site, out, run_id, horizon)

    def publish(
        self,
        agreed: Schedule,
        price: Vector,
        separate: Separate,
        lower_bound: float | None,
        admm_cost: float | None,
    ) -> None:
        horizon, site = self._horizon, self.site
        steps, hours = horizon.kept.steps, horizon.step_hours
        agreed, alone = head(agreed, steps), separate.schedule and head(separate.schedule, steps)
        statement = Statement(price[:steps], agreed["p_water_kw"], separate.power[:steps], hours)
        items = costs(site, agreed)
        cost, is_whole = sum(items.values()), steps == horizon.steps
        curtailed = (agreed[f"{unit.name}_curtailed_kw"].sum() for unit in site.case.renewable)
        day = EnergyDay(
            start=horizon.start,
            steps=steps,
            cost=cost,
            costs=items,
            separate_cost=sum(costs(separate.site, alone).values()) if alone else None,
            lower_bound=_below(lower_bound, cost) if is_whole else None,
            admm_cost=admm_cost if is_whole else None,
            shed_kwh=hours * agreed["shed_kw"].sum() if site.case.shedding else 0.0,
            curtailed_kwh=hours * sum(curtailed),
            **statement.figures,
        )
        self._today = (day,)
        if grid := site.case.grid:
            agreed["import_price_per_kwh"] = grid.import_price
            agreed["export_price_per_kwh"] = grid.export_revenue
        state = site.state_after(agreed)
        apart = separate.site.state_after(alone) if alone else state
        self._publish(agreed, statement, Carried(coordinated=state, separate=apart))

    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> EnergyResult:
        earlier = days_before(self._earlier.days, self._horizon.start) if self._earlier else ()
        days, items = earlier + self._today, Counter[str]()
        for day in days:
            items.update(day.costs)
        return EnergyResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            currency=self.site.currency,
            warnings=self._all_warnings(self.site.warnings),
            explanation=explanation,
            level_limits={b.name: (b.min_level, b.capacity) for b in self.site.case.battery},
            days=days,
            costs=dict(items),
            lower_bound=days[0].lower_bound if len(days) == 1 else None,
            **add_up(days, *FIGURES),
        )

    def _report(self) -> None:
        from energy_agent.report import write_report  # a rolling run needs it only at its end

        write_report(self._out)


def _below(bound: float | None, cost: float) -> float | None:
    """A bound may pass a real plan's cost by the solvers' tolerance. Further, it proves nothing."""
    if bound is None or bound > cost + 1e-6 * max(abs(cost), 1.0):
        return None
    return min(bound, cost)
