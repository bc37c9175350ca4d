"""What the two agents do alike in opening a run's output, and in writing to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from mwen_common.files import SCHEDULE_FILE, STATEMENT_FILE
from mwen_common.horizon import Horizon
from mwen_common.record.output_folder import OutputFolder
from mwen_common.record.results import AgentResult, RunStatus, status_after
from mwen_common.record.schedule import Schedule
from mwen_common.record.settlement import Statement
from mwen_common.record.state import Carried, State

R = TypeVar("R", bound=AgentResult)
Site = TypeVar("Site")


class AgentOutput(ABC, Generic[R, Site]):
    """Opening it clears what an earlier run left, and only then reads the case."""

    def __init__(
        self,
        kind: type[R],
        read_site: Callable[[State], Site],
        out: Path,
        run_id: str,
        horizon: Horizon,
    ) -> None:
        self._out, self._run_id, self._horizon = out, run_id, horizon
        self._folder = OutputFolder(out, kind, horizon)
        self._earlier, carried = self._folder.earlier, self._folder.carried
        self.site = read_site(carried.coordinated)
        self.separate = self.site
        """The site as it would stand had the parties run apart all along."""
        if carried.separate != carried.coordinated:
            self.separate = read_site(carried.apart)
        if self._earlier:
            self._folder.record(self._result("unfinished"))

    def fail(self, status: RunStatus, explanation: list[str]) -> None:
        self._folder.record(self._result(status, tuple(explanation)))
        self._report()

    def _publish(self, schedule: Schedule, statement: Statement, carried: Carried) -> None:
        result = self._result(status_after(self._horizon))
        tables = {SCHEDULE_FILE: schedule, STATEMENT_FILE: statement.columns}
        self._folder.publish(result, tables, carried)
        if result.status == "agreed":
            self._report()

    def _all_warnings(self, today: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self._earlier.warnings if self._earlier else ()) + today))

    @abstractmethod
    def _result(self, status: RunStatus, explanation: tuple[str, ...] = ()) -> R: ...

    @abstractmethod
    def _report(self) -> None: ...
