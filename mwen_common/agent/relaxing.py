"""An agent's side of the search for the least that it must give up for there to be a plan."""

from collections.abc import Generator
from typing import Any

from mwen_common.agent.attempts import Attempts
from mwen_common.protocol.calls import Agent, Handler, answers
from mwen_common.protocol.messages import BadRequest

RESOLUTION = 0.01


class RelaxingHandler(Handler):
    """First relaxes its terminal conditions as far as they go. It then tries to put back its
    guards for later days, and then bisects on the share that it gives up of the rest."""

    def __init__(self, attempts: Attempts[Any]) -> None:
        self._attempts = attempts
        self._trials: Generator[None, bool, None] | None = None

    @answers(Agent.relax)
    def relax(self) -> bool:
        return self._next_trial(had_plan=False)

    @answers(Agent.tighten)
    def tighten(self) -> bool:
        return self._next_trial(had_plan=True)

    @answers(Agent.skip_trial)
    def skip_trial(self) -> bool:
        """Bisects on as if there had been no plan, but no longer claims that."""
        has_more = self._next_trial(had_plan=False)
        self._attempts.output.shortfall = "time_limit"
        return has_more

    def _next_trial(self, had_plan: bool) -> bool:
        """Returns False once the conditions are the tightest that are known to leave a plan."""
        try:
            if self._trials:
                self._trials.send(had_plan)
            elif had_plan:
                raise BadRequest("nothing has been relaxed")
            else:
                self._trials = self._search()
                next(self._trials)
        except StopIteration:
            return False
        return True

    def _search(self) -> Generator[None, bool, None]:
        """Yields after setting up each trial, and is sent whether that had a plan."""
        output = self._attempts.output
        output.unrelaxed = stated = output.sites

        def take(share: float, keeps_guards: bool) -> None:
            output.sites = stated.revised(lambda site: site.relaxed(share, keeps_guards))
            self._attempts.start_over()

        site = stated.real
        if not (site.can_relax or site.terminal.has_guards):
            return
        output.shortfall = "no_plan_found"
        take(1.0, keeps_guards := False)
        yield
        if site.terminal.has_guards:
            take(1.0, True)
            keeps_guards = yield
        too_little, enough, share = 0.0, 1.0, 0.0
        while site.can_relax and enough - too_little > RESOLUTION:
            take(share, keeps_guards)
            too_little, enough = (too_little, share) if (yield) else (share, enough)
            share = (too_little + enough) / 2
        take(enough, keeps_guards)
