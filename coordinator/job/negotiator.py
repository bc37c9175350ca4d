"""Takes one horizon after another up to both agents' assent, on the terms of one command."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from coordinator import compat
from coordinator.job.config import Contracts
from coordinator.job.confirmation import Confirmer
from coordinator.job.recovery import Run, run_with_recovery
from coordinator.link.journal import Journal
from coordinator.negotiation import Progress, Settings
from coordinator.output.results import CoordinatorResult
from mwen_common.errors import StepsElapsed
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.record.in_force import Entry


class NoPlan(Exception):
    """A run has ended without a plan, as all three parties' results now say."""

    def __init__(self, horizon: Horizon, is_refused: bool) -> None:
        self.horizon, self.is_refused = horizon, is_refused


@dataclass
class Negotiator:
    confirmer: Confirmer
    journal: Journal
    contracts: Contracts
    settings: Settings
    report: Callable[[Progress], None]
    _least_number: int = 0

    def agree(self, horizon: Horizon, look_ahead: int = 0) -> None:
        """Also puts the plan in force."""
        self.confirmer.confirm(self.negotiate(horizon, look_ahead))

    def negotiate(self, horizon: Horizon, look_ahead: int) -> Entry:
        """Raises NoPlan. `look_ahead` is the days that were asked for, which the record keeps."""
        confirmer, record = self.confirmer, self.confirmer.record
        capabilities = confirmer.capabilities
        number = max(confirmer.next_number(), self._least_number)
        compat.guard_final_steps(capabilities, record, horizon)
        contract = compat.contract_for(capabilities, self.contracts.read(horizon), horizon)
        run = Run(horizon, contract, self.settings, number, capabilities, confirmer.declaring)
        try:
            ending = run_with_recovery(
                confirmer.connection, run, self.journal, self._dated(horizon)
            )
        except StepsElapsed:
            self._least_number = number + 1  # the other agent may have signed
            raise
        outcome = ending.outcome
        result = CoordinatorResult.of(horizon, outcome, ending.traffic, self.settings, look_ahead)
        if outcome.p_water_kw is None:
            record.views.show_failure(result)
            raise NoPlan(horizon, outcome.stop_reason == "refused")
        # Two old agents sign nothing, which leaves only the power as terms.
        terms = Agreement.of(run.number, horizon, np.array(outcome.p_water_kw))
        terms = next((assent.agreement for assent in ending.assents.values()), terms)
        return record.add(ending.run_id, terms, ending.assents, result, outcome.p_water_kw)

    def _dated(self, horizon: Horizon) -> Callable[[Progress], None]:
        day = f"{horizon.start}: " if horizon.is_window else ""
        return lambda progress: self.report(replace(progress, phase=day + progress.phase))
