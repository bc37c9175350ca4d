"""An agent's attempts at a plan. Each holds all that is known under one set of terminal conditions,
and a change of those conditions starts another."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from mwen_common.agent.output import AgentOutput
from mwen_common.protocol.calls.dispatch import Handler


class Attempt(ABC):
    handlers: list[Handler]

    @abstractmethod
    def explain(self) -> list[str]:
        """Says which of this operator's limits stand in the way of a plan."""

    def stop(self) -> None:
        """Ends the searches that go on between requests."""
        for handler in self.handlers:
            handler.stop()


A = TypeVar("A", bound=Attempt)


class Attempts(Generic[A]):
    """`begin` sets an attempt up for the sites that `output` then has."""

    def __init__(self, output: AgentOutput[Any, Any], begin: Callable[[], A]) -> None:
        self.output, self._begin = output, begin
        self._current: A | None = None

    @property
    def current(self) -> A:
        self._current = self._current or self._begin()
        return self._current

    def start_over(self) -> None:
        self.stop()
        self._current = None

    def stop(self) -> None:
        if current := self._current:
            current.stop()
