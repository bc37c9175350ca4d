"""What the water agent writes about a run."""

from functools import partial
from pathlib import Path

from mwen_common.horizon import Horizon
from mwen_common.record.agent_output import AgentOutput
from mwen_common.record.results import RunStatus, add_up, days_before
from mwen_common.record.schedule import Schedule, head
from mwen_common.record.settlement import Statement
from mwen_common.record.state import Carried
from mwen_common.vectors import Vector
from water_agent.results import FIGURES, WaterDay, WaterResult
from water_agent.site import Waterworks


class WaterOutput(AgentOutput[WaterResult, Waterworks]):
    def __init__(self, case_file: Path, out: Path, run_id: str, horizon: Horizon) -> None:
        self._today: tuple[WaterDay, ...] = ()
        read_site = partial(Waterworks.read, case_file, horizon)
        super().__init__(WaterResult, read_site, out, run_id, horizon)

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
        self._today = (day,)
        tanks = self.site.case.tank
        reserves = {f"{t.name}_reserve_m3": t.reserve for t in tanks if t.reserve is not None}
        state, apart = self.site.state_after(agreed), site.state_after(alone)
        self._publish(agreed | reserves, statement, Carried(coordinated=state, separate=apart))

    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> WaterResult:
        earlier = days_before(self._earlier.days, self._horizon.start) if self._earlier else ()
        days = earlier + self._today
        return WaterResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            warnings=self._all_warnings(self.site.warnings),
            explanation=explanation,
            level_limits={v.name: (v.min_level, v.capacity) for v in self.site.case.vessels},
            days=days,
            **add_up(days, *FIGURES),
        )

    def _report(self) -> None:
        from water_agent.report import write_report  # a rolling run needs it only at its end

        write_report(self._out)
