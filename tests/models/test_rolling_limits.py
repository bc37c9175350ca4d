"""A rolling run keeps every limit that the same days can keep when they are planned at once."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import mwen
from coordinator.job.period import Period
from energy_agent.model.check import broken_limits as check_energy
from mwen.one_owner import Nexus
from mwen.results import RunResult
from tests.in_process import command
from tests.models.support import case_at, columns, near, negotiated, tariff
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


def roll(case, out, look_ahead):
    """Returns the days agreed and what was printed, after checking those days as one schedule,
    against the files and with nothing carried."""
    done = command(
        "run", case, "--out", out, "--roll", DAYS, "--look-ahead", look_ahead, exits=None
    )
    first, *_ = Period(roll=DAYS).horizons(case / "coordinator" / "coordinator.toml")
    if days := RunResult.read(out).coordinator.day_count:
        whole = Nexus(case, replace(first, days=days))
        energy, water = (columns(out / party / "schedule.csv") for party in ("energy", "water"))
        assert check_energy(whole.microgrid, energy) == []
        assert check_water(whole.waterworks, water) == []
    return days, done.stderr


def assert_rolls_or_names_a_look_ahead(folder, seed):
    """Returns the days that were agreed at the first try."""
    rng = np.random.default_rng(seed)
    cases = (case_at(folder, *draw(rng), step_minutes=240, days=DAYS) for _ in range(20))
    case = next(case for case in cases if mwen.central(case).status == "agreed")
    days, printed = roll(case, folder / "out", seed % 2)
    if days < DAYS:
        named = re.search(r"--look-ahead (\d+) finds it", printed)[1]
        assert roll(case, folder / "out", named)[0] == DAYS
    return days


STOPS = {8: 2, 22: 1}
"""The days that each of these seeds agrees. A window cannot know what the other operator will
need, or see further, so it may leave a later day without a plan."""


@pytest.mark.parametrize("seed", [0, *map(slow, [*range(1, 24), 1003])])
def test_a_rolling_run_breaks_no_limit_of_the_whole(tmp_path, seed):
    assert assert_rolls_or_names_a_look_ahead(tmp_path, seed) >= STOPS.get(seed, DAYS)


def test_a_roll_that_meets_an_outage_names_the_look_ahead_that_bridges_it(tmp_path):
    energy = tariff(0.2)
    energy["grid"]["import_limit"] = [50] * 12 + [0] * 6
    tank = {"name": "tank", "max_flow": 30, "capacity": 200, "initial_level": 30}
    water = {"demand": 5, "treatment": [{"max_flow": 9, "energy_intensity": 1}], "tank": [tank]}
    case = case_at(tmp_path, energy, water, step_minutes=240, days=DAYS)
    days, printed = roll(case, tmp_path / "out", 0)
    assert days == 2 and "--look-ahead 2 finds it" in printed
    assert roll(case, tmp_path / "out", 2)[0] == DAYS


def only_on(*days, value):
    return {
        "value": 1 - value,
        "rules": [{"dates": [date(2025, 6, d) for d in days], "value": value}],
    }


LICENSED = {"name": "bore", "max_flow": 8, "energy_intensity": 0.5, "licence_period": "month"}
SEA = {"name": "sea", "max_flow": 8, "energy_intensity": 3}


def test_a_licence_is_not_kept_for_days_on_which_its_unit_cannot_run(tmp_path):
    """The demand's forecast ends long before the licence's period does."""
    bore = LICENSED | {"licence": 300, "availability": only_on(2, 3, 4, value=1)}
    case = case_at(tmp_path, tariff(1), {"demand": [5] * 4, "treatment": [bore, SEA]})
    assert 6 * negotiated(case, from_="2025-06-02").water["bore_flow_m3h"].sum() == pytest.approx(
        100
    )


@pytest.mark.parametrize("licences", [[120], [90, 30], [60, 30, 30]])
def test_licences_are_kept_for_a_day_that_cannot_do_without_them(tmp_path, licences):
    bores = [LICENSED | {"name": f"bore{n}", "licence": most} for n, most in enumerate(licences)]
    plants = [*bores, SEA | {"availability": only_on(6, value=0)}]
    case = case_at(tmp_path, tariff(1), {"demand": 5, "treatment": plants}, days=5)
    assert negotiated(case, roll=5).cost == pytest.approx(4 * 120 * 3 + 120 * 0.5)


def test_a_daily_limit_does_not_let_a_licence_be_spent_early(tmp_path):
    plants = [LICENSED | {"licence": 200, "daily_limit": 60}, SEA]
    case = case_at(tmp_path, tariff(1), {"demand": 5, "treatment": plants}, days=5)
    assert negotiated(case, roll=5).water["bore_licence_m3"][3::4] == near([40, 80, 120, 160, 200])
