"""Islands, weak ties and demand charges: the optimum, the effort, and what each side reveals."""

import threading

import numpy as np
import pytest

import mwen
from benchmarks.direct import agree, open_agents
from benchmarks.draw import HORIZON, write_case
from benchmarks.draw_additions import add_to
from benchmarks.draw_tight import draw_case, draw_tables
from coordinator.negotiation import Settings, negotiate
from energy_agent.search.dispatch import evaluate
from mwen_common.protocol.calls import Energy, Water
from mwen_common.protocol.messages import Request
from mwen_common.solver.lp import Unsolved
from mwen_common.solver.milp import Search
from tests.negotiation.small import (
    BATTERY,
    TIGHT_ISLAND,
    TWO_PUMPS,
    diesel,
    pump,
    rescaled,
    small_case,
    tight_case,
)
from tests.negotiation.test_search import (
    assert_near_optimum,
    assert_the_incumbent_is_agreed_when_time_runs_out,
)
from tests.network.parties import slow

VARIABLE = TWO_PUMPS | {
    "treatment": [unit | {"min_flow": 0.6 * unit["max_flow"]} for unit in TWO_PUMPS["treatment"]]
}
SUNNY_TOWN = {key: TIGHT_ISLAND[key] for key in ("load", "renewable", "battery")}
PRICES = [0.08, 0.07, 0.09, 0.16, 0.14, 0.11, 0.1, 0.13, 0.22, 0.27, 0.19, 0.1]
CONVEX = {
    "demand charge": SUNNY_TOWN | {"grid": {"import_price": 0.12, "demand_charge": 9}},
    "weak tie": SUNNY_TOWN | {"grid": {"import_price": PRICES, "limit": 88}},
}
each_kind_of_pump = pytest.mark.parametrize(
    "water", [TWO_PUMPS, VARIABLE], ids=["fixed", "variable"]
)


def kinds(agent):
    return [request.kind for request, _ in agent.party.exchanges]


@each_kind_of_pump
@pytest.mark.parametrize("grid", CONVEX)
def test_a_convex_cost_is_minimised_and_that_is_proved(tmp_path, grid, water):
    case = tight_case(tmp_path, CONVEX[grid], water)
    outcome, result, _ = agree(case, tmp_path)
    optimum = mwen.central(case).cost
    assert outcome.search_ended == "proved"
    assert result.cost == pytest.approx(optimum, rel=1e-4)
    assert optimum * (1 - 2e-4) <= result.lower_bound <= optimum * (1 + 1e-7)


@each_kind_of_pump
@pytest.mark.parametrize("battery", [[], slow(TIGHT_ISLAND["battery"])], ids=["bare", "battery"])
def test_an_island_ends_at_the_optimum(tmp_path, battery, water):
    case = tight_case(tmp_path, TIGHT_ISLAND | {"battery": battery}, water)
    assert_near_optimum(case, tmp_path, 5e-4)


@pytest.mark.parametrize("seed", [502, *map(slow, (503, 506, 508, *range(512, 520)))])
def test_random_tight_cases_end_near_the_optimum_and_above_the_bound(tmp_path, seed):
    assert_near_optimum(draw_case(seed, tmp_path / "case"), tmp_path, 5e-3)


@pytest.mark.parametrize("seed", [3, *map(slow, (2, 4, 5, 6, 7))])
def test_so_do_they_with_further_equipment_and_rules(tmp_path, seed):
    add_to(*(tables := draw_tables(seed)), seed)
    assert_near_optimum(write_case(tmp_path / "case", *tables, HORIZON), tmp_path, 5e-3)


def test_one_pump_is_spread_out_under_a_demand_charge(tmp_path):
    # 720 m³ at 1 kWh each. The least peak p has 12 (p - 50) + 12 (p - 80) = 720, so it is 95 kW.
    energy = {"load": [50, 50, 50, 80, 80, 80], "grid": {"import_price": 0.1, "demand_charge": 12}}
    tank = {"name": "tank", "max_flow": 90, "capacity": 900, "initial_level": 400}
    water = {"demand": 30, "treatment": [pump("well", 90, 1, min_flow=0)], "tank": [tank]}
    _, result, _ = agree(small_case(tmp_path, energy, water), tmp_path)
    assert result.cost == pytest.approx(12 * 95 + 0.1 * 24 * 95)


def test_a_plan_that_narrow_generators_can_serve_is_found(tmp_path):
    # The units give 30 to 40, 70 to 80, or 100 to 120 kW, so few sets of pumps fit each step.
    units = [diesel("large", 70, 80, 0.25), diesel("small", 30, 40, 0.3)]
    energy = {"load": [12, 49, 4, 34, 12, 81], "generator": units}
    pumps = [pump("deep", 45, 1), pump("shallow", 22, 1)]
    tank = {"name": "tank", "max_flow": 90, "capacity": 600, "initial_level": 300}
    case = small_case(tmp_path, energy, {"demand": 29, "treatment": pumps, "tank": [tank]})
    outcome, result, _ = agree(case, tmp_path)
    assert outcome.status == "agreed"
    assert result.cost == pytest.approx(mwen.central(case).cost)


@pytest.mark.slow
def test_a_generator_that_can_never_run_changes_nothing(tmp_path):
    units = [*TIGHT_ISLAND["generator"], diesel("huge", 5000, 9000, 0.01)]
    assert_near_optimum(tight_case(tmp_path, TIGHT_ISLAND | {"generator": units}), tmp_path, 5e-4)


@pytest.mark.slow
def test_more_generators_and_pumps_than_are_told_apart(tmp_path):
    units = [
        diesel(f"set{n}", 14 + n, 34 + 2 * n, 0.26 + n / 100, no_load_cost=2) for n in range(5)
    ]
    pumps = [pump(f"well{n}", 12 + 3 * n, 0.9 - n / 20) for n in range(5)]
    energy = {"load": [38, 41, 66, 47, 93, 49], "generator": units, "battery": [BATTERY]}
    case = small_case(tmp_path, energy, TWO_PUMPS | {"demand": 27, "treatment": pumps})
    assert_near_optimum(case, tmp_path, 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("money", "size"), [(1e4, 1), (1e-3, 100)])
def test_neither_currency_nor_size_matters_to_cuts(tmp_path, money, size):
    optimum = mwen.central(tight_case(tmp_path / "original")).cost
    scaled = (rescaled(table, money, size) for table in (TIGHT_ISLAND, TWO_PUMPS))
    _, result, _ = agree(tight_case(tmp_path, *scaled), tmp_path)
    assert result.cost / (money * size) == pytest.approx(optimum, rel=5e-4)


@pytest.mark.parametrize("water", [TWO_PUMPS, slow(VARIABLE)], ids=["fixed", "variable"])
def test_searches_in_the_background_repeat_to_the_last_bit(tmp_path, water):
    case, transcripts = tight_case(tmp_path, water=water), []
    for _ in range(2):
        agents = open_agents(case, tmp_path)
        agree(case, tmp_path, agents)
        replies = [reply for agent in agents[:2] for _, reply in agent.party.exchanges]
        transcripts.append([(r.status, np.array(r.powers + r.prices).tobytes()) for r in replies])
    assert "COLLECT" in kinds(agents[1])
    assert transcripts[0] == transcripts[1]


def test_a_gap_ends_the_search_as_soon_as_it_is_proved(tmp_path):
    case = tight_case(tmp_path)
    thorough, _, _ = agree(case, tmp_path)
    outcome, result, _ = agree(case, tmp_path, gap=0.05)
    assert outcome.search_ended == "within_gap"
    assert outcome.rounds < thorough.rounds
    assert result.cost - result.lower_bound <= 0.05 * result.cost


@pytest.mark.slow
def test_a_time_limit_searches_on_where_the_default_effort_ends(tmp_path, monkeypatch):
    monkeypatch.setattr("water_agent.handlers.benders.DEFAULT_WORK", 0.0)
    monkeypatch.setattr("energy_agent.search.stopping.PATIENCE", 0)
    case = tight_case(tmp_path)
    _, brief, _ = agree(case, tmp_path)
    outcome, long, _ = agree(case, tmp_path, time_limit=3600)
    assert "--time-limit" in brief.advice
    assert outcome.search_ended == "proved"
    assert long.cost == pytest.approx(mwen.central(case).cost, rel=1e-4)
    assert long.lower_bound == pytest.approx(long.cost, rel=1e-4)
    assert long.advice is None


def test_a_search_that_is_still_gaining_goes_beyond_the_default_effort(tmp_path, monkeypatch):
    monkeypatch.setattr("water_agent.handlers.benders.DEFAULT_WORK", 0.0)
    _, result, _ = agree(tight_case(tmp_path), tmp_path)
    assert result.advice is None


@pytest.mark.parametrize("after", [31, *map(slow, (20, 38, 64, 97))])
def test_time_can_run_out_anywhere_in_a_benders_iteration(tmp_path, after):
    assert_the_incumbent_is_agreed_when_time_runs_out(tight_case(tmp_path), tmp_path, after)


@pytest.mark.parametrize("who", ["energy", slow("water")])
def test_if_either_operator_declines_tariffs_neither_is_asked_for_more(tmp_path, who):
    tables = {"energy": TIGHT_ISLAND, "water": VARIABLE}
    tables[who] = tables[who] | {"disclosure": "prices"}
    case = tight_case(tmp_path, **tables)
    energy, water, _ = agents = open_agents(case, tmp_path)
    outcome, result, _ = agree(case, tmp_path, agents)
    assert (outcome.status, outcome.search_ended) == ("agreed", "default_effort")
    assert result.cost <= 1.007 * mwen.central(case).cost  # penalty rounds end 0.67% high here
    asked = {*kinds(energy), *kinds(water)}
    further = {call.kind for call in (*Energy.calls(), *Water.calls()) if call.needs}
    assert asked & further == {"CONSENT", "AIM", "BREAK_TIE"}
    assert max(len(request.prices) for request, _ in water.party.exchanges) == 2


@pytest.mark.slow
def test_an_operator_that_declines_does_so_to_any_coordinator(tmp_path):
    shy = {"disclosure": "prices"}
    case = tight_case(tmp_path, TIGHT_ISLAND | shy, TWO_PUMPS | shy)
    energy, water, horizon = open_agents(case, tmp_path)
    negotiate(energy, water, horizon, Settings(), lambda _: None)
    one = (np.ones(horizon.steps),)
    for agent, request, status in [
        (water, Request("QUOTE", prices=one * 3), "NOT_FOUND"),
        (water, Request("PLAN", one, one * 2), "DECLINED"),
        (water, Request("SURCHARGE", one, one), "DECLINED"),
        (water, Request("RANGES"), "DECLINED"),
        (water, Request("BLOCKS", one * 2, one), "DECLINED"),
        (energy, Request("TARIFF", one), "DECLINED"),
        (energy, Request("MARGIN", one), "DECLINED"),
        (energy, Request("RANGES", one * 2), "DECLINED"),
        (energy, Request("GAP"), "DECLINED"),
    ]:
        reply = agent.party.ask(request)
        assert (reply.status, reply.powers, reply.prices) == (status, (), ()), request.kind


def one_variable_pump(least, most, demand):
    tank = {"name": "tank", "max_flow": 90, "capacity": 200, "initial_level": 100}
    return {"demand": demand, "treatment": [pump("well", most, 1, min_flow=least)], "tank": [tank]}


def test_a_generator_that_can_run_only_at_waters_greatest_power_is_not_overlooked(tmp_path):
    units = [diesel("large", 50, 120, 0.1, start_up_cost=10), diesel("small", 10, 90, 0.4)]
    energy = {"load": [30, 20, 30, 30, 40, 30], "generator": units}
    case = small_case(tmp_path, energy, one_variable_pump(10, 20, [20, 5, 5, 15, 15, 20]))
    _, result, _ = agree(case, tmp_path)
    assert (result.cost, result.lower_bound) == pytest.approx((152, 152), rel=1e-4)


def test_a_cut_that_tells_water_nothing_new_is_not_sent_again_and_again(tmp_path):
    units = [diesel("large", 60, 120, 0.2, start_up_cost=40), diesel("small", 20, 60, 0.4)]
    energy = {"load": [30, 40, 20, 30, 40, 30], "generator": units}
    case = small_case(tmp_path, energy, one_variable_pump(25, 30, [10, 15, 10, 15, 20, 5]))
    outcome, result, _ = agree(case, tmp_path, time_limit=3600)
    assert outcome.rounds < 500
    assert (result.cost, result.lower_bound) == pytest.approx((360, 360), rel=1e-4)


def test_penalty_rounds_take_over_where_no_cut_can_be_made(tmp_path, monkeypatch):
    def fail(*_):
        raise Unsolved

    monkeypatch.setattr("energy_agent.handlers.benders.divide", fail)
    energy, _, _ = agents = open_agents(case := tight_case(tmp_path), tmp_path)
    outcome, _, _ = agree(case, tmp_path, agents)
    assert outcome.status == "agreed"
    assert "SEARCH_STEP" in kinds(energy)[kinds(energy).index("BLOCKS") :]


def test_searches_that_keep_failing_use_up_the_effort_and_lose_no_plan(tmp_path, monkeypatch):
    run = Search._run

    def fail_in_the_background(search, *arguments):
        is_background = threading.current_thread().name.startswith("background")
        return "error" if is_background else run(search, *arguments)

    monkeypatch.setattr(Search, "_run", fail_in_the_background)
    outcome, _, _ = agree(tight_case(tmp_path, CONVEX["demand charge"]), tmp_path)
    assert (outcome.status, outcome.search_ended) == ("agreed", "default_effort")


def test_a_gap_that_energy_will_not_tell_draws_one_warning(tmp_path, caplog):
    case = tight_case(tmp_path, TIGHT_ISLAND | {"disclosure": "prices"})
    assert agree(case, tmp_path, gap=0.05)[0].status == "agreed"
    assert caplog.text.count("--gap has no effect") == 1


@pytest.mark.parametrize(
    ("energy", "optimum"),
    [
        ({"load": 40, "grid": {"import_price": -0.1}}, -0.1 * 24 * (40 + 14)),
        ({"load": 10, "generator": [diesel("unit", 20, 80, 0.2)]}, 0.2 * 24 * (10 + 12)),
    ],
    ids=["most", "least"],
)
def test_an_optimum_at_an_end_of_waters_range_is_proved_at_once(tmp_path, energy, optimum):
    case = small_case(tmp_path, energy, one_variable_pump(12, 14, 10), step_minutes=1440)
    outcome, result, _ = agree(case, tmp_path)
    assert outcome.rounds < 100
    assert (result.cost, result.lower_bound) == pytest.approx((optimum, optimum), rel=1e-4)


def test_a_unit_that_is_off_is_exactly_off_and_pays_for_no_start(tmp_path):
    ramps = {"ramp_up": 13.333333, "ramp_down": 6.666667}  # a millionth of a kW short of 40
    units = [
        diesel("first", 10, 70, 0.3, start_up_cost=10, min_up=6, **ramps),
        diesel("second", 60, 70, 0.2, no_load_cost=5, start_up_cost=10, initially_on=True),
    ]
    energy = {"load": [30, 50, 30, 30, 50, 30, 50, 40], "generator": units}
    case = small_case(tmp_path, energy, VARIABLE | {"demand": 9}, step_minutes=180)
    model = open_agents(case, tmp_path)[0].party.session.attempts.output.site.model()
    power = np.array([0.0, 20, 25, 25, 20, 22, 20, 25])
    plan = evaluate(model, power, Search()).plan
    assert plan.schedule["second_on"].tolist() == [0] * 8
