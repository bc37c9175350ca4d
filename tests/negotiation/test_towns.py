"""Many fixed-speed pumps and several generators, where whole searches fall short."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pytest

from benchmarks.direct import agree, open_agents
from benchmarks.draw_towns import draw_case
from benchmarks.towns import one_owner
from coordinator.negotiation import Settings
from coordinator.negotiation.benders import Master
from coordinator.negotiation.column_generation import introduce
from coordinator.negotiation.search import evaluate_baseline
from coordinator.negotiation.state import Negotiation
from energy_agent.handlers.benders import BendersHandler
from energy_agent.search.dispatch import evaluate
from energy_agent.search.restricted_master import Commitment
from mwen_common.agent.session import DEFAULT_WORK
from mwen_common.protocol.cuts import Blocks, Cuts, PriceTable
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Search
from tests.negotiation.small import BATTERY, TIGHT_ISLAND, TWO_PUMPS, pump, small_case, tight_case
from tests.negotiation.test_search import assert_near_optimum
from water_agent.milp.baseline import baseline_of
from water_agent.milp.billing import BySet, dearest_bill
from water_agent.milp.local_search import LocalSearch

FIVE_PUMPS = TWO_PUMPS | {
    "treatment": [
        pump(f"well{n}", 11 + 4 * n, 0.9 - n / 20, max_starts_per_day=2) for n in range(5)
    ]
}

CHARGED = {"import_price": 0.1, "demand_charge": 4}
EVENING = {"name": "evening", "price": 2, "hours": "16:00-22:00"}


def cuts_up_to(most_power, steps=12):
    """Two cuts, on blocks in which the bill jumps at 20 kW."""
    blocks, random = Blocks.of([[(0, 20), (20, most_power)]] * steps), np.random.default_rng(1)
    cuts = Cuts(blocks, np.full(steps, 0.2))
    for _ in range(2):
        price, jump = random.uniform(0.1, 0.3, steps), np.array([[0], [2.0]])
        table = PriceTable.through(blocks, price * blocks.lower + jump, price * blocks.upper + jump)
        cuts.add((blocks.thresholds[0],), tuple(table.prices))
    return cuts


@pytest.fixture
def planner(tmp_path):
    _, water, _ = open_agents(tight_case(tmp_path, water=FIVE_PUMPS), tmp_path)
    return water.party.attempt.proposals.planner


def least_excess(model, cuts):
    problem = model.problem.copy()
    objective = dearest_bill(problem, BySet(model, problem, cuts.blocks), cuts, [])
    x = Search().minimise(problem, objective, Effort(gap=1e-7)).x
    assert objective.at(x).item() - cuts.size == pytest.approx(cuts.excess(model.p_water.at(x)))
    return cuts.excess(model.p_water.at(x))


def test_no_plan_is_cheaper_than_the_optimum_over_sets_of_pumps(planner):
    cuts, random = cuts_up_to(80), np.random.default_rng(0)
    prices = [table.slope[0] * random.uniform(0.8, 1.2, 12) for table, _ in 2 * cuts.listed]
    others = [cuts.excess(planner.best_response(price, None).plans[0].power) for price in prices]
    assert least_excess(planner.model, cuts) <= min(others) + 1e-6


def test_a_local_search_leads_a_plan_into_the_blocks_and_offers_nothing_twice(planner):
    cuts, (start,) = cuts_up_to(40), planner.best_response(np.arange(1.0, 13), None).plans
    assert start.power.max() > 40
    cuts.break_even = 1.02 * least_excess(planner.model, cuts)
    local = LocalSearch(planner.model, seed=0)
    plans = local.plans(cuts, [start], [], 4, Search())
    assert plans and all(plan.power.max() <= 40 for plan in plans)
    assert all(cuts.excess(plan.power) < cuts.cutoff for plan in plans)
    assert not any(planner.check(planner.schedule(plan)) for plan in plans)
    offered = [plan.power for plan in plans]
    later = local.plans(cuts, plans, offered, 1, Search())
    assert not any(np.allclose(plan.power, power) for plan in later for power in offered)


def test_blocks_that_hold_no_set_of_pumps_hold_no_plan(planner):
    cuts = Cuts(Blocks.of([[(1, 2)]] * 12), ones := np.ones(12))
    cuts.add((1.5 * ones,), (ones,))
    master = planner.master(cuts, True, planner.best_response(ones, None).plans)
    master.start()
    found = master.collect()
    assert not found.plans and found.bound == np.inf


def test_one_hard_master_does_not_end_the_proofs_of_later_ones(tmp_path):
    _, water, _ = open_agents(tight_case(tmp_path), tmp_path)
    planner = water.party.attempt.proposals.planner
    start = planner.best_response(np.ones(12), None).plans

    def bound_of_a_master():
        master = planner.master(cuts_up_to(80), False, start)
        master.start()
        return master.collect().bound

    assert bound_of_a_master() > -np.inf
    with patch.object(Search, "_run", return_value="error"):
        assert bound_of_a_master() == -np.inf
    assert bound_of_a_master() > -np.inf


@pytest.mark.parametrize("battery", [[], TIGHT_ISLAND["battery"]], ids=["bare", "battery"])
def test_a_loosened_cut_overstates_no_commitment_near_it(tmp_path, monkeypatch, battery):
    monkeypatch.setattr("energy_agent.search.benders.commitments.FEW_GENERATORS", 0)
    case = tight_case(tmp_path, TIGHT_ISLAND | {"battery": battery})
    energy, water, horizon = open_agents(case, tmp_path)
    introduce(negotiation := Negotiation(energy, water, horizon, Settings(), lambda _: None))
    evaluate_baseline(negotiation)
    energy.begin_benders(water.envelope())
    energy.open_blocks()
    energy.next_commitment()
    division = energy.open_blocks()
    assert division.units_may_switch
    water.open_master(division.blocks, division.price)
    while cut := energy.opening_cut():
        water.add_cut(cut.levels, cut.prices)
    water.start_master()
    plans = water.collect_plans().powers
    for plan in plans:
        energy.cut_at(plan)

    attempt, tried = energy.party.attempt, 0
    maker = next(h for h in attempt.handlers if isinstance(h, BendersHandler)).makers[1]
    model = attempt.state.model
    free = np.flatnonzero(model.problem.is_decision & ~maker.units.fixed)
    for plan, states in product(plans[:1], product((0.0, 1.0), repeat=len(free[:8]))):
        x = maker.units.x.copy()
        x[free[:8]] = states
        if near := evaluate(model, plan, None, Commitment(model.problem.is_decision, x)).plan:
            assert maker.bound(plan) <= near.cost * (1 + 1e-7)
            tried += 1
    assert tried > 1


def with_a_baseline(tmp_path, **energy_keys):
    energy, water, horizon = open_agents(tight_case(tmp_path, TIGHT_ISLAND | energy_keys), tmp_path)
    introduce(negotiation := Negotiation(energy, water, horizon, Settings(), lambda _: None))
    evaluate_baseline(negotiation)
    return energy, water, negotiation


def test_without_benders_iterations_the_next_commitment_is_never_a_fixed_peak(tmp_path):
    """The first release's coordinator asks for one so, and then for prices under it."""
    energy, _, _ = with_a_baseline(tmp_path, grid=CHARGED)
    energy.next_commitment()
    assert energy.party.attempt.state.commitment is not None


@pytest.mark.parametrize(
    "energy_keys",
    [
        {"grid": CHARGED, "battery": []},
        {"grid": CHARGED | {"peak_so_far": 10, "demand_charges": [EVENING]}},
    ],
    ids=["one peak", "two peaks and a battery"],
)
def test_under_a_fixed_peak_water_plans_below_it_and_the_bound_stays(tmp_path, energy_keys):
    energy, water, negotiation = with_a_baseline(tmp_path, **energy_keys)
    energy.begin_benders(water.envelope())
    Master.open(negotiation, can_vary=False)
    energy.next_commitment()
    master, attempt = Master.open(negotiation, can_vary=False), energy.party.attempt
    costs = next(h for h in attempt.handlers if isinstance(h, BendersHandler)).makers[1].costs
    assert not master.is_convex and costs.has_fixed_peak

    state, before = attempt.state, (attempt.state.incumbent.cost, attempt.state.bound.value)
    water.start_master()
    plans = master.collect().powers
    master.drop()
    assert state.incumbent.cost < before[0] and state.bound.value == before[1]
    for plan in plans:
        capped = costs.problem.bounded(state.model.p_water, plan, plan)
        assert Relaxation(capped).minimise(state.model.cost) is not None


def test_without_a_generator_there_is_no_commitment_to_loosen(tmp_path):
    """The negative prices make the battery's direction part of the incumbent's commitment."""
    energy = {
        "load": [76, 47, 47, 71, 68, 91, 76, 71],
        "grid": {"limit": 125, "import_price": [0.21, -0.05, -0.05, 0.11, 0.13, 0.27, 0.05, 0.26]},
        "battery": [BATTERY | {"capacity": 60}],
    }
    water = {
        "demand": [32, 18, 20, 33, 25, 32, 28, 30],
        "treatment": [pump(f"well{n}", 15.6, 0.6) for n in range(4)],
        "tank": [{"name": "tower", "max_flow": 90, "capacity": 600, "initial_level": 250}],
    }
    assert_near_optimum(small_case(tmp_path, energy, water, step_minutes=180), tmp_path, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_random_town_ends_near_one_owners_plan(tmp_path, seed):
    best, _ = one_owner(case := draw_case(seed, tmp_path / "case"), seconds=15)
    _, energy, _ = agree(case, tmp_path)
    assert energy.lower_bound <= best * (1 + 1e-6)
    assert energy.cost <= best * 1.001


@pytest.mark.slow
def test_a_baseline_that_a_thorough_search_misses_is_found_with_little_work(tmp_path):
    _, water, _ = open_agents(draw_case(6028, tmp_path / "town"), tmp_path)
    model, search = water.party.attempt.proposals.planner.model, Search()
    found = baseline_of(model, None, search)
    assert model.p_water.at(found.x).sum() <= 1.01 * found.bound
    assert search.work < DEFAULT_WORK


@pytest.mark.slow
def test_the_opening_cuts_of_a_large_town_leave_most_of_the_effort_for_the_search(tmp_path):
    energy, water, horizon = open_agents(draw_case(6017, tmp_path / "town"), tmp_path)
    introduce(negotiation := Negotiation(energy, water, horizon, Settings(), lambda _: None))
    evaluate_baseline(negotiation)
    energy.begin_benders(water.envelope())
    assert Master.open(negotiation, can_vary=False)
    handler = next(h for h in energy.party.attempt.handlers if isinstance(h, BendersHandler))
    assert handler.makers[0].work < DEFAULT_WORK / 10
