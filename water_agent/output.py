"""What the water agent writes about a run."""

from functools import partial
from pathlib import Path

from mwen_common.horizon import Horizon
from mwen_common.protocol.session import as_power
from mwen_common.record.agent_output import AgentOutput, Proposal
from mwen_common.record.agent_record import AgentRecord
from mwen_common.record.results import RunStatus
from mwen_common.record.schedule import Schedule
from mwen_common.record.settlement import Statement, sums
from mwen_common.record.views import Views
from mwen_common.vectors import Vector
from water_agent.results import WaterDay, WaterResult
from water_agent.site import Waterworks


def views_in(folder: Path) -> Views[WaterResult]:
    return Views(folder, WaterResult, _write_report)


class WaterOutput(AgentOutput[WaterResult, Waterworks]):
    def __init__(
        self, case_file: Path, record: AgentRecord[WaterResult], run_id: str, horizon: Horizon
    ) -> None:
        super().__init__(record, partial(Waterworks.read_both, case_file), run_id, horizon)

    def propose(self, agreed: Schedule, price: Vector, alone: Schedule, site: Waterworks) -> bool:
        """Whether the operator approves. `alone` is the stand-alone schedule, for `site`."""
        steps, hours = self._horizon.kept.steps, self._horizon.step_hours
        power, power_alone = (
            as_power(schedule["p_water_kw"][:steps]) for schedule in (agreed, alone)
        )
        statement = Statement(price[:steps], power, power_alone, hours)
        amounts = statement.amounts | {
            "energy_kwh": hours * statement.agreed,
            "stand_alone_kwh": hours * statement.stand_alone,
        }
        day = WaterDay(start=self._horizon.start, steps=steps, **sums(amounts))
        tanks = self.site.case.tank
        reserves = {f"{t.name}_reserve_m3": t.reserve for t in tanks if t.reserve is not None}
        start = self._start_of(site)
        return self._propose(Proposal(agreed | reserves, statement, day, amounts, start, alone))

    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> WaterResult:
        return WaterResult(
            status=status,
            horizon=self._horizon,
            run_id=self._run_id,
            warnings=self.site.warnings,
            explanation=explanation,
            level_limits={v.name: (v.min_level, v.capacity) for v in self.site.case.vessels},
        )


def _write_report(folder: Path) -> None:
    from water_agent.report import write_report  # here, so that it does not delay the start

    write_report(folder)
