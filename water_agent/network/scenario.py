"""Rewrites a utility's file, so that EPANET's run of it is the horizon that is planned."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray

from mwen_common.clock import local
from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector
from water_agent.case.network import Controlled
from water_agent.epanet.controls import (
    CLOSED,
    DAY,
    OPEN,
    as_word,
    begun_later,
    released,
    set_by_time,
    timed_by,
)
from water_agent.epanet.inp import Inp, as_time, line_of
from water_agent.epanet.network import Network

_REWRITTEN_TIMES = "DURA", "HYDR", "PATT", "REPO", "RULE", "STAR"


@dataclass(frozen=True, eq=False)
class Scenario:
    """The file's time zero lies at its START CLOCKTIME, before the first midnight of the run. From
    there its patterns follow the wall clock, since people's use of water does."""

    network: Network
    horizon: Horizon
    demand: Vector | None
    """The total in m³/h to which the file's demands are scaled."""

    def file(self, levels: Mapping[str, float], links: Iterable[Controlled]) -> Inp:
        """Returns the file with its own controls, and with these tanks and links as they start."""
        inp, settings = begun_later(self._with_patterns(), self._elapsed), dict(self._timed)
        for link in links:
            name, carried = link.name, link.initial_setting
            if link.initially_on and carried is not None and carried != CLOSED:
                settings[name] = carried
            elif link.initially_on != self.starts_open(name):
                settings[name] = self.network.setting_when_on(name) if link.initially_on else CLOSED
        if settings:
            inp = inp.extended("STATUS", (line_of(k, as_word(v)) for k, v in settings.items()))
        return self._with_times(self._with_levels(inp, levels))

    def starts_open(self, link: str) -> bool:
        """Says how the file alone has the link at the horizon's start."""
        if link in self._timed:
            return self._timed[link] != CLOSED
        return link not in self.network.facts.closed

    def doubts(self, scheduled: list[str]) -> Iterator[str]:
        for line in self.network.inp.section("TANKS"):
            if len(line.words) > 5 and line.words[0] not in self.network.facts.tanks:
                yield f"tank {line.words[0]} has a diameter of 0, which makes it a reservoir"
        kept, duration = released(self.network.inp, scheduled), self.network.facts.times.duration
        if timed_by(kept, "TIME") and self._elapsed + self._seconds > max(duration, DAY):
            yield (
                f"the plan ends after the file's duration of {as_time(duration)}, and its controls "
                "or rules that go by TIME do not repeat; for every day, give them a CLOCKTIME"
            )
        if timed_by(kept, "CLOCKTIME") and self._changes_clock:
            yield (
                "the clocks change during the plan but EPANET's does not, so after that the file's "
                "CLOCKTIME controls act an hour off"
            )

    @cached_property
    def _timed(self) -> dict[str, float]:
        """Returns what timed controls have set before the horizon, as [STATUS] must put it."""
        facts = self.network.facts
        settings = set_by_time(self.network.inp, self._elapsed, facts.times.start_clock)
        for link, setting in settings.items():
            if setting == 0 and facts.links[link] != "valve":
                settings[link] = CLOSED
            elif setting > 0 and facts.links[link] == "pipe":
                settings[link] = OPEN
        return settings

    @property
    def _seconds(self) -> int:
        return self.horizon.steps * self.horizon.step_seconds

    @property
    def _elapsed(self) -> int:
        """Returns the file's time at the horizon's start. A day before the run's first has its."""
        time, first = self._file_time(0), -self.network.facts.times.start_clock % DAY
        return time if time >= first else first + (time - first) % DAY

    @property
    def _changes_clock(self) -> bool:
        return self._file_time(self._seconds) - self._file_time(0) != self._seconds

    def _file_time(self, seconds: int) -> int:
        """Returns the file's time so many seconds into the horizon."""
        horizon = self.horizon
        first_day = (horizon.calendar or horizon.roll or horizon).start
        wall = local(horizon.first_instant + seconds, horizon.zone)
        since_midnight = (wall.date() - first_day).days * DAY + 3600 * wall.hour + 60 * wall.minute
        return -self.network.facts.times.start_clock % DAY + since_midnight + wall.second

    @cached_property
    def _pattern_step(self) -> int | None:
        """Returns the step at which patterns are written out anew, or None if they can stay."""
        times = self.network.facts.times
        offset = times.pattern_start + self._file_time(0)
        if offset or self._changes_clock or self.demand is not None:
            return math.gcd(times.pattern_step, self.horizon.step_seconds, offset)
        return None

    def _with_patterns(self) -> Inp:
        inp, times = self.network.inp, self.network.facts.times
        if not (step := self._pattern_step):
            return inp
        seconds = np.arange(0, self._seconds + 1, step)
        if self.demand is not None:  # the series says nothing of the next step, so the last goes on
            seconds[-1] -= step
        at = np.array([*map(self._file_time, seconds.tolist())])
        periods = (times.pattern_start + at) // times.pattern_step
        patterns = {name: old[periods % len(old)] for name, old in self.network.patterns.items()}
        if self.demand is not None:
            steps = seconds // self.horizon.step_seconds
            inp, patterns = self._scaled(patterns, self.demand, steps)
        lines = (
            line_of(name, *(f"{factor:.10g}" for factor in factors[first : first + 8]))
            for name, factors in patterns.items()
            for first in range(0, len(factors), 8)
        )
        emptied = inp.edited({line.number: "" for line in inp.section("PATTERNS")})
        return emptied.extended("PATTERNS", lines) if patterns else inp

    def _scaled(
        self, patterns: dict[str, Vector], demand: Vector, steps: NDArray[np.int64]
    ) -> tuple[Inp, dict[str, Vector]]:
        """Gives the demands copies of their patterns, which sources and pumps may be using too."""
        demands, flat = self.network.demands, np.ones(len(steps))
        total = self.network.facts.m3_per_hour * sum(
            (each.base * patterns.get(each.pattern, flat) for each in demands), 0 * flat
        )
        mean = np.bincount(steps[:-1], total[:-1]) / np.bincount(steps[:-1])
        for step in np.flatnonzero((mean <= 0) & (demand > 0))[:1]:
            when = self.horizon.period(step, step + 1)
            raise ValueError(f"demand: the file has no demand {when} that could be scaled")
        scale = np.divide(demand, mean, out=np.zeros_like(mean), where=mean > 0)[steps]
        unused = (name for n in count(1) if (name := f"scaled{n}") not in patterns)
        copies = {name: next(unused) for name in dict.fromkeys(d.pattern for d in demands)}
        lines = {d.line.number: d.line.replaced(d.position, copies[d.pattern]) for d in demands}
        scaled = {copy: scale * patterns.get(name, flat) for name, copy in copies.items()}
        return self.network.inp.edited(lines), patterns | scaled

    def _with_levels(self, inp: Inp, levels: Mapping[str, float]) -> Inp:
        facts, lines = self.network.facts, {}
        for line in inp.section("TANKS") + inp.section("RESERVOIRS"):
            if (name := line.words[0]) in levels and levels[name] != facts.tanks[name].initial:
                least, most = map(float, line.words[3:5])
                level = round(levels[name] / facts.metres, 8)
                lines[line.number] = line.replaced(
                    2, repr(min(max(level, least), most)), *line.words[3:]
                )
        return inp.edited(lines)

    def _with_times(self, inp: Inp) -> Inp:
        """A report ends each step of the plan, so that no step of EPANET's runs across.

        The horizon replaces the file's duration.
        """
        times, horizon, first = self.network.facts.times, self.horizon, self.horizon.times[0]
        settings = {
            "Duration": self._seconds,
            "Hydraulic Timestep": min(times.hydraulic_step, horizon.step_seconds),
            "Pattern Timestep": self._pattern_step or times.pattern_step,
            "Report Timestep": horizon.step_seconds,
            "Rule Timestep": times.rule_step,
            "Start ClockTime": 3600 * first.hour + 60 * first.minute,
        }
        old = (
            line for line in inp.section("TIMES") if line.words[0][:4].upper() in _REWRITTEN_TIMES
        )
        lines = (f" {key} {as_time(seconds)}" for key, seconds in settings.items())
        return inp.without(old).extended("TIMES", lines)
