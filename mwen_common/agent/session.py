"""What the two agents' sessions share: handing each request to a handler, and ending the run."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from mwen_common.agent.attempts import Attempts
from mwen_common.protocol.agreement import Assent
from mwen_common.protocol.calls import Agent
from mwen_common.protocol.calls.dispatch import Disclosure, Handler, answers, dispatch
from mwen_common.protocol.messages import BadRequest, NotFound, Reply, Request
from mwen_common.record.results import RunStatus
from mwen_common.solver.milp import Interrupted, Search

DEFAULT_WORK = 25.0
"""What each agent spends on Benders iterations without a time limit, as `Search.work` counts."""

T = TypeVar("T")
log = logging.getLogger(__name__)


class AgentSession:
    """Answers the calls of `table`, by the handlers of the run or those of its present attempt."""

    def __init__(
        self,
        table: type[Agent],
        disclosure: Disclosure,
        search: Search,
        attempts: Attempts[Any],
        handlers: Sequence[Handler],
    ) -> None:
        self._table, self._disclosure, self._search = table.calls(), disclosure, search
        self.attempts, self._handlers = attempts, [*handlers, attempts, RunHandler(attempts)]

    def answer(self, request: Request) -> Reply:
        self._search.resume()
        try:
            return dispatch(request, self._table, self._each_handler(), self._disclosure)
        except Interrupted:
            return Reply(NotFound.status)

    def interrupt(self) -> None:
        self._search.interrupt()
        self.attempts.stop()

    def _each_handler(self) -> Iterator[Handler]:
        """Yields the attempt's last, so that an attempt is set up only once it is asked for."""
        yield from self._handlers
        yield from self.attempts.current.handlers


class RunHandler(Handler):
    """Answers the calls that concern the run as a whole."""

    def __init__(self, attempts: Attempts[Any]) -> None:
        self._attempts, self._output = attempts, attempts.output

    @answers(Agent.consent)
    def consent(self) -> None:
        """Consents, since the dispatcher has already declined for an operator that does not."""

    @answers(Agent.sign)
    def sign(self, number: int) -> Assent:
        return self._output.sign(number)

    @answers(Agent.publish)
    def publish(self) -> None:
        self._output.publish()

    @answers(Agent.end_infeasible)
    def end_infeasible(self) -> None:
        self._fail("infeasible")

    @answers(Agent.end_without_agreement)
    def end_without_agreement(self) -> None:
        self._fail("no_agreement")

    def _fail(self, status: RunStatus) -> None:
        reasons = self._attempts.current.explain()
        for reason in reasons:
            log.info("no plan: %s", reason)
        self._output.fail(status, reasons)


def ready(value: T | None) -> T:
    """Returns something that an earlier request should have brought about."""
    if value is None:
        raise BadRequest("the request is out of order")
    return value


def last(values: list[T]) -> T:
    return ready(values[-1] if values else None)


def passes(broken: list[str]) -> bool:
    """Says whether a check found no broken limit. Any that it found stays in this host's log."""
    for limit in broken:
        log.error("the plan fails its check, and is not published: %s", limit)
    return not broken
