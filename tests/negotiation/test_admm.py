from itertools import groupby, pairwise

import numpy as np
import pytest

import mwen
from benchmarks.direct import agree, open_agents
from coordinator.negotiation.admm import Parameters, StoppingRule
from mwen_common.protocol.compat import SECOND_RELEASE
from tests import in_process
from tests.negotiation.small import ISLAND, TIED, small_case


def verdicts(rule, steps):
    return [rule.verdict(residual, change) for residual, change in steps]


def test_the_defaults_are_the_papers():
    assert Parameters() == Parameters(rho=0.01, beta=1e-4, window=50, threshold=1e-6)


def test_standard_admm_stops_on_the_residual_alone():
    rule = StoppingRule(Parameters(), objective_based=False)
    assert verdicts(rule, [(1e-5, 0.0), (1e-6, 9.0)]) == [None, "residual_below_threshold"]


def test_ob_admm_waits_for_a_whole_window_and_stops_at_a_residual_of_zero():
    rule = StoppingRule(Parameters(window=3), objective_based=True)
    assert verdicts(rule, [(0.0, 0.0)] * 3) == [None, None, "objective_settled"]


def test_changes_that_cancel_are_no_convergence():
    rule = StoppingRule(Parameters(window=2), objective_based=True)
    assert not any(verdicts(rule, [(0.0, 1.0), (0.0, -1.0)] * 3))


def test_ob_admm_waits_for_a_residual_no_higher_than_usual():
    rule = StoppingRule(Parameters(window=2), objective_based=True)
    assert verdicts(rule, [(1, 0), (2, 0), (3, 0), (2, 0)]) == [None] * 3 + ["objective_settled"]


def test_a_switch_starts_the_window_again():
    rule = StoppingRule(Parameters(window=2), objective_based=True)
    steps = [(0, 0.0), (0, None), (0, 0.0), (0, 0.0)]
    assert verdicts(rule, steps) == [None] * 3 + ["objective_settled"]


@pytest.mark.parametrize("energy", [TIED, ISLAND], ids=["tied", "island"])
def test_the_objective_change_from_the_vectors_follows_the_true_one(tmp_path, energy):
    case = small_case(tmp_path, energy)
    agents = open_agents(case, tmp_path)
    outcome, _, _ = agree(case, tmp_path, agents, cold_start=True)
    assert outcome.stop_reason == "objective_settled"

    true = np.diff(agents[0].party.step_costs)
    # An iteration that would only repeat the last is not sent, and takes no round.
    points = outcome.history[-outcome.iterations :]
    sent = [point for before, point in pairwise(points) if point.round > before.round]
    derived = np.array([point.objective_change for point in sent], float)
    known = ~np.isnan(derived)
    assert np.abs(true[known]).max() > 0.1  # there is something to follow
    # The trapezoid rule is exact but for the iterations that cross a corner of the cost.
    assert np.abs(derived - true)[known].sum() < 0.15 * np.abs(true[known]).sum()
    assert np.isclose(derived, true, rtol=1e-3, atol=1e-6)[known].mean() > 0.85
    last = len([point for point in sent if point in points[-50:]]) or 1
    assert derived[-last:] == pytest.approx(true[-last:], abs=1e-5)

    statuses = [reply.status for ask, reply in agents[0].party.exchanges if ask.rho][1:]
    assert [status != "SWITCHED" for status in statuses] == known.tolist()


def test_exact_steps_solve_a_short_case(tmp_path):
    case = small_case(tmp_path)
    agents = open_agents(case, tmp_path)
    settings = {"cold_start": True, "exact_steps": True, "method": "admm", "rho": 0.003}
    outcome, energy, _ = agree(case, tmp_path, agents, **settings)

    assert (outcome.stop_reason, outcome.source) == ("residual_below_threshold", "admm")
    assert energy.cost == pytest.approx(mwen.central(case).cost, rel=0.02)
    for agent in agents[:2]:
        kinds = [request.kind for request, _ in agent.party.exchanges if request.rho]
        assert kinds == ["EXACT_STEP"] * outcome.iterations


def test_from_the_relaxation_only_admms_steps_come_before_the_sign_off(tmp_path):
    case = small_case(tmp_path)
    agents = open_agents(case, tmp_path)
    outcome, energy, _ = agree(case, tmp_path, agents, cold_start=True, relax_first=True)
    assert (outcome.stop_reason, outcome.source) == ("objective_settled", "admm")
    assert energy.cost == pytest.approx(mwen.central(case).cost, rel=5e-5)

    for agent, ending in zip(agents, ("OFFER", "REALISE"), strict=False):
        requests = [ask for ask, _ in agent.party.exchanges if ask.powers or ask.prices]
        kinds = [kind for kind, _ in groupby(request.kind for request in requests)]
        assert kinds[:4] == ["RELAXED_STEP", "SEARCH_STEP", "STEP", ending]
        assert set(kinds[4:]) <= {"STAND_ALONE", "PREPARE"}
        assert [ask.rho for ask in requests if ask.kind == "SEARCH_STEP"] == [0.0001]


def test_the_relaxation_needs_no_limit_on_the_tie_line_and_no_load(tmp_path):
    case = small_case(tmp_path, {"load": 0, "grid": {"import_price": TIED["grid"]["import_price"]}})
    _, energy, _ = agree(case, tmp_path, cold_start=True, relax_first=True)
    assert energy.days[0].admm_cost == pytest.approx(mwen.central(case).cost, rel=1e-3)


def test_out_of_time_on_the_relaxation_the_baseline_is_published(tmp_path):
    settings = {"cold_start": True, "relax_first": True, "time_limit": 1e-9}
    result = in_process.run(small_case(tmp_path), tmp_path / "out", **settings).coordinator
    assert (result.stop_reason, result.source) == ("time_limit", "stand_alone")


def test_from_the_relaxation_a_shortage_gets_no_plan(tmp_path):
    case = small_case(tmp_path, {"load": 100, "grid": {"limit": 101, "import_price": 0.1}})
    outcome, energy, _ = agree(case, tmp_path, cold_start=True, relax_first=True, max_iterations=9)
    assert outcome.status == "no_agreement" and energy.explanation


def test_relax_first_does_without_an_agent_that_cannot(tmp_path, caplog):
    case, settings = small_case(tmp_path), {"cold_start": True, "max_iterations": 6}
    agents = open_agents(case, tmp_path / "old", capabilities=SECOND_RELEASE)
    outcome, _, _ = agree(case, tmp_path / "old", agents, relax_first=True, **settings)
    assert outcome.p_water_kw == agree(case, tmp_path / "plain", **settings)[0].p_water_kw
    assert "--relax-first has no effect" in caplog.text


def test_relax_first_needs_a_cold_start(tmp_path):
    with pytest.raises(mwen.InputError, match="--relax-first needs --cold-start"):
        mwen.run(small_case(tmp_path), tmp_path / "out", relax_first=True)


def test_a_run_cut_short_still_ends_in_exact_agreement(tmp_path):
    outcome, energy, water = agree(
        small_case(tmp_path), tmp_path, cold_start=True, max_iterations=2
    )
    assert (outcome.status, outcome.stop_reason) == ("agreed", "iteration_limit")
    assert energy.cost <= energy.separate_cost
    assert water.energy_kwh == pytest.approx(4 * sum(outcome.p_water_kw))
