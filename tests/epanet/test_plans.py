"""Plans for small networks, each held against a second binding of EPANET."""

import re
from functools import cache
from itertools import groupby, product

import numpy as np
import pytest

import mwen
from benchmarks.networks import MICROGRIDS, town_on, with_posted_price
from tests.epanet.second_opinion import confirmed, simulated
from tests.epanet.village import HOMES, LEVELS, PRICES, PUMP, STEPS, TANK, inp, write_village
from tests.in_process import command, run
from tests.network.parties import slow
from tests.system.arithmetic import columns

STEP = 3 * 3600
DIESELS = [
    {"name": "small", "max_power": 50, "marginal_cost": 0.3, "no_load_cost": 2},
    {"name": "large", "max_power": 80, "min_power": 15, "marginal_cost": 0.33, "no_load_cost": 9},
]
LOAD = [20, 18, 45, 25, 41, 60, 38, 24]


@cache
def every_schedule():
    """Returns each of the village's 256 schedules, with what EPANET makes of it."""

    def file(on):
        lines = (f"LINK {PUMP} {1 if is_on else 0} AT TIME {3 * n}" for n, is_on in enumerate(on))
        return inp(CONTROLS="\n".join(lines)).encode()

    return [(np.array(on), simulated(file(on))) for on in product([0, 1], repeat=STEPS)]


def powers_where(holds):
    return [
        course.mean_power(STEP)
        for on, course in every_schedule()
        if course.levels[TANK].min() > LEVELS[1] + 1e-3
        if course.levels[TANK][-1] >= LEVELS[0] and holds(on, course)
    ]


def spells(on, state):
    """Leaves out the first time off and the last spell, which the horizon cuts short."""
    every = [(each, len([*steps])) for each, steps in groupby(on)][not on[0] : -1]
    return [steps for each, steps in every if each == state]


LIMITS = {
    "none": ({}, lambda on, course: True),
    "starts": ({"max_starts_per_day": 2}, lambda on, course: course.starts(PUMP) <= 2),
    "min_run": ({"min_run": 5}, lambda on, course: min(spells(on, 1), default=2) >= 2),
    "min_off": ({"min_off": 9}, lambda on, course: min(spells(on, 0), default=3) >= 3),
    "outage": (
        {"pump": {PUMP: {"availability": [1, 0, 1, 1, 1, 1, 1, 1]}}},
        lambda on, course: not on[1],
    ),
    "pressure": ({"min_pressure": 30}, lambda on, course: course.pressures[HOMES].min() >= 30),
    "max_level": (
        {"tank": {TANK: {"max_level": 4}}},
        lambda on, course: course.levels[TANK].max() <= 4,
    ),
    "final level": (
        {"tank": {TANK: {"final_level_min": 4.5}}},
        lambda on, course: course.levels[TANK][-1] >= 4.5,
    ),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_the_plan_is_the_cheapest_of_all_schedules_that_keep_a_limit(tmp_path, limit):
    keys, holds = LIMITS[limit]
    result = run(case := write_village(tmp_path, network=keys), tmp_path / "out")
    confirmed(case, result.out)
    least, unlimited = (
        min(3 * np.dot(PRICES, 30 + power) for power in powers_where(each))
        for each in (holds, LIMITS["none"][1])
    )
    assert result.cost == pytest.approx(least, rel=1e-5)
    assert (least > unlimited) == (limit != "none")
    assert result.energy.lower_bound is None
    assert result.coordinator.search_ended in ("default_effort", "exhausted")


def cost_with_a_demand_charge(power):
    return 3 * np.dot(PRICES, LOAD + power) + 2 * (LOAD + power).max()


def cost_on_the_island(power):
    def hourly(kw):
        small = 2 + 0.3 * kw if kw <= 50 else np.inf
        large = 9 + 0.33 * kw if kw <= 80 else np.inf
        return min(small, large, 11 + 0.3 * kw + 0.03 * max(kw - 50, 15))

    return 3 * sum(map(hourly, LOAD + power))


CHARGED = {"load": LOAD, "grid": {"import_price": PRICES, "demand_charge": 2}}
ISLAND = {"load": {"daily": LOAD}, "generator": DIESELS, "grid": {"import_price": 0, "limit": 0}}


@pytest.mark.parametrize(
    ("energy", "cost_of"), [(CHARGED, cost_with_a_demand_charge), (ISLAND, cost_on_the_island)]
)
def test_cuts_lead_to_the_cheapest_schedule_where_no_price_does(tmp_path, energy, cost_of):
    result = run(case := write_village(tmp_path, energy=energy), tmp_path / "out")
    confirmed(case, result.out)
    assert result.cost == pytest.approx(min(map(cost_of, powers_where(lambda *_: True))), rel=1e-5)


def test_one_owner_is_solved_where_steps_are_independent_and_otherwise_told_why_not(tmp_path):
    central = mwen.central(write_village(tmp_path, energy=ISLAND))
    least = min(map(cost_on_the_island, powers_where(lambda *_: True)))
    assert (central.cost, central.lower_bound) == (pytest.approx(least, rel=1e-5), None)

    write_village(tmp_path, energy=CHARGED)
    summary = command("run", tmp_path, "--out", tmp_path / "out", "--compare").stdout
    assert "a network's search proves none" in summary
    assert re.search("One owner .* a demand charge .* tie the microgrid's steps", summary)


@pytest.mark.parametrize(
    ("water", "options"),
    [
        ({"disclosure": "prices"}, {}),
        ({}, {"cold_start": True, "max_iterations": 6}),
        ({}, {"cold_start": True, "relax_first": True, "max_iterations": 6}),
    ],
)
def test_it_answers_penalties_too(tmp_path, water, options):
    result = run(case := write_village(tmp_path, water=water, energy=ISLAND), tmp_path, **options)
    confirmed(case, result.out)
    assert result.cost == pytest.approx(cost_on_the_island(np.array(result.p_water_kw)))
    assert result.cost <= result.energy.separate_cost


def test_the_plan_stands_beside_the_files_own_controls(tmp_path):
    result = run(write_village(tmp_path), tmp_path / "out")
    summary, price = result.water.network, columns(result.out / "water/statement.csv")
    files = (result.out / "water/plan.inp").read_bytes(), inp().encode()
    for shown, file in zip((summary.plan, summary.own_controls), files, strict=True):
        course = simulated(file)
        kwh = 3 * course.mean_power(STEP)
        assert shown.energy_kwh == pytest.approx(kwh.sum(), rel=1e-4)
        assert shown.cost == pytest.approx(price["price_per_kwh"] @ kwh, rel=1e-4)
        assert shown.starts == {PUMP: course.starts(PUMP)}
        assert shown.end_level_m == {TANK: pytest.approx(course.levels[TANK][-1], abs=1e-3)}
        assert min(shown.lowest_pressure_m) == pytest.approx(
            course.pressures[HOMES].min(), abs=1e-3
        )


@pytest.mark.parametrize(
    ("keys", "miss", "own"),
    [
        (
            {"min_pressure": 45},
            r"the pressure at junction Zeppelin falls to \d\d\.\d\d m .* min_pressure \(45 m\)"
            "; the limit is missed for 12 h in all",
            "the pressure at junction Zeppelin falls to",
        ),
        (
            {"pump": {PUMP: {"availability": [1, 1, 1, 1, 1, 0, 0, 0]}}}
            | {"tank": {TANK: {"final_level_min": 5}}},
            r"tank Marzipan ends at 2\.98\d m, below its final_level_min \(5 m\)",
            "and without any outage, tank Marzipan ends at",
        ),
        ({"pump": {PUMP: {"availability": 0}}}, "junction Zeppelin is cut off", "and without"),
    ],
)
def test_without_a_plan_it_names_the_limit_and_claims_no_proof(tmp_path, keys, miss, own):
    result = run(write_village(tmp_path, network=keys), tmp_path / "out")
    assert (result.status, result.energy.explanation) == ("no_agreement", ())
    for text in "\n".join(result.water.explanation), command("check", tmp_path, exits=3).stdout:
        assert re.search(f"in the best schedule that was found, {miss}", text), text
        assert f"under the file's own controls, {own}" in text
    assert not (result.out / "water/plan.inp").exists()


def test_a_plan_that_the_unbroken_run_contradicts_is_not_signed(tmp_path, monkeypatch):
    from water_agent.network.planner import NetworkPlanner

    honest = NetworkPlanner.schedule

    def idle(self, plan):
        return honest(self, plan) | {f"{PUMP}_on": np.zeros(STEPS)}

    monkeypatch.setattr(NetworkPlanner, "schedule", idle)
    result = run(write_village(tmp_path), tmp_path / "out")
    assert (result.status, result.coordinator.stop_reason) == ("no_agreement", "replay_failed")


@pytest.mark.parametrize("microgrid", [slow(name) for name in MICROGRIDS.values()])
def test_the_example_costs_less_when_negotiated_than_at_a_posted_price(tmp_path, microgrid):
    case = town_on(microgrid, tmp_path / "case")
    negotiated = run(case, tmp_path / "negotiated")
    confirmed(case, negotiated.out)
    told = with_posted_price(case, negotiated, tmp_path / "told")
    assert negotiated.cost < run(told, tmp_path / "posted", time_limit=1).energy.separate_cost
