"""An agent's side of the search for the least that it must give up for there to be a plan."""

from collections.abc import Callable, Generator
from typing import Any

from mwen_common.agent.attempts import Attempts
from mwen_common.agent.output import Sites
from mwen_common.protocol.calls import Agent, Handler, Water, answers
from mwen_common.protocol.messages import BadRequest

RESOLUTION = 0.01
"""A bisection ends this close to a share that left no plan. For an end level, the share is of the
way to the store's limit."""


Trials = Generator[None, bool, None]
"""Yields after setting up each trial, and is sent whether that had a plan."""


class RelaxingHandler(Handler):
    def __init__(self, attempts: Attempts[Any]) -> None:
        self._attempts = attempts
        self._trials: Trials | None = None

    @answers(Water.relax_target)
    def relax_target(self) -> bool:
        if self._trials or self._attempts.output.site.terminal.target is None:
            return False
        self._trials = self._relax_target()
        next(self._trials)
        return True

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
        if self._attempts.output.unrelaxed:  # or else only a target has given way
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
                self._trials = self._relax_all()
                next(self._trials)
        except StopIteration:
            return False
        return True

    def _relax_target(self) -> Trials:
        """Bisects on the target if there is a plan without it. Otherwise all else gives way too."""
        stated = self._attempts.output.sites

        def take(share: float) -> None:
            self._take(stated.revised(lambda site: site.with_relaxed_target(share)))

        take(1.0)
        yield from _bisect(take) if (yield) else self._relax_all()

    def _relax_all(self) -> Trials:
        """First gives up all that it can. It then tries to put back its guards for later days, and
        then bisects on the share that it gives up of the rest."""
        output = self._attempts.output
        stated, keeps_guards = output.sites, False

        def take(share: float) -> None:
            self._take(stated.revised(lambda site: site.relaxed(share, keeps_guards)))

        if not (stated.real.can_relax or stated.real.terminal.has_guards):
            return
        output.unrelaxed, output.shortfall = stated, "no_plan_found"
        take(1.0)
        yield
        if keeps_guards := stated.real.terminal.has_guards:
            take(1.0)
            keeps_guards = yield
        if stated.real.can_relax:
            yield from _bisect(take)
        else:
            take(1.0)

    def _take(self, sites: Sites[Any]) -> None:
        self._attempts.output.sites = sites
        self._attempts.start_over()


def _bisect(take: Callable[[float], None]) -> Trials:
    """Ends on the least share that is known to leave a plan, given that all of it does."""
    too_little, enough, share = 0.0, 1.0, 0.0
    while enough - too_little > RESOLUTION:
        take(share)
        too_little, enough = (too_little, share) if (yield) else (share, enough)
        share = (too_little + enough) / 2
    take(enough)
