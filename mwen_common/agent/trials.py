"""An agent's side of the search for the least that it must give up for there to be a plan."""

from collections.abc import Callable, Generator
from typing import Any, Protocol

from mwen_common.plant.site import Site
from mwen_common.protocol.messages import BadRequest, Kind, Reply, Request, Status

RESOLUTION = 0.01


class Sites(Protocol):
    @property
    def site(self) -> Site[Any]: ...

    @property
    def separate(self) -> Site[Any]: ...

    def revise(
        self, change: Callable[[Any], Any], sites: tuple[Any, Any] | None = None
    ) -> None: ...


class Easing:
    """It first gives up all that it can. Then it tries to mind the later days again, and then
    bisects on the share that `Site.eased` takes.

    `EASE` says that the last trial had no plan, and `FIRM` that it had one. The answer is SWITCHED
    for a further trial, and OK when the sites give up the least that is known to do.
    """

    def __init__(self, sites: Sites, start_over: Callable[[], None]) -> None:
        self._sites, self._start_over = sites, start_over
        self._trials: Generator[None, bool, None] | None = None
        self._firm: tuple[Site[Any], Site[Any]] | None = None

    @property
    def has_begun(self) -> bool:
        return self._trials is not None

    def answer(self, request: Request) -> Reply:
        had_plan = request.kind is Kind.FIRM
        try:
            if self._trials:
                self._trials.send(had_plan)
            elif had_plan:
                raise BadRequest("nothing has been eased")
            else:
                self._trials = self._search()
                next(self._trials)
        except StopIteration:
            return Reply()
        return Reply(Status.SWITCHED)

    def undo(self) -> None:
        """Where even easing has found no plan, a warning of it would mislead."""
        self._sites.revise(lambda site: site, self._firm)

    def _search(self) -> Generator[None, bool, None]:
        """Yields after setting up each trial, and is sent whether that had a plan."""
        self._firm = firm = site, _ = self._sites.site, self._sites.separate

        def take(share: float, minds: bool) -> None:
            self._sites.revise(lambda s: (s if minds else s.short_sighted()).eased(share), firm)
            self._start_over()

        if not (site.can_ease or site.minds_later_days):
            return
        take(1.0, minds := False)
        yield
        if site.minds_later_days:
            take(1.0, True)
            minds = yield
        too_little, enough, share = 0.0, 1.0, 0.0
        while site.can_ease and enough - too_little > RESOLUTION:
            take(share, minds)
            too_little, enough = (too_little, share) if (yield) else (share, enough)
            share = (too_little + enough) / 2
        take(enough, minds)
