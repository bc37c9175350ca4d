"""What a party's record says of one moment."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

from mwen_common.clock import local, midnight, shown
from mwen_common.record.agreement_record import AgreementRecord
from mwen_common.record.in_force import Part, is_outdated, overlapping, overlay, period_of, unbroken
from mwen_common.record.results import Stored
from mwen_common.record.tables import from_csv


class StatusAt(Stored):
    """What `mwen status --json` prints."""

    at: datetime
    in_force: bool = False
    agreement: str | None = None
    signed: bool = False
    until: datetime | None = None
    """The end of the plans that follow this one without a gap."""
    setpoints: dict[str, float] | None = None
    """This step's row of the schedule."""
    unconfirmed: str | None = None
    """A later agreement for this step, to which this party has assented. The other party may have
    it in force."""
    advice: dict[str, float] | None = None
    """If no plan is in force, this step's row of `mwen water plan`, or of the last look-ahead."""
    warnings: tuple[str, ...] = ()
    asked: tuple[str, ...] = ()
    """Why a new plan was asked for, in place of any that covers a part of this day."""


def status_at(record: AgreementRecord, at: datetime) -> StatusAt:
    instant, zone, parts = at.timestamp(), at.tzinfo, record.in_force()
    assert zone
    latest = (part.entry for part in overlapping(overlay(record.entries()), instant, instant + 1))
    unconfirmed = next((entry.id for entry in latest if not entry.is_confirmed), None)
    to_run = overlapping(record.to_run(), instant, math.inf)
    warnings = _not_handed_over(record, to_run, zone)
    part = next((part for part in to_run if part.start <= instant), None)
    if part is None or part.entry.mode == "advice":
        before = [part for part in parts if part.end <= instant]
        advice = _look_ahead(record, before[-1], instant) if before else None
        advice = _setpoints(record, part, part.entry.step_at(instant)) if part else advice
        return StatusAt(at=at, unconfirmed=unconfirmed, advice=advice, warnings=tuple(warnings))
    stretch = unbroken(parts, part)
    warnings += [
        f"the steps before {shown(later.start, zone)} were planned again, "
        "so the levels from then on may not hold"
        for before, later in pairwise(stretch)
        if later.end > instant and is_outdated([before], later)
    ]
    if part.end == part.entry.end and any(r.reasons for r in record.risks(part.entry)[-1:]):
        warnings.append("this plan has put a limit at risk, and no new one has been agreed")
    return StatusAt(
        at=at,
        asked=tuple(_asked(record, at)),
        in_force=True,
        agreement=part.entry.id,
        signed=part.entry.standing == "signed",
        until=local(stretch[-1].end, zone),
        setpoints=_setpoints(record, part, part.entry.step_at(instant)),
        unconfirmed=unconfirmed,
        warnings=tuple(warnings),
    )


def _asked(record: AgreementRecord, at: datetime) -> Iterator[str]:
    assert at.tzinfo
    start, end = (midnight(at.date() + timedelta(days), at.tzinfo) for days in (0, 1))
    at_risk = record.having("at risk")
    for entry in record.confirmed():
        if entry.id in at_risk and entry.start < end and entry.end > start:
            latest = record.risks(entry)[-1]
            when = shown(latest.time.timestamp(), at.tzinfo)
            for reason in latest.reasons:
                yield f"{when}, in place of {entry.id[:12]}: {reason}"


def _not_handed_over(record: AgreementRecord, parts: list[Part], zone: tzinfo) -> list[str]:
    """Warns of each plan that is still to run, and that the plant's controls may lack."""
    failed = record.having("not loaded") - record.having("loaded")
    causes = dict.fromkeys(failed, "the command of --on-plan has not succeeded for the plan")
    causes |= dict.fromkeys(record.having("given back"), "this record has lost its schedule")
    return [
        f"{causes[part.entry.id]} {period_of([part], zone)}"
        for part in parts
        if part.entry.id in causes
    ]


def _setpoints(record: AgreementRecord, part: Part, step: int) -> dict[str, float] | None:
    if schedule := record.find(part.entry, "schedule"):
        return _row(schedule, step)
    return {"p_water_kw": record.terms(part.entry).p_water_kw[step]}


def _look_ahead(record: AgreementRecord, last: Part, instant: float) -> dict[str, float] | None:
    entry = last.entry
    table = record.find(entry, "look_ahead") if last.end == entry.end else None
    return _row(table, entry.step_at(instant) - entry.step_at(entry.end)) if table else None


def _row(table: str, step: int) -> dict[str, float] | None:
    columns = from_csv(table).items()
    return {name: float(values[step]) for name, values in columns if step < len(values)} or None
