"""Eqs. 29-33: the max-affine function that fits points with the least squared error."""

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np

from mwen_common.vectors import Vector

NODES = 1000


@lru_cache(maxsize=256)
def fit_lines(
    flow: tuple[float, ...], power: tuple[float, ...], segments: int
) -> tuple[tuple[float, float], ...]:
    """Each line's slope and intercept, by ascending slope."""
    order = np.argsort(flow)
    x, y = np.array(flow)[order], np.array(power)[order]
    x_low, x_span, y_low, y_span = x[0], np.ptp(x), y.min(), np.ptp(y) or 1.0
    x, y = (x - x_low) / x_span, (y - y_low) / y_span
    segments = min(segments, len(set(flow)) - 1)

    # SCIP assigns the points to lines. It meets a quadratic only to its tolerance, so a convex
    # solver then finds the lines for that assignment.
    line_of = _assign(x, y, segments) if segments > 1 else np.zeros(len(x), int)
    line_of = np.unique(line_of, return_inverse=True)[1]
    lines, values = _lines(x, line_of.max() + 1)
    fitted = values[np.arange(len(x)), line_of]
    constraints = [values <= fitted[:, None], cp.abs(lines[0]) <= _steepest(x, y)]
    cp.Problem(cp.Minimize(cp.sum_squares(fitted - y)), constraints).solve(solver=cp.CLARABEL)

    slopes = lines.value[0] * y_span / x_span
    intercepts = lines.value[1] * y_span + y_low - slopes * x_low
    return tuple(sorted(zip(slopes.tolist(), intercepts.tolist(), strict=True)))


def _assign(x: Vector, y: Vector, segments: int) -> Any:
    """Which line is the greatest at each point.

    The paper chains pairwise maxima. On sorted points the lines take over one after another, so
    `past[i, v]`, "point i lies beyond line v", says the same without the symmetry.
    """
    lines, values = _lines(x, segments)
    fitted = cp.Variable(len(x))
    past = cp.Variable((len(x), segments - 1), boolean=True)
    reached = cp.hstack([np.ones((len(x), 1)), past, np.zeros((len(x), 1))])
    chosen = reached[:, :-1] - reached[:, 1:]
    steepest = _steepest(x, y)
    constraints = [
        values <= fitted[:, None],
        fitted[:, None] <= values + 2 * steepest * (1 - chosen),
        chosen >= 0,
        past[1:] >= past[:-1],
        past[0] == 0,
        past[-1] == 1,
        lines[0, 1:] >= lines[0, :-1],
        cp.abs(lines[0]) <= steepest,
    ]
    # The norm has the minimiser of eq. 29's sum of squares, and is better scaled near zero.
    cp.Problem(cp.Minimize(cp.norm(100 * (fitted - y))), constraints).solve(
        solver=cp.SCIP,
        scip_params={"limits/gap": 1e-4, "limits/totalnodes": NODES, "misc/catchctrlc": False},
    )
    return np.round(past.value).sum(axis=1).astype(int)


def _lines(x: Vector, segments: int) -> tuple[Any, Any]:
    """Slopes above intercepts, and each line's value at each point."""
    lines = cp.Variable((2, segments))
    return lines, np.column_stack([x, np.ones(len(x))]) @ lines


def _steepest(x: Vector, y: Vector) -> float:
    """No line of a best fit is steeper than the steepest chord between two points."""
    run, rise = x[:, None] - x, y[:, None] - y
    return float(np.abs(rise[run > 0] / run[run > 0]).max()) + 1.0
