"""EPANET's toolkit, in metres, kW and seconds. Only the processes of `workers.py` call it."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from weakref import finalize

import numpy as np

from mwen_common.vectors import Vector
from water_agent.epanet.controls import CLOSED, OPEN, keyword_at
from water_agent.epanet.inp import Inp
from water_agent.epanet.jobs import Facts, Outcome, Refused, TankLevels, Times, Watch, stacked

MAX_SOLVES_PER_HOUR = 1000
"""A network that needs so many beyond its time steps is switching a link every few seconds."""
MAX_TRIAL_SOLVES_PER_HOUR = 150
"""A single step is given up sooner, so that a search keeps well away from that."""
CHATTERS = -1
"""The fault of such a step. Other faults are EPANET's own codes."""
UNBALANCED, SINGULAR = 1, 110
NO_POWER = 1e-3
"""A pump that draws fewer kW delivers nothing."""

# The toolkit's codes, from epanet2_enums.h.
_ELEVATION, _TANKLEVEL, _HEAD, _MINLEVEL, _MAXLEVEL = 0, 8, 10, 20, 21
_INITSTATUS, _STATUS, _SETTING, _ENERGY, _RAW_STATUS, _POWER = 4, 11, 12, 13, 16, 18
_DURATION, _HYDSTEP, _PATTERNSTEP, _PATTERNSTART, _RULESTEP, _STARTTIME = 0, 1, 3, 4, 7, 10
_HTIME, _NODECOUNT, _LINKCOUNT, _DEMANDMULT, _PRESSURE_UNITS = 11, 0, 2, 4, 25
_RAW_CLOSED, _RAW_ACTIVE, _FIRST_ERROR, _FRESH_FLOWS = 2, 4, 100, 10
_PIPE, _PUMP, _GPV = 1, 2, 8
_NODES = "junction", "reservoir", "tank"
_LINKS = "check valve", "pipe", "pump"
_FOOT, _GALLON = 0.3048, 3.785411784e-3
_M3_PER_HOUR = (
    *(3600 * _FOOT**3, 60 * _GALLON, 1e6 * _GALLON / 24, 4546.09 / 24, 43_560 * _FOOT**3 / 24),
    *(3.6, 0.06, 1000 / 24, 1.0, 1 / 24, 3600.0),
)
"""Each flow unit, by its code. The first five go with lengths in feet."""
_METRES_OF_HEAD = _FOOT / 0.4333, _FOOT / 0.4333 / 6.895, 1.0, _FOOT / 0.4333 / 0.068948, _FOOT
"""Each unit of pressure, by its code: psi, kPa, m, bar and ft."""


def describe(text: str) -> Facts:
    with closing(_Project(text)) as project:
        return project.facts()


def run(text: str, watch: Watch) -> Outcome:
    """Simulates the file from start to end, without a break. A fault ends it early."""
    with closing(_Project(text)) as project:
        return stacked(list(_Watcher(project, watch).whole_run()))


def open_links(text: str) -> list[bool]:
    """Says of each link whether it is open at the end of the file's run."""
    with closing(_Project(text)) as project:
        project.call("initH", _FRESH_FLOWS)
        project.call("runH")
        while project.call("nextH"):
            project.call("runH")
        return [*map(bool, project.call("getlinkvalues", _STATUS))]


def advance(
    text: str, watch: Watch, steps: Sequence[int], levels: Vector, settings: Vector, is_probe: bool
) -> Outcome:
    """Simulates single steps, each from its own levels and its own settings of the watched links.

    In a probe no tank fills or runs empty, so its level shows what flows and may pass its limits.
    """
    watcher = _kept_open(text, watch)
    starts = zip(steps, levels.tolist(), settings.tolist(), strict=True)
    return stacked([watcher.one_step(*start, is_probe) for start in starts])


@lru_cache(maxsize=4)
def _kept_open(text: str, watch: Watch) -> "_Watcher":
    return _Watcher(_Project(text), watch)


class _Project:
    """An open file. Raises Refused."""

    def __init__(self, text: str) -> None:
        import epanet

        self.api, self.handle = epanet, epanet.EN_createproject()[1]
        self.close = finalize(self, epanet.EN_deleteproject, self.handle)
        with tempfile.TemporaryDirectory(dir=".") as folder:
            file, report = Path(folder, "in"), Path(folder, "out")
            file.write_text(text + "\n", "utf-8")
            for log in os.devnull, str(report):  # only a failure needs EPANET's report
                code = epanet.EN_open(self.handle, str(file), log, "")[0]
                if not (code := code or self._start_solver(text)):
                    break
                epanet.EN_close(self.handle)
            else:
                self.close()
                words = report.read_text("utf-8", "replace")
                raise Refused(words if "Error" in words else epanet.EN_geterror(code)[1])
        self.call("setstatusreport", 0)
        self.call("setreport", "MESSAGES NO")
        self.flow_units = self.call("getflowunits")
        self.metres = _FOOT if self.flow_units < 5 else 1.0
        """The file's unit of length."""

    def _start_solver(self, text: str) -> int:
        """EPANET 2.3.5 converts a pump's constant power from kW twice, unless it is set again."""
        if "POWE" in text.upper():
            for line in Inp(tuple(text.split("\n"))).section("PUMPS"):
                pump = self.call("getlinkindex", line.words[0])
                if (at := keyword_at(line, "POWE")) and self.call("getlinkvalue", pump, _POWER):
                    self.call("setlinkvalue", pump, _POWER, float(line.words[at + 1]))
        return int(self.api.EN_openH(self.handle)[0])

    def call(self, function: str, *arguments: object) -> Any:
        code, *values = getattr(self.api, f"EN_{function}")(self.handle, *arguments)
        if code >= _FIRST_ERROR:
            raise Refused(self.api.EN_geterror(code)[1])
        return values[0] if len(values) == 1 else values

    def facts(self) -> Facts:
        call = self.call
        nodes, links = (range(1, call("getcount", of) + 1) for of in (_NODECOUNT, _LINKCOUNT))
        kinds = {call("getnodeid", n): _NODES[call("getnodetype", n)] for n in nodes}
        limits = _MINLEVEL, _MAXLEVEL, _TANKLEVEL
        times = _DURATION, _HYDSTEP, _PATTERNSTEP, _PATTERNSTART, _RULESTEP, _STARTTIME
        is_pressure_driven, _, required, _ = call("getdemandmodel")
        head = _METRES_OF_HEAD[int(call("getoption", _PRESSURE_UNITS))]
        return Facts(
            nodes=kinds,
            links={call("getlinkid", n): self.link_kind(n) for n in links},
            tanks={
                name: TankLevels(*(self.level(n, key) for key in limits))
                for n, (name, kind) in enumerate(kinds.items(), 1)
                if kind == "tank"
            },
            closed={
                call("getlinkid", n) for n in links if not call("getlinkvalue", n, _INITSTATUS)
            },
            times=Times(*(call("gettimeparam", key) for key in times)),
            metres=self.metres,
            m3_per_hour=_M3_PER_HOUR[self.flow_units] * call("getoption", _DEMANDMULT),
            required_pressure=head * required if is_pressure_driven else 0.0,
        )

    def level(self, tank: int, key: int) -> float:
        """Rounds off what EPANET's conversions to feet and back have added."""
        return round(float(self.metres * self.call("getnodevalue", tank, key)), 11)

    def link_kind(self, link: int) -> str:
        kind = self.call("getlinktype", link)
        return _LINKS[kind] if kind < len(_LINKS) else "valve"


class _Tank(NamedTuple):
    """In the file's unit of length."""

    node: int
    least: float
    most: float


class _Watcher:
    """Runs a project, and sums up what happens in each step.

    Power is the mean of what EPANET computes from the file's curves and efficiencies. A pump that a
    full tank stops draws nothing but counts as on, so that step's mean is below its peak.
    """

    def __init__(self, project: _Project, watch: Watch) -> None:
        self._project, self._watch = project, watch
        self._api, self._handle, self._metres = project.api, project.handle, project.metres
        self._is_on = [False] * len(watch.pumps)
        self._duration, self._hydraulic_step = (
            project.call("gettimeparam", key) for key in (_DURATION, _HYDSTEP)
        )
        self._kinds = [project.call("getlinktype", link) for link in watch.links]
        self._floors: list[float] = project.call("getnodevalues", _ELEVATION)
        self._junctions = np.array(watch.junctions, int) - 1
        self._ground = np.array(self._floors)[self._junctions]
        self._needed = np.array(watch.min_pressures)
        self._brims = [project.call("getnodevalue", n, _MAXLEVEL) - 1e-6 for n in watch.tanks]
        self._scheduled = [n for n, pump in enumerate(watch.pumps) if pump in watch.scheduled]

    def whole_run(self) -> Iterator[Outcome]:
        self._project.call("initH", _FRESH_FLOWS)
        for step in range(self._duration // self._watch.step_seconds):
            yield (outcome := self._simulate(step, MAX_SOLVES_PER_HOUR, None))
            if outcome.fault:
                return

    def one_step(
        self, step: int, levels: list[float], settings: list[float], is_probe: bool
    ) -> Outcome:
        api, handle, start = self._api, self._handle, []
        for tank, metres in zip(self._tanks, levels, strict=True):
            level = metres / self._metres
            # EPANET closes a tank only at its very limit, which a rounding error would miss.
            level = tank.most if level > tank.most - 1e-9 else level
            start.append(tank.least if level < tank.least + 1e-9 else level)
            api.EN_setnodevalue(handle, tank.node, _TANKLEVEL, start[-1])
        api.EN_initH(handle, _FRESH_FLOWS)  # or the answer would depend on the step before
        api.EN_settimeparam(handle, _HTIME, step * self._watch.step_seconds)
        for link, setting in zip(self._watch.links, settings, strict=True):
            if setting >= 0:
                api.EN_setlinkvalue(handle, link, _SETTING, setting)
            elif setting in (OPEN, CLOSED):  # NaN leaves the link as the file starts it
                api.EN_setlinkvalue(handle, link, _STATUS, float(setting == OPEN))
        return self._simulate(step, MAX_TRIAL_SOLVES_PER_HOUR, start if is_probe else None)

    def _simulate(self, step: int, solves_per_hour: int, probed_at: list[float] | None) -> Outcome:
        api, handle, watch = self._api, self._handle, self._watch
        now, end = step * watch.step_seconds, (step + 1) * watch.step_seconds
        energy, starts = [0.0] * len(watch.pumps), [0] * len(watch.pumps)
        levels, moved, is_on_at_first = list[list[float]](), [0.0] * len(watch.tanks), self._is_on
        heads, solves, has_full_tank = self._ground + np.inf, 1, False
        most_solves = 10 + watch.step_seconds * (solves_per_hour / 3600 + 1 / self._hydraulic_step)
        while not (fault := CHATTERS if solves > most_solves else self._solve()):
            heads_now = np.array(api.EN_getnodevalues(handle, _HEAD)[1])
            np.minimum(heads, heads_now[self._junctions], out=heads)
            if now >= end:
                break
            has_full_tank = has_full_tank or self._has_full_tank(heads_now)
            powers = [self._power(n, starts) for n in range(len(energy))]
            is_on_at_first = is_on_at_first if levels else [*self._is_on]
            api.EN_settimeparam(handle, _HYDSTEP, min(self._hydraulic_step, end - now))
            seconds = api.EN_nextH(handle)[1]
            energy = [sum_ + seconds * power for sum_, power in zip(energy, powers, strict=True)]
            levels.append(self._levels(probed_at, moved))
            if end <= (now := now + seconds) < self._duration:
                break  # the run's last instant, though, belongs to its last step
            solves += 1
        # On a small network numpy's reductions would take longer than EPANET's solves.
        courses = [*zip(*(levels or [moved]), strict=True)]
        pressures = self._metres * (heads - self._ground)
        margins = pressures - self._needed
        pressure_at, margin_at = int(pressures.argmin()), int(margins.argmin())
        means = [sum_ / watch.step_seconds for sum_ in energy]
        is_blocked = [False] * len(means)
        for n in () if has_full_tank or fault else self._scheduled:
            is_blocked[n] = is_on_at_first[n] and means[n] < NO_POWER
        return Outcome(
            power=means,
            is_blocked=is_blocked,
            starts=starts,
            is_on_at_first=is_on_at_first,
            level=[course[-1] for course in courses],
            lowest=[*map(min, courses)],
            highest=[*map(max, courses)],
            setting=[*map(self._setting, watch.links, self._kinds)],
            pressure=pressures.item(pressure_at),
            pressure_at=pressure_at,
            margin=margins.item(margin_at),
            margin_at=margin_at,
            fault=fault,
            reached=now,
            solves=solves,
        )

    def _solve(self) -> int:
        """Balances the network at the present instant, and returns the fault, if there is one."""
        code: int = self._api.EN_runH(self._handle)[0]
        return code if code == UNBALANCED or code >= _FIRST_ERROR else 0

    def _power(self, n: int, starts: list[int]) -> float:
        """Returns what a pump draws now, and counts it in `starts` if it has been switched on."""
        pump, value = self._watch.pumps[n], self._api.EN_getlinkvalue
        was_on, self._is_on[n] = self._is_on[n], value(self._handle, pump, _SETTING)[1] > 0
        starts[n] += self._is_on[n] and not was_on
        return float(value(self._handle, pump, _ENERGY)[1])

    def _has_full_tank(self, heads: Vector) -> bool:
        tanks = zip(self._watch.tanks, self._brims, strict=True)
        return any(heads.item(node - 1) - self._floors[node - 1] >= brim for node, brim in tanks)

    def _levels(self, probed_at: list[float] | None, moved: list[float]) -> list[float]:
        """A probe puts a tank that reaches a limit back, and `moved` adds up how far it came."""
        api, handle, levels = self._api, self._handle, []
        for n, node in enumerate(self._watch.tanks):
            level = api.EN_getnodevalue(handle, node, _HEAD)[1] - self._floors[node - 1]
            levels.append(self._metres * (level + moved[n]))
            if probed_at and not self._tanks[n].least + 1e-3 < level < self._tanks[n].most - 1e-3:
                api.EN_setnodevalue(handle, node, _TANKLEVEL, probed_at[n])
                moved[n] += level - probed_at[n]
        return levels

    def _setting(self, link: int, kind: int) -> float:
        """Returns what controls have set, though a full tank may keep the link shut for now."""
        api, handle = self._api, self._handle
        has_setting = kind not in (_PIPE, _GPV)
        if has_setting and (setting := api.EN_getlinkvalue(handle, link, _SETTING)[1]):
            return float(setting)
        status = api.EN_getlinkvalue(handle, link, _RAW_STATUS)[1]
        if status == _RAW_CLOSED or kind == _PUMP:
            return CLOSED
        return 0.0 if has_setting and status >= _RAW_ACTIVE else OPEN  # a set point of 0, or none

    @cached_property
    def _tanks(self) -> list[_Tank]:
        return [
            _Tank(node, self._limit(node, _MINLEVEL, -1), self._limit(node, _MAXLEVEL, 1))
            for node in self._watch.tanks
        ]

    def _limit(self, node: int, which: int, outward: int) -> float:
        """Finds, to the last digit, the furthest level to which EPANET lets a tank be set."""
        level: float = self._project.call("getnodevalue", node, which)
        inside, outside = level - 1e-9 * outward, level + 1e-9 * outward
        for _ in range(40):
            middle = (inside + outside) / 2
            is_refused = self._api.EN_setnodevalue(self._handle, node, _TANKLEVEL, middle)[0]
            inside, outside = (inside, middle) if is_refused else (middle, outside)
        return inside
