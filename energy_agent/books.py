"""What the energy agent writes about a run."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from energy_agent.replay import costs
from energy_agent.results import FIGURES, EnergyDay, EnergyResult
from energy_agent.site import Microgrid
from mwen_common.files import SCHEDULE_FILE, STATEMENT_FILE
from mwen_common.horizon import Horizon
from mwen_common.ledger import Ledger
from mwen_common.results import RunStatus, add_up, days_before, status_after
from mwen_common.schedule import Schedule, head
from mwen_common.settlement import Statement
from mwen_common.state import Carried
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Separate:
    """Water's stand-alone power, and the schedule with which `site` serves it, if it can."""

    power: Vector
    site: Microgrid
    schedule: Schedule | None


class EnergyBooks:
    """Opening them clears what an earlier run left, and only then reads the case."""

    def __init__(self, case_file: Path, out: Path, run_id: str, horizon: Horizon) -> None:
        self._out, self._run_id, self._horizon = out, run_id, horizon
        self._ledger = Ledger(out, EnergyResult, horizon)
        earlier, carried = self._ledger.earlier, self._ledger.carried
        self._days = days_before(earlier.days, horizon.start) if earlier else ()
        self._warnings = earlier.warnings if earlier else ()
        self.site = Microgrid.read(case_file, horizon, carried.coordinated)
        self.separate = self.site
        """The site as it would stand had the parties run apart all along."""
        if carried.separate != carried.coordinated:
            self.separate = Microgrid.read(case_file, horizon, carried.apart)
        if earlier:
            self._ledger.record(self._result("unfinished"))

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
        self._days += (day,)
        if grid := site.case.grid:
            agreed["import_price_per_kwh"] = grid.import_price
            agreed["export_price_per_kwh"] = grid.export_revenue
        state = site.state_after(agreed)
        result = self._result(status_after(horizon))
        self._ledger.publish(
            result,
            {SCHEDULE_FILE: agreed, STATEMENT_FILE: statement.columns},
            Carried(
                coordinated=state, separate=separate.site.state_after(alone) if alone else state
            ),
        )
        if result.status == "agreed":
            self._report()

    def fail(self, status: RunStatus, explanation: list[str]) -> None:
        self._ledger.record(self._result(status, explanation))
        self._report()

    def _result(self, status: RunStatus, explanation: list[str] | None = None) -> EnergyResult:
        days, items = self._days, Counter[str]()
        for day in days:
            items.update(day.costs)
        return EnergyResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            currency=self.site.currency,
            warnings=tuple(dict.fromkeys([*self._warnings, *self.site.warnings])),
            explanation=tuple(explanation or ()),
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
