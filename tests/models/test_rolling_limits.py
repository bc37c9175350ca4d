"""A rolling run keeps every limit that the same days can keep when they are planned at once."""

from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest

import mwen
from benchmarks.direct import agree, open_agents
from coordinator.job.period import Period
from energy_agent.model.check import broken_limits as check_energy
from mwen.one_owner import Nexus
from tests.models.support import case_at, columns
from tests.network.parties import slow
from water_agent.model.check import broken_limits as check_water

DAYS, STEPS = 3, 18


def draw(rng):
    """Three days of four-hour steps, with every kind of limit that has a memory."""

    def maybe(**keys):
        return keys if rng.random() < 0.5 else {}

    def by_day(low, high):
        return np.repeat(rng.uniform(low, high, DAYS), STEPS // DAYS)

    def hours():
        return 4 * int(rng.integers(2, 4))

    def store(capacity):
        keys = {"capacity": capacity, "initial_level": capacity * rng.uniform(0.1, 0.6)}
        keys |= {"final_level_min": 0, "recovery_time": int(rng.integers(8, 60))}
        return keys | maybe(min_level=0.25 * capacity) | maybe(reserve=capacity * by_day(0, 0.6))

    unit = {"name": "diesel", "min_power": 15, "max_power": 120, "marginal_cost": 0.25}
    unit |= {"no_load_cost": 3, "initially_on": True} | maybe(ramp_up=15, ramp_down=15)
    battery = {"name": "battery", "power": 12} | store(200) | maybe(self_discharge=0.002)
    energy = {
        "load": rng.uniform(30, 70, STEPS),
        "renewable": [{"power": 90.0 * (rng.random(STEPS) < 0.35)}],
        "generator": [unit | maybe(min_up=hours()) | maybe(min_down=hours())],
        "battery": [battery],
    }
    energy |= maybe(grid={"import_price": rng.uniform(0.05, 0.4, STEPS), "limit": 45})
    well = {"name": "well", "min_flow": rng.choice([8.0, 20.0]), "max_flow": 20}
    well |= {"energy_intensity": 0.6} | maybe(min_run=hours()) | maybe(min_off=hours())
    well |= maybe(max_starts_per_day=1) | maybe(daily_limit=330)
    well |= maybe(licence=rng.uniform(300, 600), licence_period="month")
    sea = {"name": "sea", "max_flow": rng.uniform(4, 12), "energy_intensity": 2}
    tank = {"name": "tank", "max_flow": 40} | store(400)
    return energy, {"demand": rng.uniform(5, 13, STEPS), "treatment": [well, sea], "tank": [tank]}


def days_agreed(folder, seed):
    """After checking them as one schedule, against the files and with nothing carried."""
    rng = np.random.default_rng(seed)
    cases = (case_at(folder, *draw(rng), step_minutes=240, days=DAYS) for _ in range(20))
    case = next(case for case in cases if mwen.central(case).status == "agreed")
    out, period = folder / "out", Period(roll=DAYS, look_ahead=seed % 2)
    windows = period.horizons(case / "coordinator" / "coordinator.toml")
    outcomes = (agree(case, out, open_agents(case, out, window))[0] for window in windows)
    days = len([*takewhile(lambda outcome: outcome.status == "agreed", outcomes)])
    whole = Nexus(case, replace(windows[0], days=days))
    energy, water = (columns(out / party / "schedule.csv") for party in ("energy", "water"))
    assert check_energy(whole.microgrid, energy) == [], seed
    assert check_water(whole.waterworks, water) == [], seed
    return days


STOPS = {8: 2, 22: 1}
"""The days that each of these seeds agrees. A window cannot know what the other operator will
need, or see further, so it may leave a later day without a plan."""


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 24))])
def test_a_rolling_run_breaks_no_limit_of_the_whole(tmp_path, seed):
    assert days_agreed(tmp_path, seed) >= STOPS.get(seed, DAYS)
