"""Simulates a file with wntr's binding and its own EPANET 2.2, and with nothing from mwen."""

import ctypes
import json
import tomllib
from collections import defaultdict
from contextlib import chdir
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from tests.system.arithmetic import columns

ELEVATION, BASE_DEMAND, HEAD, MIN_LEVEL, MAX_LEVEL = 0, 1, 10, 20, 21
SETTING, ENERGY = 12, 13
JUNCTION, TANK, PUMP = 0, 2, 2
SLACK = 0.005
"""In metres. The two releases of EPANET stop their iterations at slightly different flows."""


@dataclass
class Course:
    """Each array has a value for each of EPANET's own instants. Lengths are in metres."""

    seconds: np.ndarray
    power: np.ndarray
    speeds: dict
    levels: dict
    pressures: dict
    tank_ranges: dict
    consumers: list

    def mean_power(self, step_seconds):
        energy = np.append(0, np.cumsum(self.power[:-1] * np.diff(self.seconds)))
        return np.diff(np.interp(self.edges(step_seconds), self.seconds, energy)) / step_seconds

    def edges(self, step_seconds):
        return np.arange(0, self.seconds[-1] + 1, step_seconds)

    def starts(self, pump):
        return int((np.diff(1 * (self.speeds[pump][:-1] > 0), prepend=0) > 0).sum())


def simulated(data, release=2.2):
    """Where a tank fills again and again, each release of EPANET takes a course of its own. For
    such a file the binding can call the library of 2.3, which comes with epanet-plus."""
    from wntr.epanet.toolkit import ENepanet

    api, rows = ENepanet(), defaultdict(list)
    if release == 2.3:
        api.ENlib = ctypes.CDLL(find_spec("epanet").origin)
    with TemporaryDirectory() as folder, chdir(folder):
        Path("in").write_bytes(data)
        api.ENopen("in", "report", "")
        metres = 0.3048 if api.ENgetflowunits() < 5 else 1.0
        nodes = {api.ENgetnodeid(n): n for n in range(1, api.ENgetcount(0) + 1)}
        pumps = {
            words[0]: api.ENgetlinkindex(words[0]) for words in _section(data, "[PUMPS]") if words
        }

        def length(node, key):
            return metres * api.ENgetnodevalue(nodes[node], key)

        tanks, junctions = (
            [name for name, n in nodes.items() if api.ENgetnodetype(n) == kind]
            for kind in (TANK, JUNCTION)
        )
        ground = {name: length(name, ELEVATION) for name in nodes}
        ranges = {name: (length(name, MIN_LEVEL), length(name, MAX_LEVEL)) for name in tanks}
        consumers = [name for name in junctions if length(name, BASE_DEMAND) > 0]
        api.ENopenH()
        api.ENinitH(0)
        while True:
            rows["seconds"].append(api.ENrunH())
            rows["power"].append(sum(api.ENgetlinkvalue(n, ENERGY) for n in pumps.values()))
            rows["speeds"].append([api.ENgetlinkvalue(n, SETTING) for n in pumps.values()])
            rows["levels"].append([length(name, HEAD) - ground[name] for name in tanks])
            rows["pressures"].append([length(name, HEAD) - ground[name] for name in junctions])
            if not api.ENnextH():
                break
        api.ENcloseH()
        api.ENclose()
    named = (
        dict(zip(names, np.array(rows[key]).T, strict=True))
        for key, names in (("speeds", pumps), ("levels", tanks), ("pressures", junctions))
    )
    return Course(np.array(rows["seconds"]), np.array(rows["power"]), *named, ranges, consumers)


def confirmed(case, out, *, ends_as_it_starts=True, release=2.2):
    """Holds plan.inp against the last rows of the schedule, and against the case's limits."""
    keys = tomllib.loads((case / "water/water.toml").read_text("utf-8"))["network"]
    agreed = json.loads((out / "coordinator/agreement.json").read_text())["terms"]
    course, step = (
        simulated((out / "water/plan.inp").read_bytes(), release),
        60 * agreed["step_minutes"],
    )
    power, schedule = np.array(agreed["p_water_kw"]), columns(out / "water/schedule.csv")
    assert course.mean_power(step) == pytest.approx(power, rel=0.005, abs=1e-4 * power.max())
    for name, level in course.levels.items():
        tank, (least, most) = keys.get("tank", {}).get(name, {}), course.tank_ranges[name]
        at_ends = np.interp(course.edges(step)[1:], course.seconds, level)
        assert at_ends == pytest.approx(schedule[f"{name}_level_m"][-len(power) :], abs=SLACK)
        assert level[1:].min() > max(least, tank.get("min_level", 0) - SLACK), name
        assert level.max() <= tank.get("max_level", most) + SLACK, name
        if ends_as_it_starts:
            assert level[-1] >= tank.get("final_level_min", level[0]) - SLACK, name
    needed = dict.fromkeys(course.consumers, keys.get("min_pressure", 0))
    needed |= {name: own["min_pressure"] for name, own in keys.get("junction", {}).items()}
    assert needed
    for name, least in needed.items():
        assert course.pressures[name].min() >= least - SLACK, name
    for pump in course.speeds:
        limits = keys | keys.get("pump", {}).get(pump, {})
        assert course.starts(pump) <= limits.get("max_starts_per_day", np.inf), pump
    return course


def _section(data, heading):
    text = data.decode("latin-1")
    lines = text[text.upper().index(heading) :].splitlines()[1:]
    for line in lines:
        if line.lstrip().startswith("["):
            return
        yield line.partition(";")[0].split()
