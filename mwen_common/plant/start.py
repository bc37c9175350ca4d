"""The state in which a horizon starts: where the plans leave the plant, unless it was measured."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from mwen_common.casefile.measurements import Reading
from mwen_common.casefile.schema import Section
from mwen_common.clock import shown
from mwen_common.plant.storage import Storing
from mwen_common.plant.unit import Switched, Unit
from mwen_common.record.past import Past
from mwen_common.record.state import Carried, State, UnitState

DAY = 86_400
STALE_DAYS = 2
"""An older measurement draws a warning."""
USELESS_DAYS = 7
"""An older one says less than the plans since do, and more likely has a wrong date."""

SWITCHING_SECONDS = 300
"""A unit that is found in its old state so soon after a planned switch is keeping to the plan."""

_SWITCH_STATE = "initially_on", "hours_in_initial_state"
_NOT_GIVEN = -1.0
"""Is recorded for a running total that the file leaves out."""

U = TypeVar("U", bound=Unit)


class Peaks(NamedTuple):
    """The highest import that a demand charge has counted in the billing period so far."""

    real: float
    apart: float


class Start:
    """A measurement is carried along the plans in force, once: later plans start from this one."""

    def __init__(self, past: Past, units: Sequence[Unit], billing_day: int = 1) -> None:
        stores, last = (unit for unit in units if isinstance(unit, Storing)), past.last_schedule
        self._recast = {s.name for s in stores if f"{s.name}_{s.OTHER_LEVEL}" in last}
        """The tanks that the last plan had in m³ and the file has in metres, or the reverse."""
        self.past, self.planned = past, past.planned(billing_day).without(self._recast)
        self.warnings = past.warnings
        self._readings = dict(self.planned.readings or {})
        self._real: dict[str, UnitState] = {}
        self._apart: dict[str, UnitState] = {}
        for unit in units:
            for now, planned in self._states:
                now[unit.name] = now.get(unit.name, UnitState()).model_copy(  # see `UnitState`
                    update=resumed(unit, planned).state.model_dump(exclude_none=True)
                )
                if past.last_day and unit.name in planned.units:
                    now[unit.name] = unit.renewed(now[unit.name], past.last_day, past.horizon.start)
            if isinstance(unit, Storing):
                if past.last and unit.name not in self.planned.coordinated.units:
                    self.warnings.append(
                        f"{unit.name}: no earlier plan has a store of this name, "
                        "so unless it is measured it starts at its initial_level"
                    )
                self._measure_level(unit)
                self._confine_apart(unit)
                self._carry_deadline(unit)
            if isinstance(unit, Switched):
                self._measure_on(unit)
            for key, limit in unit.RUNNING_TOTALS.items():
                self._correct(unit, key, is_limited=getattr(unit, limit) is not None)

    @property
    def _states(self) -> list[tuple[dict[str, UnitState], State]]:
        """Returns the units now, and the state that the plans left: for real, and in separate
        operation."""
        return [(self._real, self.planned.coordinated), (self._apart, self.planned.separate)]

    def carried(self, peaks: Mapping[str, Peaks] | None = None) -> Carried:
        real, apart = (
            {column: each[n] for column, each in (peaks or {}).items()} for n in range(2)
        )
        return Carried(
            coordinated=State.of(self._real, real),
            separate=State.of(self._apart, apart),
            readings=self._readings,
        )

    def news(self, key: str, reading: Reading | None) -> Reading | None:
        """Returns the reading, unless it is too old or the planned state has it already."""
        if reading is None or self.past.is_lived:
            return None
        past, last = self.past, self.past.last
        subject = f"{key}: the latest reading, for {shown(reading.instant, past.horizon.zone)},"
        if reading.instant < past.since:
            self.warnings.append(f"{subject} is not used, as it is before the run's start")
            return None
        is_known = self._readings.get(key) == reading or bool(
            self.planned.readings is None and last and reading.instant <= last.entry.start
        )
        if reading.instant < past.now - USELESS_DAYS * DAY and not is_known:
            self.warnings.append(f"{subject} is not used, as it is over {USELESS_DAYS} days old")
            return None
        if reading.instant < past.now - STALE_DAYS * DAY and past.horizon.calendar:
            self.warnings.append(f"{subject} is stale: it is over {STALE_DAYS} days old")
        if reading.instant > time.time() + SWITCHING_SECONDS and past.horizon.calendar:
            self.warnings.append(f"{subject} lies in the future; is its date right?")
        self._readings[key] = reading
        return None if is_known else reading

    def edited(
        self, owner: Section, key: str, of: str, carried: float, before: float | None = None
    ) -> float | None:
        """Returns a "so far" figure of the file, if it replaces the one that the plans carry.

        It does whenever it differs from what the file gave for the plan before. To take the key
        out is no edit. `before` serves where an earlier release recorded that figure elsewhere.
        """
        subject, stated = f"{key}{of}", _stated(owner, key)
        if subject in self._readings:
            before = self._readings[subject][1]
        self._readings[subject] = 0.0, stated
        if not self.past.last or stated in (_NOT_GIVEN, before, carried):
            return None
        if before is None:
            self.warnings.append(
                f"{subject}: the record does not say whether {stated:g} is new, so the {carried:g} "
                "of the plans stands; to replace that, edit it again after this plan"
            )
            return None
        self.warnings.append(
            f"{subject}: it has been edited, so {stated:g} replaces the {carried:g} of the plans"
        )
        return stated

    def _correct(self, unit: Unit, key: str, is_limited: bool) -> None:
        name, stated = unit.name, getattr(unit, key)
        is_carried = getattr(self.planned.coordinated.units.get(name), key, None) is not None
        if self.past.last and is_limited and not is_carried:
            self.warnings.append(
                f"{key} of {name}: the plan before kept no such count, so it starts at {stated:g}"
            )
        carried = getattr(self._real[name], key) if is_carried else stated
        if self.edited(unit, key, f" of {name}", carried) is not None:
            for now, _ in self._states:
                now[name] = now[name].model_copy(update={key: stated})

    def _measure_level(self, store: Storing) -> None:
        """The level of separate operation moves by as much as the real one."""
        name = store.name
        if not (reading := self.news(f"measured_level of {name}", store.measured_level)):
            return
        level = reading.value
        if name not in self._recast:
            level += self.past.level_change(name, reading.instant)
        level = min(max(level, 0.0), max(reading.value, store.capacity))
        real, apart = self._real[name], self._apart[name]
        moved = level + (apart.initial_level or 0.0) - (real.initial_level or 0.0)
        self._real[name] = real.model_copy(update={"initial_level": level})
        self._apart[name] = apart.model_copy(update={"initial_level": moved})

    def _confine_apart(self, store: Storing) -> None:
        """The level of separate operation is no further outside its limits than the real one."""
        real, apart = (
            state[store.name].initial_level or 0.0 for state in (self._real, self._apart)
        )
        level = min(max(apart, min(real, store.min_level)), max(real, store.capacity))
        self._apart[store.name] = self._apart[store.name].model_copy(
            update={"initial_level": level}
        )

    def _carry_deadline(self, store: Storing) -> None:
        """Midnight changes nothing of a recovery. A level on its way back keeps its deadline and
        its leeway, and one that was within its limits must meet the new day's at once."""
        past = self.past
        for now, planned in self._states:
            state, before = now[store.name], planned.units.get(store.name)
            if not (before and past.last):
                continue
            then, way_back = store.resumed(state), dict[str, float | None]()
            was_within = then.starts_above(past.last_reserve(store.name))
            if before.back_by and before.back_by > past.now:
                level = then.initial_level
                if before.back_from is not None:
                    hours = (past.now - past.last.entry.start) / 3600
                    level = before.back_from * float(store.kept_after(hours))
                # A measurement may have found it further out. A study's planned level has not.
                level = level if was_within and past.horizon.roll else then.further_out(level)
                way_back = {"back_by": before.back_by, "back_from": level}
            elif then.starts_outside and was_within:
                way_back = {"back_by": past.now + past.horizon.step_seconds}
            now[store.name] = state.model_copy(update=way_back)

    def _measure_on(self, unit: Switched) -> None:
        """A unit stays as it was found, until a plan switches it."""
        name, past, spell = unit.name, self.past, unit.measured_on
        if not spell or not self.news(f"measured_on of {name}", Reading(*spell[:2])):
            return
        is_on, real, apart = spell.value > 0, self._real[name], self._apart[name]
        found: dict[str, float | None] = {
            "hours_in_initial_state": max(past.now - spell.since, 0.0) / 3600
        }
        if is_on == real.initially_on:
            switched = past.now - 3600 * (real.hours_in_initial_state or 0.0)
            earliest = -math.inf if spell.otherwise_at is None else spell.otherwise_at
            fits = earliest - SWITCHING_SECONDS <= switched <= spell.since
            if fits or switched > spell.instant:
                return
            is_alike = all(getattr(apart, key) == getattr(real, key) for key in _SWITCH_STATE)
        else:
            since_then = past.values(f"{name}_on", spell.instant - SWITCHING_SECONDS).round()
            if (since_then == is_on).any():
                return
            found |= {"initially_on": is_on, "initial_power": None}
            if is_on and real.starts_so_far is not None and past.horizon.first_step:
                found["starts_so_far"] = real.starts_so_far + 1
            is_alike = apart.initially_on != is_on
        self._real[name] = real.model_copy(update=found)
        if is_alike:
            self._apart[name] = apart.model_copy(update=found)


def _stated(owner: Section, key: str) -> float:
    return float(getattr(owner, key)) if key in owner.model_fields_set else _NOT_GIVEN


def resumed(unit: U, state: State) -> U:
    return unit.resumed(state.units.get(unit.name, UnitState()))
