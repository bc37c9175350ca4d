"""Wires the water agent's handlers together for one run. Only P_water and statuses leave it."""

from functools import partial
from pathlib import Path

from mwen_common.agent.assessment import Assessment
from mwen_common.agent.attempts import Attempt, Attempts
from mwen_common.agent.record import AgentRecord, Operator
from mwen_common.agent.relaxing import RelaxingHandler
from mwen_common.agent.session import AgentSession
from mwen_common.protocol.compat import FirstReleaseWater
from mwen_common.protocol.messages import OpenSession, Session
from mwen_common.protocol.terms import Capability, Terms
from mwen_common.solver.milp import Search
from water_agent.compat import FirstReleaseHandler
from water_agent.handlers.admm import AdmmHandler
from water_agent.handlers.baseline import BaselineHandler
from water_agent.handlers.benders import BendersHandler
from water_agent.handlers.columns import ColumnsHandler
from water_agent.handlers.proposals import Proposals
from water_agent.handlers.sign_off import SignOffHandler
from water_agent.handlers.terminal_target import TargetHandler
from water_agent.kinds import planner_of, read_stated, risks
from water_agent.output.results import WaterResult
from water_agent.output.run_output import WaterOutput, views_in
from water_agent.planner import PlannerFor


def service(
    case_file: Path, out: Path, operator: Operator, planner_for: PlannerFor = planner_of
) -> tuple[OpenSession, AgentRecord[WaterResult]]:
    record = AgentRecord("water", views_in(out), operator)
    return partial(_open_session, case_file, record, planner_for), record


class WaterAttempt(Attempt):
    def __init__(self, output: WaterOutput, planner_for: PlannerFor, search: Search) -> None:
        self.proposals = proposals = Proposals(planner_for(output.site, search))
        self.baselines = baselines = BaselineHandler(proposals, output, planner_for)
        # The counterfactual is needed last, and would slow every answer before the first plan.
        columns = ColumnsHandler(proposals, output.terms, on_plan=baselines.counterfactual.start)
        self.handlers = [
            baselines,
            columns,
            BendersHandler(proposals),
            AdmmHandler(proposals, on_start=self.stop),
            SignOffHandler(proposals, baselines, output),
        ]
        FirstReleaseHandler(proposals, columns).join(self.handlers, output.terms)

    def explain(self) -> list[str]:
        return [] if self.proposals else self.proposals.planner.explain()


def _open_session(
    case_file: Path,
    record: AgentRecord[WaterResult],
    planner_for: PlannerFor,
    run_id: str,
    terms: Terms,
) -> Session:
    if terms.is_assessment:
        return Assessment(record.folder, terms.horizon, partial(read_stated, case_file), risks)
    output, search = WaterOutput(case_file, record, run_id, terms), Search()
    has_terminal_conditions = terms.allow(Capability.TERMINAL_CONDITIONS)
    if has_terminal_conditions and terms.horizon.is_window:
        output.revise(output.site.guards())
    attempts = Attempts(output, lambda: WaterAttempt(output, planner_for, search))
    handlers = [
        TargetHandler(attempts, lambda: attempts.current.proposals),
        RelaxingHandler(attempts),
    ]
    # On a later day the baseline is seldom asked for, and a terminal target will change it.
    if not (has_terminal_conditions and (terms.horizon.follows_on or output.site.values_stores)):
        attempts.current.baselines.today.start()
    return AgentSession(FirstReleaseWater, output.site.case.disclosure, search, attempts, handlers)
