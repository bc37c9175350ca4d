"""What the water agent writes about a run."""

from pathlib import Path

from mwen_common.files import SCHEDULE_FILE, STATEMENT_FILE
from mwen_common.horizon import Horizon
from mwen_common.ledger import Ledger
from mwen_common.results import RunStatus, add_up, days_before, status_after
from mwen_common.schedule import Schedule, head
from mwen_common.settlement import Statement
from mwen_common.state import Carried
from mwen_common.vectors import Vector
from water_agent.results import FIGURES, WaterDay, WaterResult
from water_agent.site import Waterworks


class WaterBooks:
    """Opening them clears what an earlier run left, and only then reads the case."""

    def __init__(self, case_file: Path, out: Path, run_id: str, horizon: Horizon) -> None:
        self._out, self._run_id, self._horizon = out, run_id, horizon
        self._ledger = Ledger(out, WaterResult, horizon)
        earlier, carried = self._ledger.earlier, self._ledger.carried
        self._days = days_before(earlier.days, horizon.start) if earlier else ()
        self._warnings = earlier.warnings if earlier else ()
        self.site = Waterworks.read(case_file, horizon, carried.coordinated)
        self.separate = self.site
        """The site as it would stand had the parties run apart all along."""
        if carried.separate != carried.coordinated:
            self.separate = Waterworks.read(case_file, horizon, carried.apart)
        if earlier:
            self._ledger.record(self._result("unfinished"))

    def publish(self, agreed: Schedule, price: Vector, alone: Schedule, site: Waterworks) -> None:
        """`alone` is the stand-alone schedule, which was planned for `site`."""
        steps, hours = self._horizon.kept.steps, self._horizon.step_hours
        agreed, alone = head(agreed, steps), head(alone, steps)
        statement = Statement(price[:steps], agreed["p_water_kw"], alone["p_water_kw"], hours)
        day = WaterDay(
            start=self._horizon.start,
            steps=steps,
            energy_kwh=hours * statement.agreed.sum(),
            stand_alone_kwh=hours * statement.stand_alone.sum(),
            **statement.figures,
        )
        self._days += (day,)
        tanks = self.site.case.tank
        reserves = {f"{t.name}_reserve_m3": t.reserve for t in tanks if t.reserve is not None}
        result = self._result(status_after(self._horizon))
        self._ledger.publish(
            result,
            {SCHEDULE_FILE: agreed | reserves, STATEMENT_FILE: statement.columns},
            Carried(coordinated=self.site.state_after(agreed), separate=site.state_after(alone)),
        )
        if result.status == "agreed":
            self._report()

    def fail(self, status: RunStatus, explanation: list[str]) -> None:
        self._ledger.record(self._result(status, explanation))
        self._report()

    def _result(self, status: RunStatus, explanation: list[str] | None = None) -> WaterResult:
        return WaterResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            warnings=tuple(dict.fromkeys([*self._warnings, *self.site.warnings])),
            explanation=tuple(explanation or ()),
            level_limits={v.name: (v.min_level, v.capacity) for v in self.site.case.vessels},
            days=self._days,
            **add_up(self._days, *FIGURES),
        )

    def _report(self) -> None:
        from water_agent.report import write_report  # a rolling run needs it only at its end

        write_report(self._out)
