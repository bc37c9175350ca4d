"""Starts, stops, minimum times and ramps, against published answers and against enumeration."""

import json
from itertools import groupby, product

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.models.support import near
from tests.shared import REFERENCE_CASES, needs_shared


@needs_shared
@pytest.mark.parametrize("number", range(8))
def test_reference_commitment(solve, number):
    """Each hour becomes a step of 6 h. With times and switching costs six times as great as well,
    every schedule costs exactly six times as much, so the best one stays the best."""
    reference = json.loads((REFERENCE_CASES / "commitment.json").read_text())[number]
    renamed = {"p_min": "min_power", "p_max": "max_power"}
    stretched = ["min_up", "min_down", "hours_in_initial_state", "start_up_cost", "shut_down_cost"]
    generators = [
        {renamed.get(key, key): 6 * v if key in stretched else v for key, v in unit.items()}
        for unit in reference["generators"]
    ]
    plan = solve({"load": reference["load"], "generator": generators})
    assert plan.cost == near(6 * reference["cost"])
    for name, power in reference["dispatch"].items():
        assert plan.energy[f"{name}_power_kw"] == near(power)


def peaker(prices, **keys):
    """10 kW of load, from the grid or from a unit that makes exactly 10 kW at 0.2."""
    unit = {"name": "g", "min_power": 10, "max_power": 10, "marginal_cost": 0.2} | keys
    return {"load": 10, "grid": {"import_price": prices}, "generator": [unit]}


def test_two_hours_are_eight_quarter_hours(solve):
    """One dear quarter is worth a start. The seven after it cost less than those before."""
    prices = [0.1] * 40 + [5.0] + [0.15] * 55
    plan = solve(peaker(prices, min_up=2), step_minutes=15)
    assert np.flatnonzero(plan.energy["g_on"]).tolist() == list(range(40, 48))


ON, DEAR, CHEAP = {"initially_on": True}, 1.0, 0.1


@pytest.mark.parametrize(
    ("prices", "keys", "on"),
    [
        pytest.param([DEAR, CHEAP, CHEAP, CHEAP], {"min_up": 12}, [1, 1, 0, 0], id="first step"),
        pytest.param([CHEAP, CHEAP, CHEAP, DEAR], {"min_up": 12}, [0, 0, 0, 1], id="last step"),
        pytest.param([DEAR, CHEAP, CHEAP, CHEAP], {"min_up": 7}, [1, 1, 0, 0], id="rounded up"),
        pytest.param([CHEAP, DEAR, CHEAP, CHEAP], {"min_up": 100}, [0, 1, 1, 1], id="too long"),
        pytest.param([CHEAP, DEAR, CHEAP, CHEAP], {"min_up": 1e9}, [0, 1, 1, 1], id="endless"),
        pytest.param(
            [CHEAP] * 4, ON | {"min_up": 20, "hours_in_initial_state": 3}, [1, 1, 1, 0], id="owed"
        ),
        pytest.param(
            [CHEAP] * 4, ON | {"min_up": 99, "hours_in_initial_state": 3}, [1] * 4, id="all owed"
        ),
        pytest.param(
            [DEAR] * 4, {"min_down": 12, "hours_in_initial_state": 1}, [0, 0, 1, 1], id="rest owed"
        ),
        pytest.param([DEAR] * 4, {"min_down": 1e9}, [1] * 4, id="long at rest by default"),
        pytest.param([CHEAP, DEAR, DEAR, CHEAP], ON | {"min_down": 12}, [1, 1, 1, 0], id="down"),
        pytest.param([DEAR, CHEAP, CHEAP, DEAR], {"min_down": 12}, [1, 0, 0, 1], id="just enough"),
        pytest.param(
            [CHEAP] * 4,
            ON | {"min_up": 99, "hours_in_initial_state": 1, "availability": [1, 0, 1, 1]},
            [1, 0, 0, 0],
            id="an outage ends what is owed",
        ),
        pytest.param(
            [DEAR] * 4,
            {"min_up": 12, "availability": [1, 0, 1, 1]},
            [0, 0, 1, 1],
            id="no start just before an outage",
        ),
    ],
)
def test_minimum_times(solve, prices, keys, on):
    """The unit runs in the dear steps, and in as few cheap ones as its minimum times allow."""
    plan = solve(peaker(prices, **keys))
    assert plan.energy["g_on"].tolist() == on
    assert plan.cost == near(60 * np.where(on, 0.2, prices).sum())


def keeps_minimum_times(unit, on, hours):
    before = [(unit["initially_on"], unit["hours_in_initial_state"])]
    runs = groupby(before + [(state, hours) for state in on], key=lambda step: step[0])
    spells = [(state, sum(length for _, length in run)) for state, run in runs]
    return all(length >= unit["min_up" if state else "min_down"] for state, length in spells[:-1])


def cost_of_pattern(unit, on, load, price, hours):
    """The grid serves the rest. For a known pattern the ramps are plain limits on differences."""
    was_on = np.array([unit["initially_on"], *on[:-1]])
    switched = unit["min_power"] * (was_on != on)
    up, down = (np.maximum(hours * unit[key], switched) for key in ("ramp_up", "ramp_down"))
    rise = np.eye(len(on)) - np.eye(len(on), k=-1)
    before = unit.get("initial_power", 0) * np.eye(len(on))[0]
    best = linprog(
        hours * (unit["marginal_cost"] - price),
        np.vstack([rise, -rise]),
        np.concatenate([up + before, down - before]),
        bounds=np.c_[unit["min_power"] * on, np.minimum(unit["max_power"], load) * on],
    )
    fixed = hours * (price @ load + unit["no_load_cost"] * on.sum())
    fixed += unit["start_up_cost"] * (on > was_on).sum()
    fixed += unit["shut_down_cost"] * (on < was_on).sum()
    return fixed + best.fun if best.success else np.inf


@pytest.mark.parametrize("seed", range(12))
def test_against_every_pattern(solve, seed):
    rng, hours = np.random.default_rng(seed), 4
    ranges = {
        "min_power": (5, 30),
        "max_power": (50, 90),
        "no_load_cost": (0, 4),
        "start_up_cost": (0, 30),
        "shut_down_cost": (0, 30),
        "min_up": (0, 14),
        "min_down": (0, 14),
        "hours_in_initial_state": (1, 10),
        "ramp_up": (1, 12),
        "ramp_down": (4, 12),
    }
    unit = {key: int(rng.integers(*span)) for key, span in ranges.items()}
    unit |= {"marginal_cost": 0.3, "initially_on": bool(seed % 2)}
    unit |= {"initial_power": 45} if seed % 2 else {}
    load, price = rng.integers(40, 100, 6), rng.choice([0.01, 0.1, 0.5, 0.9], 6)
    least = min(
        cost_of_pattern(unit, np.array(on), load, price, hours)
        for on in product([False, True], repeat=6)
        if keeps_minimum_times(unit, on, hours)
    )
    energy = {"load": load.tolist(), "grid": {"import_price": price}, "generator": [unit]}
    assert solve(energy, step_minutes=60 * hours).cost == near(least)
