"""A planner's answers become a proof only where it gives a bound."""

from itertools import count

import numpy as np
import pytest

import mwen
from benchmarks.direct import agree, open_agents
from mwen_common.protocol.compat import SECOND_RELEASE
from mwen_common.protocol.cuts import Blocks
from mwen_common.protocol.terms import OURS
from tests.negotiation.inexact import InexactPlanner, StubbornPlanner
from tests.negotiation.small import ISLAND, TIED, WATER, pump, small_case, tight_case
from tests.negotiation.test_tight import CONVEX, VARIABLE
from tests.network.parties import slow
from water_agent.planner import Found

TANK = {"name": "tank", "max_flow": 90, "capacity": 900, "initial_level": 400}
WELL = {"demand": 10, "treatment": [pump("well", 60, 1)], "tank": [TANK]}
CASES = {
    "tied": lambda folder: small_case(folder, TIED, WATER),
    "island": lambda folder: small_case(folder, ISLAND, WATER),
    "paid to draw": lambda folder: small_case(
        folder, {"load": 9, "grid": {"import_price": [-0.1, -0.3, 0.2, -0.2, 0.1, 0.3]}}, WELL
    ),
    "fixed speeds": tight_case,
    "demand charge": lambda folder: tight_case(folder, CONVEX["demand charge"], VARIABLE),
}
each_coordinator = pytest.mark.parametrize(
    "capabilities", [OURS, SECOND_RELEASE], ids=["new", "released"]
)


def assert_no_false_claim(energy, optimum, search_ended):
    bound = -np.inf if energy.lower_bound is None else energy.lower_bound
    assert bound <= optimum + 1e-7 * abs(optimum) <= energy.cost + 2e-5 * abs(optimum)
    assert energy.separate_cost is None or energy.cost <= energy.separate_cost + 1e-9
    if search_ended in ("proved", "within_gap"):
        assert energy.cost == pytest.approx(optimum, rel=1e-4)


@each_coordinator
@pytest.mark.parametrize(
    "name", ["tied", "paid to draw", *map(slow, ("fixed speeds", "island", "demand charge"))]
)
def test_an_inexact_planner_gets_a_plan_agreed_and_no_false_bound(tmp_path, name, capabilities):
    case = CASES[name](tmp_path)
    agents = open_agents(case, tmp_path, None, InexactPlanner, capabilities)
    outcome, energy, _ = agree(case, tmp_path, agents)
    assert outcome.status == "agreed"
    assert_no_false_claim(energy, mwen.central(case).cost, outcome.search_ended)
    assert (energy.lower_bound is None) == (capabilities == OURS)


def test_the_same_answers_would_give_a_false_bound_if_they_were_taken_as_proved(tmp_path):
    class Boaster(InexactPlanner):
        HAS_RELAXATION = True

        def relaxed_response(self, price):
            return self.best_response(price, None).plans[0].power

    case = CASES["tied"](tmp_path)
    _, energy, _ = agree(case, tmp_path, open_agents(case, tmp_path, None, Boaster))
    assert energy.lower_bound is None or energy.lower_bound > mwen.central(case).cost + 0.01


@each_coordinator
@pytest.mark.parametrize("cold_start", [slow(False), True])
def test_a_plan_that_the_planner_misses_is_not_said_not_to_exist(
    tmp_path, capabilities, cold_start
):
    # The line has room for the well only in the last step. The baseline pumps in the first.
    energy = {"load": [50] * 5 + [0], "grid": {"limit": 70, "import_price": 0.1}}
    case = small_case(tmp_path, energy, WELL, contract={"tariff": 0.2, "water_share": 0.5})

    agents = open_agents(case, tmp_path, None, StubbornPlanner, capabilities)
    outcome, _, _ = agree(case, tmp_path, agents, cold_start=cold_start, max_iterations=9)
    assert (outcome.status, outcome.stop_reason) == ("no_agreement", "no_plan_found")
    assert mwen.central(case).status == "agreed"


def test_a_search_of_the_planner_that_finds_nothing_does_not_end_the_run(tmp_path):
    class Unlucky(InexactPlanner):
        tries = count()

        def best_response(self, price, start):
            return Found([]) if next(self.tries) < 2 else super().best_response(price, start)

    case = CASES["paid to draw"](tmp_path)
    _, energy, _ = agree(case, tmp_path, open_agents(case, tmp_path, None, Unlucky))
    assert energy.saving > 1


def test_a_loose_envelope_does_not_pass_for_a_proof(tmp_path):
    class Vague(StubbornPlanner):
        def envelope(self):
            return Blocks.of([[(0.0, 1e6)]] * 6)

    energy = {"load": 50, "grid": {"import_price": [0.3, 0.2, 0.1, 0.1, 0.2, 0.3]}}
    case = small_case(tmp_path, energy, WELL, contract={"tariff": 0.2, "water_share": 0.5})
    outcome, result, _ = agree(case, tmp_path, open_agents(case, tmp_path, None, Vague))
    assert result.cost > mwen.central(case).cost + 1
    assert outcome.search_ended in ("default_effort", "exhausted")
