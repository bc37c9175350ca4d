"""An agent's attempts at a plan. Each holds all that is known under one set of terminal conditions,
and a change of those conditions starts another."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from mwen_common.agent.output import AgentOutput, Sites
from mwen_common.protocol.calls import Agent, Handler, answers
from mwen_common.protocol.messages import BadRequest


class Attempt(ABC):
    handlers: list[Handler]

    @abstractmethod
    def explain(self) -> list[str]:
        """Says which of this operator's limits stand in the way of a plan."""

    def stop(self) -> None:
        """Ends the searches that go on between requests."""
        for handler in self.handlers:
            handler.stop()

    def resume(self) -> None:  # noqa: B027  (most have nothing to do)
        """Learns that it has been restored."""


A = TypeVar("A", bound=Attempt)


class Attempts(Handler, Generic[A]):
    """`begin` sets an attempt up for the sites that `output` then has."""

    def __init__(self, output: AgentOutput[Any, Any], begin: Callable[[], A]) -> None:
        self.output, self._begin = output, begin
        self._current: A | None = None
        self._kept: tuple[A, Sites[Any]] | None = None

    @property
    def current(self) -> A:
        self._current = self._current or self._begin()
        return self._current

    @answers(Agent.keep)
    def keep(self) -> None:
        self._kept = self.current, self.output.sites

    @answers(Agent.restore)
    def restore(self) -> None:
        if self._kept is None:
            raise BadRequest("nothing has been kept")
        self.stop()
        self._current, self.output.sites = self._kept
        self._current.resume()

    def start_over(self) -> None:
        self.stop()
        self._current = None

    def stop(self) -> None:
        if current := self._current:
            current.stop()
