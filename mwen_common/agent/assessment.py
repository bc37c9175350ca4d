"""A run that only asks whether the plan in force has put a limit at risk. It solves nothing."""

import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.plant.living import PlanInForce, as_found
from mwen_common.plant.site import Site
from mwen_common.protocol.calls import Agent, Handler, answers
from mwen_common.protocol.calls.dispatch import dispatch
from mwen_common.protocol.messages import BadRequest, Reply, Request
from mwen_common.record.agreement_record import AgreementRecord, open_record
from mwen_common.record.in_force import Entry, overlapping
from mwen_common.record.past import Past
from mwen_common.record.results import AgentResult
from mwen_common.record.state import Carried

S = TypeVar("S", bound=Site[Any])
log = logging.getLogger(__name__)


class Assessment(Handler):
    """A session whose reasons stay in this agent's own log and record. Raises InputError."""

    def __init__(
        self,
        folder: Path,
        horizon: Horizon,
        read_stated: Callable[[Past], S],
        risks: Callable[[S, PlanInForce], Iterable[str]],
    ) -> None:
        with open_record(folder, to_write=True) as record:
            parts = overlapping(record.in_force(), horizon.first_instant, horizon.end_instant)
            if not (parts and horizon.calendar):
                raise BadRequest("no plan is in force that could be at risk")
            site, entry = read_stated(past := Past(horizon, record)), parts[0].entry
            self._reasons = [*_reasons(record, entry, site, past, risks)]
            record.note_risks(parts[0], self._reasons)
        for warning in site.notes:
            log.info("warning: %s", warning)
        for reason in self._reasons:
            log.info("asking for a new plan: %s", reason)

    @answers(Agent.is_at_risk)
    def is_at_risk(self) -> bool:
        return bool(self._reasons)

    def answer(self, request: Request) -> Reply:
        return dispatch(request, Agent.calls(), [self], "prices")

    def interrupt(self) -> None:
        """Has no search to end."""


def _reasons(
    record: AgreementRecord,
    entry: Entry,
    site: S,
    past: Past,
    risks: Callable[[S, PlanInForce], Iterable[str]],
) -> Iterator[str]:
    schedule, now, expected = site.in_force, site.start, past.planned(1).coordinated
    if "p_water_kw" not in schedule or np.isnan(schedule["p_water_kw"]).any():
        yield "this record has lost the schedule of the plan in force"
        return
    if entry.start == past.now:
        then = record.read(entry, "start", Carried)
        now, expected = (
            then if past.last and _has_no_news(then, now, past) else now,
            then.coordinated,
        )
    site = site.in_state(now.coordinated)
    limits = record.read(entry, "result", AgentResult).level_limits
    on = (name for name, values in schedule.items() if np.nan_to_num(values).any())
    used = {*limits, *(name.removesuffix("_on") for name in on if name.endswith("_on"))}
    for name in sorted(used - {unit.name for unit in (*site.switched, *site.stores)}):
        yield f"the plan uses {name}, which {site.path.name} no longer has"
    yield from risks(site, PlanInForce(as_found(schedule, site.switched, expected), limits))


def _has_no_news(then: Carried, now: Carried, past: Past) -> bool:
    """Takes the starts of the plan in force and of one that would replace it from the same step.

    A plan that was made within its first step was not followed for all of it. So later readings in
    that step cannot be held against it, and wait for the next.
    """
    is_late = any(instant > past.now for instant, _ in (then.readings or {}).values())
    return is_late or then.readings == now.readings
