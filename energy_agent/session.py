"""Wires the energy agent's handlers together for one run. Only P_water, multipliers and statuses
leave it."""

import logging
from functools import partial
from pathlib import Path

from energy_agent.compat import FirstReleaseHandler
from energy_agent.handlers.admm import AdmmHandler
from energy_agent.handlers.benders import BendersHandler
from energy_agent.handlers.bound import BoundHandler
from energy_agent.handlers.columns import ColumnsHandler
from energy_agent.handlers.evaluation import EvaluationHandler
from energy_agent.handlers.introduction import IntroductionHandler
from energy_agent.handlers.sign_off import SignOffHandler
from energy_agent.handlers.terminal import TerminalHandler
from energy_agent.model.living import risks
from energy_agent.model.site import Microgrid
from energy_agent.output.explanation import explain_failure
from energy_agent.output.results import EnergyResult
from energy_agent.output.run_output import EnergyOutput, views_in
from energy_agent.search.state import OnProgress, SearchState
from mwen_common.agent.assessment import Assessment
from mwen_common.agent.attempts import Attempt, Attempts
from mwen_common.agent.record import AgentRecord, Operator
from mwen_common.agent.relaxing import RelaxingHandler
from mwen_common.agent.session import AgentSession
from mwen_common.protocol.compat import FirstReleaseEnergy
from mwen_common.protocol.messages import OpenSession, Session
from mwen_common.protocol.terms import Terms
from mwen_common.solver.milp import Search

log = logging.getLogger(__name__)


def log_progress(cost: float | None, bound: float | None) -> None:
    if cost is not None:
        log.info("best cost %.2f, bound %s", cost, "unknown" if bound is None else f"{bound:.2f}")


def service(
    case_file: Path, out: Path, operator: Operator, on_progress: OnProgress = log_progress
) -> tuple[OpenSession, AgentRecord[EnergyResult]]:
    record = AgentRecord("energy", views_in(out), operator)
    return partial(_open_session, case_file, record, on_progress), record


class EnergyAttempt(Attempt):
    """Has one handler until its first request has come, at which the model is built."""

    def __init__(self, output: EnergyOutput, search: Search, on_progress: OnProgress) -> None:
        self._output, self._search, self._on_progress = output, search, on_progress
        self.state: SearchState | None = None
        self.handlers = [IntroductionHandler(output, self._begin)]

    def explain(self) -> list[str]:
        return explain_failure(self._output.site, self.state, self._search)

    def resume(self) -> None:
        if self.state:
            self.state.tell_progress()

    def _tell(self, cost: float | None, bound: float | None) -> None:
        self._on_progress(cost, bound if self._output.claims_bound else None)

    def _begin(self, most_water: float) -> tuple[ColumnsHandler, AdmmHandler]:
        output, model = self._output, self._output.site.model(most_water)
        self.state = state = SearchState(model, self._search, self._tell)
        columns, evaluation = ColumnsHandler(state, output.terms), EvaluationHandler(state, output)
        self.handlers = [
            columns,
            evaluation,
            BoundHandler(state, output.terms),
            BendersHandler(state, output.terms),
            admm := AdmmHandler(state, on_start=self.stop),
            SignOffHandler(state, evaluation, output),
            FirstReleaseHandler(state),
        ]
        return columns, admm


def _open_session(
    case_file: Path,
    record: AgentRecord[EnergyResult],
    on_progress: OnProgress,
    run_id: str,
    terms: Terms,
) -> Session:
    if terms.is_assessment:
        return Assessment(
            record.folder, terms.horizon, partial(Microgrid.read_stated, case_file), risks
        )
    output, search = EnergyOutput(case_file, record, run_id, terms), Search()
    attempts = Attempts(output, lambda: EnergyAttempt(output, search, on_progress))
    handlers = [
        TerminalHandler(attempts, output, lambda: attempts.current.state),
        RelaxingHandler(attempts),
    ]
    return AgentSession(FirstReleaseEnergy, output.site.case.disclosure, search, attempts, handlers)
