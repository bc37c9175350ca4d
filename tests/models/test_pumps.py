"""The fit of a pump's curve, and the curve as the model uses it."""

import json
from itertools import combinations_with_replacement

import cvxpy as cp
import numpy as np
import pytest

from tests.models.support import case_at, near, tariff
from tests.shared import REFERENCE_CASES, needs_shared
from water_agent.case.pump import MAX_POINTS, MAX_SEGMENTS, Curve, Pump
from water_agent.case.pump_fit import Points, fit_lines


def squared_error(flow, power, segments):
    lines = fit_lines(tuple(flow), tuple(power), segments)
    assert len(lines) <= segments
    return np.sum((Curve(lines).power(np.array(flow)) - power) ** 2)


@needs_shared
@pytest.mark.parametrize("name", ["small", "large"])
def test_reference_curves(name):
    pump = json.loads((REFERENCE_CASES / "pumps.json").read_text())[name]
    flow, power = pump["flow_m3h"], pump["power_kw"]
    curve = Pump(flow=flow, power=power, segments=pump["segments"]).curve(0, max(flow))
    assert np.sum((curve.power(np.array(flow)) - power) ** 2) <= pump["squared_error_at_most"]


def test_no_assignment_of_points_to_lines_fits_better():
    """Eqs. 29-33 with their binaries enumerated: each point's own line is the greatest there."""
    rng = np.random.default_rng(1)
    flow = np.sort(rng.uniform(1, 9, 7))
    power = flow**2 + rng.normal(0, 3, 7)
    lines, own = cp.Variable((2, 3)), cp.Parameter((7, 3))
    values = np.c_[flow, np.ones(7)] @ lines
    fitted = cp.sum(cp.multiply(own, values), axis=1)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(fitted - power)), [values <= fitted[:, None]])
    errors = []
    for line_of in combinations_with_replacement(range(3), 7):
        own.value = np.eye(3)[list(line_of)]
        errors.append(problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND))
    assert squared_error(flow, power, 3) == pytest.approx(min(errors), rel=1e-5)


def test_the_search_mends_a_poor_guess():
    flow = np.arange(12.0)
    points = Points(flow, np.maximum(np.maximum(flow, 3 * flow - 7), 9 * flow - 58))
    assert sorted(points.search([1, 2])) == [4, 9]


def test_a_solver_that_fails_leaves_the_guess(monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    assert Points(range(6), np.arange(6) ** 2).search([2]) == [2]


def test_unsorted_and_repeated_points():
    """The two readings at 4 lie 1 either side of a curve that two lines give exactly."""
    flow, power = [4, 0, 6, 2, 4, 1, 5], [7, 1, 16, 3, 9, 2, 12]
    assert squared_error(flow, power, 2) == near(2)


@pytest.mark.parametrize("power", [[2, 2, 2], [1, 2, 3], [1, 2, 9]])
def test_more_segments_than_the_points_need(power):
    assert squared_error([1, 2, 3], power, MAX_SEGMENTS) == near(0)


def test_the_most_points_and_segments():
    """The fit beats one that needs no search: the best line through each tenth of the parabola."""
    flow = np.linspace(1, 10, MAX_POINTS)
    power = flow**2 + np.random.default_rng(0).normal(0, 0.5, MAX_POINTS)
    tenths = Curve(tuple(tuple(np.polyfit(x, x**2, 1)) for x in np.split(flow, MAX_SEGMENTS)))
    assert squared_error(flow, power, MAX_SEGMENTS) < np.sum((tenths.power(flow) - power) ** 2)


def test_corners_pass_over_lines_that_are_never_the_greatest():
    curve = Curve(((2, -15), (0.5, 5), (0.5, 4), (1, 0.5), (0.1, 1), (1.5, -7.25)))
    assert curve.corners(0, 30).tolist() == [0, 9, 15.5, 30]
    assert curve.corners(9, 12).tolist() == [9, 12]
    assert curve.corners(9, 9).tolist() == [9]


def pumping(demand, curve, **keys):
    plant = {"name": "well", "max_flow": 40, "pump": "p"} | keys
    return {"demand": demand, "treatment": [plant], "pump": {"p": curve}}


def test_a_parabola_at_a_negative_price(solve):
    """Two lines over 40 m³/h miss 0.01 W² by at most what a chord over 20 does: 1 kW."""
    demand = np.array([1.0, 12.0, 25.0, 40.0])
    plan = solve(tariff(-0.1), pumping(demand, {"coefficients": [0.01, 0.1, 0], "segments": 2}))
    assert plan.water["p_water_kw"] == pytest.approx(0.01 * demand**2 + 0.1 * demand, abs=1)
    assert plan.water["p_water_kw"].min() >= 0


def test_a_parabola_of_a_fixed_speed_pump_is_exact(solve):
    plan = solve(tariff(0.1), pumping(40, {"coefficients": [0.01, 0.1, 3]}, min_flow=40))
    assert plan.water["p_water_kw"] == near([23] * 4)


def test_points_at_a_negative_price(solve):
    curve = {"flow": [0, 20, 40], "power": [2, 6, 20], "segments": 2}
    plan = solve(tariff(-0.1), pumping([10, 20, 30, 40], curve))
    assert plan.water["p_water_kw"] == near([4, 6, 13, 20])


@pytest.mark.parametrize(
    ("curve", "doubt"),
    [
        ({"flow": [0, 20, 40], "power": [0, 2, 20], "segments": 1}, "with segments = 1, the fit"),
        ({"flow": [1, 2], "power": [2, 3]}, "its points span 1 to 2 m³/h, so the curve is"),
    ],
)
def test_a_doubtful_curve_draws_a_warning(check, tmp_path, curve, doubt):
    ran = check(case_at(tmp_path, tariff(0.1), pumping(40, curve)))
    assert ran.code == 0
    assert f"warning: water.toml: pump.p, as well runs it: {doubt}" in ran.text
