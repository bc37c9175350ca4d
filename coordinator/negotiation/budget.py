"""The time that a day's search has. `--time-limit` is one deadline, which its parts share."""

import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from mwen_common.protocol.calls import Agent


class Budget:
    """Sets the deadline of the agents' calls, which raise OutOfTime once it has passed.

    Nothing else may read the clock to decide on a course: the journal records which calls ran out
    of time, and so a restarted coordinator takes the same course.
    """

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._agents = agents

    @property
    def is_limited(self) -> bool:
        """Says whether a deadline applies now. It then takes the place of the default effort."""
        return self._deadline is not None

    def limit(self, seconds: float | None) -> AbstractContextManager[None]:
        """Applies within a `with` block, as the next two do."""
        return self._until(None if seconds is None else time.monotonic() + seconds)

    def share(self, share: float) -> AbstractContextManager[None]:
        """Allows only this share of the time that is left."""
        deadline = self._deadline
        return self.limit(None if deadline is None else share * (deadline - time.monotonic()))

    def off_clock(self) -> AbstractContextManager[None]:
        """Lets calls finish even after the deadline. The time that they take still counts."""
        return self._until(None)

    @property
    def _deadline(self) -> float | None:
        return self._agents[0].deadline

    @contextmanager
    def _until(self, deadline: float | None) -> Iterator[None]:
        before = self._deadline
        for agent in self._agents:
            agent.deadline = deadline
        try:
            yield
        finally:
            for agent in self._agents:
                agent.deadline = before
