"""A party's plant at one instant, and where a schedule leaves it."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime

import numpy as np

from mwen_common.record.results import Record, Stored
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector

IMPORT = "grid_import_kw"


class UnitState(Record):
    """Under the names of the case file's keys that it replaces.

    In an EPANET file a pump and a tank may have the same id, and then they share one of these.
    """

    initial_level: float | None = None
    initially_on: bool | None = None
    hours_in_initial_state: float | None = None
    initial_power: float | None = None
    initial_setting: float | None = None
    """Of a link in an EPANET network. It is no key."""
    starts_so_far: int | None = None
    volume_so_far: float | None = None
    licence_so_far: float | None = None
    back_by: float | None = None
    """Of a level that is outside its limits, the instant by which it must be back. It is no key."""
    back_from: float | None = None
    """The level from which it set out on that way back. It is no key either."""


class State(Record):
    """Its counts are for the day, and its peaks for the billing period, of the step before it."""

    units: dict[str, UnitState] = {}  # noqa: RUF012  (pydantic copies defaults)
    peak_so_far: float | None = None
    other_peaks: dict[str, float] = {}  # noqa: RUF012

    @staticmethod
    def of(units: dict[str, UnitState], peaks: Mapping[str, float]) -> "State":
        others = {column: peak for column, peak in peaks.items() if column != IMPORT}
        return State(units=units, peak_so_far=peaks.get(IMPORT), other_peaks=others)

    @property
    def peaks(self) -> dict[str, float]:
        """By the schedule's column of which each is the peak."""
        return self.other_peaks | ({} if self.peak_so_far is None else {IMPORT: self.peak_so_far})

    def after(
        self, schedule: Schedule, times: Sequence[datetime], hours: float, billing_day: int
    ) -> "State":
        """After the schedule's first steps, which start at these times."""
        days = [time.date() for time in times]
        today = slice(days.index(days[-1]), len(days))
        periods = [billing_period(day, billing_day) for day in days]
        first, peaks = periods.index(periods[-1]), self.peaks
        for column in peaks.keys() & schedule.keys():
            peaks[column] = schedule[column][first : len(days)].max(
                initial=0.0 if first else peaks[column]
            )
        units = {
            name: _unit_after(before, name, schedule, today, hours)
            for name, before in self.units.items()
        }
        return State.of(units, peaks)

    def later(self, idle_hours: float, is_new_day: bool, is_new_period: bool) -> "State":
        units = {}
        for name, unit in self.units.items():
            update: dict[str, float] = (
                {"starts_so_far": 0, "volume_so_far": 0.0} if is_new_day else {}
            )
            if unit.hours_in_initial_state is not None:
                update["hours_in_initial_state"] = unit.hours_in_initial_state + idle_hours
            units[name] = unit.model_copy(update=update)
        return State.of(units, dict.fromkeys(self.peaks, 0.0) if is_new_period else self.peaks)


class Carried(Stored):
    coordinated: State = State()
    separate: State = State()
    """Had the parties run apart all along, which is what a saving is against."""
    readings: dict[str, tuple[float, float]] | None = None
    """The instant and value of each measurement that is already part of these states, and at the
    instant 0 each running total as the file gave it. The first release did not keep them."""
    stated_peak: float | None = None
    """Where earlier releases kept the `peak_so_far` that energy.toml gave."""
    other_stated_peaks: dict[str, float] = {}  # noqa: RUF012

    @property
    def stated_peaks(self) -> dict[str, float]:
        return State(peak_so_far=self.stated_peak, other_peaks=self.other_stated_peaks).peaks

    def without(self, names: set[str]) -> "Carried":
        states = {
            key: State.of(
                {k: unit for k, unit in state.units.items() if k not in names}, state.peaks
            )
            for key, state in (("coordinated", self.coordinated), ("separate", self.separate))
        }
        return self.model_copy(update=states)

    def after(
        self,
        agreed: Schedule,
        apart: Schedule | None,
        times: Sequence[datetime],
        hours: float,
        billing_day: int,
    ) -> "Carried":
        """Where separate operation has no schedule, it follows the agreed one. It keeps its own
        peak, and what it had in store beyond the real levels, or those would be counted twice."""
        real = self.coordinated.after(agreed, times, hours, billing_day)
        separate = self.separate.after(apart or agreed, times, hours, billing_day)
        if not apart:
            units = {name: self._with_own_level(name, unit) for name, unit in real.units.items()}
            separate = State.of(units, separate.peaks)
        return self.model_copy(update={"coordinated": real, "separate": separate})

    def _with_own_level(self, name: str, real: UnitState) -> UnitState:
        """It may lie outside the store's limits, which only the case file knows."""
        before, apart = (s.units.get(name, real) for s in (self.coordinated, self.separate))
        if (
            real.initial_level is None
            or before.initial_level is None
            or apart.initial_level is None
        ):
            return real
        more = apart.initial_level - before.initial_level
        return real.model_copy(update={"initial_level": real.initial_level + more})


def billing_period(day: date, billing_day: int) -> int:
    """A number that is the same for the days of one billing period."""
    return 12 * day.year + day.month - (day.day < billing_day)


def levels_of(name: str, schedule: Schedule) -> Vector | None:
    columns = (f"{name}_level_{unit}" for unit in ("kwh", "m3", "m"))
    return next((schedule[column] for column in columns if column in schedule), None)


def reserves_of(name: str, schedule: Schedule) -> Vector | None:
    return schedule.get(f"{name}_reserve_kwh", schedule.get(f"{name}_reserve_m3"))


def margins_of(name: str, schedule: Schedule) -> tuple[Vector, Vector] | None:
    """Returns the room that is kept below a tank's level, and above."""
    for unit in "m3", "m":
        if (below := schedule.get(f"{name}_margin_below_{unit}")) is not None:
            return below, schedule[f"{name}_margin_above_{unit}"]
    return None


def _unit_after(
    before: UnitState, name: str, schedule: Schedule, today: slice, hours: float
) -> UnitState:
    """`today` is the steps of the last day, up to the last that counts."""
    end, is_same_day, after = today.stop, today.start == 0, dict[str, float]()
    if (levels := levels_of(name, schedule)) is not None:
        after["initial_level"] = levels[end - 1]
    if (used := schedule.get(f"{name}_licence_m3")) is not None:
        after["licence_so_far"] = used[end - 1]
    if f"{name}_on" in schedule:
        on = schedule[f"{name}_on"][:end].round()
        changes = np.diff(on, prepend=float(before.initially_on or False))
        switched = np.flatnonzero(changes)
        earlier = 0.0 if switched.size else before.hours_in_initial_state or 0.0
        after |= {
            "initially_on": bool(on[-1]),
            "hours_in_initial_state": earlier + hours * (end - switched.max(initial=0)),
            "starts_so_far": is_same_day * (before.starts_so_far or 0)
            + int((changes[today] > 0).sum()),
        }
        if f"{name}_power_kw" in schedule:
            after["initial_power"] = schedule[f"{name}_power_kw"][end - 1]
    if f"{name}_open" in schedule:
        after["initially_on"] = bool(schedule[f"{name}_open"][end - 1])
    if f"{name}_setting" in schedule:
        after["initial_setting"] = schedule[f"{name}_setting"][end - 1]
    if f"{name}_flow_m3h" in schedule:
        volume = hours * schedule[f"{name}_flow_m3h"][today].sum()
        after["volume_so_far"] = is_same_day * (before.volume_so_far or 0.0) + volume
    return UnitState.model_validate(
        after | {"back_by": before.back_by, "back_from": before.back_from}
    )
