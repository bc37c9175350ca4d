"""What an agent's record says of its plant, up to the start of a horizon."""

import math
from collections.abc import Callable, Iterator
from datetime import date, datetime
from functools import cached_property

import numpy as np

from mwen_common.clock import local, midnight, shown
from mwen_common.errors import InputError
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.record.agreement_record import AgreementRecord
from mwen_common.record.in_force import Part, overlapping, overlay
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried, billing_period, levels_of, reserves_of
from mwen_common.record.tables import from_csv
from mwen_common.record.views import D, day_of
from mwen_common.vectors import Vector


class Past:
    """A single run, and a rolling run's first day, have none: they start from the files."""

    def __init__(self, horizon: Horizon, record: AgreementRecord | None = None) -> None:
        self.horizon, self._record, self.now = horizon, record, horizon.first_instant
        roll = horizon.roll
        self.since = midnight(roll.start, horizon.zone) if roll else self.now
        """Nothing before this instant bears on the horizon."""
        if horizon.calendar:
            self.since = -(2**63)
        entries, given_back, advice = [], set[str](), []
        if record and self.since < self.now:
            entries, given_back = record.entries(), record.having("given back")
            advice = record.advice() if horizon.calendar else []
        # A rolling run's days follow one another even while they await their confirmation.
        entries = [
            entry
            for entry in entries
            if entry.is_confirmed or (roll and (entry.mode, entry.since) == ("roll", self.since))
        ]
        self._billed = overlay(entries)
        self._parts = overlay(
            [*advice, *(entry for entry in entries if entry.id not in given_back)]
        )
        """The plans of which this party has the schedules."""
        before = overlapping(self._parts, self.since, self.now)
        self.last = before[-1].within(-math.inf, self.now) if before else None
        """The last steps that were planned before the horizon."""
        if record:
            self._require_a_clean_start(record, before)

    @property
    def warnings(self) -> list[str]:
        billed = [part.entry for part in overlapping(self._billed, self.now - 1, self.now)]
        unmeasured = (
            "so whatever is not given (measured_level, measured_on, licence_so_far, peak_so_far) "
            "is taken to be"
        )
        if not self.last:
            return [f"the earlier schedules are lost, {unmeasured} as in the file"] * len(billed)
        start, end = (shown(at, self.horizon.zone) for at in (self.last.start, self.last.end))
        if billed and billed != [self.last.entry]:
            return [
                f"the last plan's schedule is lost, {unmeasured} as an earlier one had it at {end}"
            ]
        if self.last.end != self.now:
            return [f"no plan was in force from {end} until this one, {unmeasured} as it was then"]
        if self.last.entry.mode == "advice":
            return [f"no plan was in force from {start}, {unmeasured} as `mwen water plan` advised"]
        return []

    @property
    def last_day(self) -> date | None:
        """That of the last step that was planned before the horizon."""
        return local(self.last.end - 1, self.horizon.zone).date() if self.last else None

    @cached_property
    def last_schedule(self) -> Schedule:
        return from_csv(self._opened.text(self.last.entry, "schedule")) if self.last else {}

    @cached_property
    def is_lived(self) -> bool:
        """Whether a study has lived the plan before, and so knows the true state."""
        return bool(self.last and self._opened.find(self.last.entry, "lived"))

    def planned(self, billing_day: int) -> Carried:
        """The plant at the horizon's start, if it has kept to the plans."""
        if not self.last:
            return Carried(readings={})
        carried = self._at_end_of(self.last, billing_day)
        today = self.horizon.start
        then = self.last_day or today
        is_new_period = billing_period(then, billing_day) != billing_period(today, billing_day)
        changes = (self.now - self.last.end) / 3600, then != today, is_new_period
        states = {key: getattr(carried, key).later(*changes) for key in ("coordinated", "separate")}
        return carried.model_copy(update=states)

    def balances(self) -> dict[str, float]:
        """Of the account that is kept with each agreement, as the horizon starts."""
        if not (self.last and (text := self._opened.find(self.last.entry, "account"))):
            return {}
        return {name: float(v[self.last.steps][-1]) for name, v in from_csv(text).items()}

    def earlier_today(self, kind: type[D]) -> list[D]:
        """Lists the figures of the steps of the first day that lie before the horizon."""
        start = midnight(self.horizon.start, self.horizon.zone)
        parts = (part.within(start, self.now) for part in self._billed)
        return [day_of(self._opened, part, kind) for part in parts if part]

    def staying(self, kind: type[D]) -> list[tuple[Agreement, D]]:
        """Lists the terms and the figures of all that stays in force beside this horizon's plan."""
        spans = [(self.since, self.now)]
        if self.horizon.calendar:
            spans.append((self.horizon.kept.end_instant, 2**63))
        parts = (part.within(*span) for span in spans for part in self._billed)
        return [(self._opened.terms(p.entry), day_of(self._opened, p, kind)) for p in parts if p]

    def level_change(self, name: str, since: float) -> float:
        """From that instant to the horizon's start, forward or back, by the plans in force."""
        change = 0.0
        for part, schedule in self._between(*sorted((since, self.now))):
            if (levels := levels_of(name, schedule)) is not None:
                unit = self._start_of(part).coordinated.units.get(name)
                first = levels[0] if not unit or unit.initial_level is None else unit.initial_level
                entry, ends = part.entry, np.clip([since, self.now], part.start, part.end)
                edges = np.arange(entry.start, entry.end + 1, entry.step_seconds)
                change += np.diff(np.interp(ends, edges, np.append(first, levels))).item()
        return change

    def values(self, column: str, since: float) -> Vector:
        """In the planned steps from that instant up to the horizon."""
        values = [np.zeros(0)]
        for part, schedule in self._between(since, self.now) if since < self.now else ():
            first, end = map(part.entry.step_at, (max(since, part.start), min(self.now, part.end)))
            values.append(schedule.get(column, np.zeros(0))[first:end])
        return np.concatenate(values)

    def last_reserve(self, name: str) -> float:
        """A store's, in the last step that was planned."""
        if not self.last:
            return 0.0
        reserves = reserves_of(name, self.last_schedule)
        return 0.0 if reserves is None else float(reserves[self.last.steps][-1])

    def days_planned(self, counts: Callable[[date], bool]) -> int:
        """How many such days before the horizon's first have had a plan."""
        parts = overlapping(self._parts, self.since, self.now)
        days = {local(part.start, self.horizon.zone).date() for part in parts}
        return sum(map(counts, days - {self.horizon.start}))

    def in_force(self) -> Schedule:
        """The plans that a daily one will supersede, step by step. NaN is where there is none."""
        horizon, columns = self.horizon, dict[str, Vector]()
        if not horizon.calendar:
            return columns
        instants = np.arange(self.now, horizon.end_instant, horizon.step_seconds)
        for part, schedule in self._between(self.now, horizon.end_instant):
            within = (part.start <= instants) & (instants < part.end)
            rows = (instants[within] - part.entry.start) // part.entry.step_seconds
            for name, values in schedule.items():
                columns.setdefault(name, np.full(horizon.steps, np.nan))[within] = values[rows]
        return columns

    def _at_end_of(self, part: Part, billing_day: int) -> Carried:
        record, entry = self._opened, part.entry
        if lived := record.find(entry, "lived"):  # by a study, which follows one way at a time
            start, hours = self._start_of(part), entry.step_seconds / 3600
            state = start.coordinated.after(from_csv(lived), self._times(part), hours, billing_day)
            return start.model_copy(update={"coordinated": state, "separate": state})
        if part.end == entry.end and record.find(entry, "end"):
            return record.read(entry, "end", Carried)
        start, schedule = self._start_of(part), from_csv(record.text(entry, "schedule"))
        apart = from_csv(text) if (text := record.find(entry, "separate_schedule")) else None
        times, hours = self._times(part), entry.step_seconds / 3600
        return start.after(schedule, apart, times, hours, billing_day)

    def _require_a_clean_start(self, record: AgreementRecord, before: list[Part]) -> None:
        horizon, end = self.horizon, self.last.end if self.last else None
        if before and before[-1].end > self.now and end != self.now:
            raise InputError(
                f"{record.path}: {shown(self.now, horizon.zone)} lies within a step of the plan in "
                f"force, which has steps of {before[-1].entry.step_seconds // 60} min; plan from "
                "the start of one"
            )
        if horizon.roll and self.since < self.now and end != self.now:
            raise InputError(
                f"{record.path}: the day before {horizon.start} is missing, so the rolling run "
                "cannot go on. Restore the record, or start again in another output folder"
            )

    def _between(self, start: float, end: float) -> Iterator[tuple[Part, Schedule]]:
        for part in overlapping(self._parts, start, end):
            yield part, from_csv(self._opened.text(part.entry, "schedule"))

    def _start_of(self, part: Part) -> Carried:
        return self._opened.read(part.entry, "start", Carried)

    def _times(self, part: Part) -> list[datetime]:
        """Of its agreement's steps, up to the part's end."""
        instants = range(part.entry.start, part.end, part.entry.step_seconds)
        return [local(instant, self.horizon.zone) for instant in instants]

    @property
    def _opened(self) -> AgreementRecord:
        assert self._record, "there are parts only with a record"
        return self._record
