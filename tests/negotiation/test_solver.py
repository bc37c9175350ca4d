import numpy as np
import pytest

from mwen_common.solver.lp import Relaxation
from mwen_common.solver.milp import Effort, Interrupted, Penalty, Search
from mwen_common.solver.problem import Problem
from mwen_common.solver.proximal import Proximal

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
