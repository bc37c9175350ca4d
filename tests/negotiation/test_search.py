from contextlib import suppress
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import mwen
from benchmarks.direct import agree, conclude, open_agents
from benchmarks.draw import draw_case
from benchmarks.scaling import read_inline
from coordinator.negotiation import Settings, negotiate
from energy_agent.output.results import EnergyResult
from mwen_common.errors import PeerError
from mwen_common.protocol.calls import Water
from mwen_common.protocol.compat import FIRST_RELEASE, FirstReleaseEnergy, FirstReleaseWater
from mwen_common.protocol.messages import BadRequest, Declined, OutOfTime, Reply, Request
from mwen_common.record.results import read_stored
from tests.negotiation.small import GAS, ISLAND, TIED, WATER, rescaled, small_case
from tests.network.parties import slow
from tests.shared import ROOT
from tests.system.arithmetic import columns

ONES = np.ones(6)


def assert_near_optimum(case, out, share):
    optimum = mwen.central(case)
    outcome, energy, _ = agree(case, out)
    assert outcome.status == optimum.status != "no_agreement"
    if optimum.status == "infeasible":  # a draw can be, and then both must prove it
        assert energy.explanation
        return
    assert optimum.lower_bound - 1e-6 <= energy.cost <= optimum.cost + share * abs(optimum.cost)
    assert energy.lower_bound <= optimum.cost + 1e-7 * abs(optimum.cost)
    assert energy.separate_cost is None or energy.cost <= energy.separate_cost + 1e-9


@pytest.mark.parametrize("seed", [0, 3, *map(slow, (4, 5, 6, 17, 26, 31, *range(100, 116)))])
def test_random_cases_end_near_the_optimum_and_above_the_bound(tmp_path, seed):
    assert_near_optimum(draw_case(seed, tmp_path / "case"), tmp_path, 5e-4)


@pytest.mark.parametrize("energy", [TIED, ISLAND], ids=["tied", "island"])
@pytest.mark.parametrize(
    ("money", "size"), [(1e-3, 1), (1e4, 0.01), slow(1, 1), slow(100, 1), slow(1, 100)]
)
def test_neither_currency_nor_size_matters(tmp_path, energy, money, size):
    optimum = mwen.central(small_case(tmp_path / "original", energy)).cost
    case = small_case(tmp_path, rescaled(energy, money, size), rescaled(WATER, money, size))
    outcome, result, _ = agree(case, tmp_path)
    assert outcome.search_ended == ("within_gap" if energy is TIED else "proved")
    assert result.cost / (money * size) == pytest.approx(optimum, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("money", "size"), [(100, 1), (1, 100)])
def test_nor_do_they_for_a_whole_day(tmp_path, money, size):
    energy, water, horizon = read_inline(ROOT / "cases" / "coast")
    scaled = (rescaled(table, money, size) for table in (energy, water))
    _, result, _ = agree(small_case(tmp_path, *scaled, **horizon), tmp_path)
    optimum = mwen.central(ROOT / "cases" / "coast").cost
    assert result.cost / (money * size) == pytest.approx(optimum, rel=1e-5)
    assert result.lower_bound == pytest.approx(result.cost, rel=1e-4)


def test_a_run_repeats_to_the_last_bit(tmp_path):
    case, transcripts = small_case(tmp_path, ISLAND), []
    for _ in range(2):
        agents = open_agents(case, tmp_path)
        agree(case, tmp_path, agents)
        replies = [reply for agent in agents[:2] for _, reply in agent.party.exchanges]
        transcripts.append([(r.status, np.array(r.powers + r.prices).tobytes()) for r in replies])
    assert transcripts[0] == transcripts[1]


def test_a_plan_is_found_where_the_stand_alone_plan_cannot_be_served(tmp_path):
    # Least energy means never filling the tank, but the noon load leaves no room for the plant.
    energy = {"load": [50, 50, 50, 100, 50, 50], "grid": {"limit": 105, "import_price": 0.1}}
    water = WATER | {"demand": 2.0, "tank": [WATER["tank"][0] | {"initial_level": 0}]}
    outcome, result, _ = agree(small_case(tmp_path, energy, water), tmp_path)
    assert outcome.status == "agreed"
    assert outcome.p_water_kw[3] == 0
    assert result.separate_cost is None


@pytest.mark.parametrize("cold_start", [False, True])
def test_a_shortage_is_proved_and_told_to_energy_alone(tmp_path, cold_start):
    energy = {"load": [60, 60, 60, 130, 60, 60], "generator": [GAS]}
    outcome, result, water = agree(small_case(tmp_path, energy), tmp_path, cold_start=cold_start)
    assert (outcome.status, outcome.stop_reason) == ("infeasible", "proved_infeasible")
    assert outcome.search_ended == "infeasible"
    (reason,) = result.explanation
    assert "20 kW" in reason and "12:00 to 16:00" in reason
    assert water.explanation == ()
    assert not list(tmp_path.glob("*/schedule.csv"))


def test_a_shortage_that_only_water_causes_is_proved(tmp_path):
    energy = {"load": 100, "generator": [GAS]}  # 10 kW to spare, and water needs about 20
    outcome, _, _ = agree(small_case(tmp_path, energy), tmp_path)
    assert outcome.status == "infeasible"


@pytest.mark.parametrize(
    ("disclosure", "ending"),
    [
        slow("prices", ("no_agreement", "no_plan_found")),
        ("tariffs", ("infeasible", "proved_infeasible")),
    ],
)
def test_no_plan_is_called_a_proof_only_if_it_is_one(tmp_path, disclosure, ending):
    # Half a plant would fit under the limit, so water's relaxation can be served. No real plan can.
    energy = {"load": 0, "grid": {"limit": 30, "import_price": 0.1}, "disclosure": disclosure}
    plant = {"name": "plant", "min_flow": 4, "max_flow": 4, "energy_intensity": 10}
    tank = {"name": "tank", "max_flow": 4, "capacity": 90, "initial_level": 40}
    case = small_case(tmp_path, energy, {"demand": 1.0, "treatment": [plant], "tank": [tank]})
    outcome, result, _ = agree(case, tmp_path)
    assert (outcome.status, outcome.stop_reason) == ending
    assert "10 kW" in result.explanation[0]
    assert not list(tmp_path.glob("*/schedule.csv"))


class RunsOutOfTime:
    """Lets the deadline pass once the agents have had so many requests under it."""

    def __init__(self, agents, after):
        self.left = after
        for agent in agents:
            agent.party.ask = partial(self._ask, agent.party.ask)

    def _ask(self, ask, request, deadline=None):
        if deadline is not None:
            self.left -= 1
            if self.left < 0:
                raise OutOfTime
        return ask(request)


def assert_the_incumbent_is_agreed_when_time_runs_out(case, out, after):
    energy, *_ = agents = open_agents(case, out)
    RunsOutOfTime(agents[:2], after)
    outcome, result, _ = agree(case, out, agents, time_limit=60)
    assert (outcome.status, outcome.stop_reason) == ("agreed", "time_limit")
    assert outcome.search_ended == "time_limit"
    bests = (ask for ask, reply in energy.party.exchanges if reply.status == "BEST")
    assert outcome.p_water_kw == tuple([ask for ask in bests if ask.powers][-1].powers[0])
    assert result.separate_cost is None or result.cost <= result.separate_cost


@pytest.mark.parametrize("after", [0, 1, 3, 6, 12, 24])
def test_whenever_time_runs_out_the_best_plan_so_far_is_agreed(tmp_path, after):
    assert_the_incumbent_is_agreed_when_time_runs_out(small_case(tmp_path, ISLAND), tmp_path, after)


CHECKS = {
    "energy": "energy_agent.handlers.sign_off.broken_limits",
    "water": "water_agent.milp.planner.broken_limits",
}


@pytest.mark.parametrize("party", ["energy", "water"])
def test_a_plan_that_fails_either_check_is_published_by_neither(tmp_path, monkeypatch, party):
    monkeypatch.setattr(CHECKS[party], lambda *_: ["a limit is broken"])
    outcome, energy, water = agree(small_case(tmp_path), tmp_path)
    assert (outcome.stop_reason, outcome.p_water_kw) == ("replay_failed", None)
    assert outcome.status == energy.status == water.status == "no_agreement"
    assert not list(tmp_path.glob("*/schedule.csv"))


@pytest.mark.parametrize("party", ["energy", "water"])
def test_a_plan_that_fails_a_check_gives_way_to_the_next_best(tmp_path, monkeypatch, party):
    case, faults = small_case(tmp_path, ISLAND), [["a limit is broken"]]
    monkeypatch.setattr(CHECKS[party], lambda *_: faults and faults.pop())
    energy, water, horizon = open_agents(case, tmp_path)
    first = negotiate(energy, water, horizon, Settings(), lambda _: None)
    costs = sorted(plan.cost for plan in energy.party.attempt.state.incumbent._served.values())
    outcome = conclude(energy, water, first)
    assert outcome.status == "agreed"
    assert outcome.p_water_kw != first.p_water_kw
    assert conclude(energy, water, first) == outcome  # as a restarted coordinator would
    assert read_stored(EnergyResult, tmp_path / "energy/result.json").cost == pytest.approx(
        costs[1]
    )
    for agent in "energy", "water":
        power = columns(tmp_path / agent / "schedule.csv")["p_water_kw"]
        assert power == pytest.approx(outcome.p_water_kw)


def test_an_agent_commits_only_to_a_plan_that_it_has_put_forward(tmp_path):
    case = small_case(tmp_path)
    energy, water, horizon = open_agents(case, tmp_path)
    outcome = negotiate(energy, water, horizon, Settings(), lambda _: None)
    other = (np.array(outcome.p_water_kw) + 1e-6,)
    for agent, prices in (energy, ()), (water, other):
        with pytest.raises(BadRequest):
            agent.party.ask(Request("PREPARE", other, prices))


ANSWERED_AT_ONCE = {
    "energy": "consent relax skip_trial keep start_over end_infeasible end_without_agreement "
    "withhold_bound relaxed_step",
    "water": "consent relax end_infeasible end_without_agreement search_step exact_step baseline "
    "counterfactual columns best_response envelope open_master review begin_target drop_baseline "
    "surcharge preferred_plan skip_trial keep relax_target relaxed_step",
}


@pytest.mark.parametrize("table", [FirstReleaseEnergy, FirstReleaseWater], ids=ANSWERED_AT_ONCE)
def test_a_fresh_agent_refuses_every_call_that_needs_an_earlier_one(tmp_path, table):
    side, case, answered = int(table is FirstReleaseWater), small_case(tmp_path), set()
    for call in table.calls():
        session = open_agents(case, tmp_path)[side].party.session
        shapes = product(range(3), repeat=2)
        requests = (Request(call.kind, (ONES,) * m, (ONES,) * n, 0.1) for m, n in shapes)
        with suppress(BadRequest):
            session.answer(next(filter(call.arguments.fits, requests)))
            answered.add(call.declaration.__name__)
        with pytest.raises(BadRequest, match="not with these vectors"):
            session.answer(Request(call.kind, (ONES,) * 65))
    assert answered == set([*ANSWERED_AT_ONCE.values()][side].split())


@pytest.mark.parametrize(
    "reply", [Reply(), Reply("BEST", (ONES,)), Reply(powers=(ONES,), prices=(ONES,))]
)
def test_an_answer_that_does_not_fit_its_call_is_blamed_on_the_agent(reply):
    with pytest.raises(PeerError, match="water broke the protocol"):
        Water(SimpleNamespace(ask=lambda *_: reply)).baseline()


def test_an_agent_is_not_asked_for_what_it_lacks():
    with pytest.raises(Declined):
        Water(None, FIRST_RELEASE).envelope()


FIXED_SPEED = {
    "demand": 1.0,
    "treatment": [{"name": "pump", "min_flow": 6, "max_flow": 6, "energy_intensity": 7}],
    "tank": [{"name": "tank", "max_flow": 6, "capacity": 90, "initial_level": 40}],
}


def test_water_is_kept_from_a_slight_overload_however_cheap_the_hour(tmp_path):
    # 42 kW overloads the tie by 0.1 kW in all but the last four hours, which are dear.
    prices = [0.1] * 20 + [0.5] * 4
    energy = {"load": [48.1] * 20 + [38] * 4, "grid": {"limit": 90, "import_price": prices}}
    _, result, _ = agree(small_case(tmp_path, energy, FIXED_SPEED, step_minutes=60), tmp_path)
    assert result.cost == pytest.approx(20 * 48.1 * 0.1 + 4 * 80 * 0.5)


def test_a_generator_is_found_that_only_the_real_pump_needs(tmp_path):
    # The pump runs for 4 hours. Spread thinly it would fit the tie; whole, it needs the diesel.
    prices = [0.5] * 8 + [0.05] * 8 + [0.5] * 8
    diesel = {"name": "diesel", "min_power": 10, "max_power": 10, "marginal_cost": 0.6}
    energy = {"load": 58, "grid": {"limit": 90, "import_price": prices}, "generator": [diesel]}
    _, result, _ = agree(small_case(tmp_path, energy, FIXED_SPEED, step_minutes=60), tmp_path)
    assert result.cost == pytest.approx(58 * sum(prices) + 4 * (32 * 0.05 + 10 * 0.6))
