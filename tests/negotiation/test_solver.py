import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest

import mwen
from mwen_common.record.schedule import read_off
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Interrupted, Penalty, Search
from mwen_common.solver.problem import Problem
from mwen_common.solver.proximal import Proximal
from tests.negotiation.small import small_case

EXACT = Effort(gap=0)


def test_expressions_agree_with_numpy():
    rng, problem = np.random.default_rng(0), Problem(5)
    a, b = problem.variable(), problem.variable()
    x, weights, matrix = rng.normal(size=10), rng.normal(size=5), rng.normal(size=(3, 5))
    expression, values = 2 - weights * a + b / 4 + a, 2 - weights * x[:5] + x[5:] / 4 + x[:5]
    assert expression.at(x) == pytest.approx(values)
    assert expression.sum().at(x) == pytest.approx([values.sum()])
    assert expression.dot(matrix).at(x) == pytest.approx(matrix @ values)
    assert expression.previous(7).at(x) == pytest.approx([7, *values[:-1]])
    assert expression.trailing_sum(3).at(x) == pytest.approx(np.convolve(values, np.ones(3))[:5])
    assert expression.gradient(10) == pytest.approx([*(1 - weights), *[0.25] * 5])


def test_duals_are_in_the_objectives_own_unit():
    problem = Problem(2)
    supply = problem.variable()
    problem.require("demand", (supply + supply).equals(4.0))
    lp = Relaxation(problem)
    assert lp.minimise(np.array([3e6, 5e6]) * supply) == pytest.approx([2, 2])
    assert lp.dual("demand") == pytest.approx([1.5e6, 2.5e6])


def one_way_flows():
    problem = Problem(2)
    bought, sold = problem.variable(upper=10.0), problem.variable(upper=10.0)
    buying = problem.mode(when=bought - sold)
    problem.require("in", bought <= 10 * buying)
    problem.require("out", sold <= 10 * (1 - buying))
    problem.require("balance", (bought - sold).equals(1.0))
    return problem, bought, sold


def test_a_mode_is_searched_only_in_the_step_where_prices_would_break_it():
    problem, bought, sold = one_way_flows()
    found = Search().minimise(problem, bought - np.array([0.5, 2.0]) * sold, EXACT)
    assert sold.at(found.x) == pytest.approx([0, 0])
    assert problem.step[found.integral].tolist() == [1]
    assert found.proven and found.bound == pytest.approx(2)


def test_infeasibility_is_proved():
    problem = Problem(1)
    problem.require("half", problem.decision().equals(0.5))
    found = Search().minimise(problem, problem.variable(), EXACT)
    assert (found.x, found.proven, found.bound) == (None, True, np.inf)


def test_an_interrupted_search_refuses_work_until_it_resumes():
    (problem, bought, _), search = one_way_flows(), Search()
    search.interrupt()
    with pytest.raises(Interrupted):
        search.minimise(problem, bought, EXACT)
    search.resume()
    assert search.minimise(problem, bought, EXACT).proven


def test_an_interrupt_ends_a_search_in_whatever_stage_it_comes():
    # Market split problems are tiny, and take hours.
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).astype(float)
    problem = Problem(50)
    chosen = problem.decision()
    problem.require("split", chosen.dot(weights).equals(weights.sum(axis=1) // 2))
    with ThreadPoolExecutor(1) as pool:
        for delay in np.linspace(0, 0.04, 60):
            search = Search()
            solving = pool.submit(search.minimise, problem, chosen, Effort(0, nodes=10**6))
            time.sleep(delay)
            search.interrupt()
            assert isinstance(solving.exception(timeout=30), Interrupted)


def test_solutions_at_or_above_a_cutoff_count_as_none():
    problem = Problem(3)
    chosen = problem.decision()
    problem.require("two", chosen.sum() >= 1.5)
    cost = np.array([1.0, 2, 4]) * chosen
    assert Search().minimise(problem, cost, EXACT, cutoff=3.1).x == pytest.approx([1, 1, 0])
    found = Search().minimise(problem, cost, EXACT, cutoff=2.9)
    assert (found.x, found.proven, found.bound) == (None, True, 2.9)


def test_a_search_with_a_limit_of_work_pauses_often_and_keeps_its_gaps():
    assert [*Effort(0.1, nodes=20).stages()] == [(0.1, 20), (1.0, 400)]
    gaps, nodes = zip(*Effort(0.1, nodes=20, work=1.0).stages(), strict=True)
    assert gaps == tuple(0.1 if n <= 20 else 1.0 for n in nodes)
    assert nodes[-1] == 400 and all(a < b <= 2 * a + 5 for a, b in pairwise(nodes))


def test_a_model_that_the_lp_solver_refuses_is_an_error():
    problem = Problem(1)
    problem.require("absurd", 1e30 * problem.variable() <= 1.0)
    with pytest.raises(RuntimeError, match="HiGHS refused"):
        Relaxation(problem)


def test_the_calling_program_may_have_used_highs_with_more_threads(tmp_path):
    program = f"""
import highspy, mwen
highs = highspy.Highs()
highs.silent()
highs.setOptionValue("threads", 2)
highs.minimize(highs.addVariable(1, 2))
print(mwen.central({str(small_case(tmp_path))!r}).cost)
"""
    cost = float(subprocess.check_output([sys.executable, "-c", program]))
    assert cost == pytest.approx(mwen.central(tmp_path / "case").cost)


@pytest.mark.parametrize("exact", [False, True])
def test_an_admm_step_finds_the_true_minimum(exact):
    # Off, or between 4 and 10. Each step minimises p + (p - target)² / 2, least at target - 1.
    problem = Problem(4)
    on, power = problem.decision(), problem.variable(upper=10.0)
    problem.require("least", power >= 4 * on)
    problem.require("most", power <= 10 * on)
    proximal = Proximal(problem, Search())
    assert proximal.search(power, Penalty(power, np.array([2.0, 4.0, 7.5, 20.0]), 1.0), exact)
    assert power.at(proximal.x) == pytest.approx([0, 4, 6.5, 10], abs=1e-6)

    proximal.step(power, Penalty(power, np.array([9.0, 9.0, 0.0, 9.0]), 1.0))
    assert power.at(proximal.x) == pytest.approx([0, 8, 4, 8], abs=1e-6)


def test_a_flow_within_the_solvers_tolerance_is_published_as_none():
    flow = Problem(4).variable()
    schedule = read_off({"flow": flow}, np.array([5e-9, -9e-7, 2e-6, 1.5]))
    assert schedule["flow"].tolist() == [0, 0, 2e-6, 1.5]
