"""Eqs. 29-33: the max-affine function that fits points with the least squared error.

Along points sorted by flow, the lines take over from one another. A fit is therefore settled by its
breaks, the gaps in which the next line takes over: the fitted powers are convex, and bend only at
the points beside a break. That is the paper's program without its symmetry.
"""

import warnings
from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import cvxpy as cp
import numpy as np
from scipy.optimize import nnls

from mwen_common.vectors import Vector

MOST_GAPS = 16
"""SCIP chooses among this many gaps: all of a data sheet's, or else those nearest a good guess."""

SCIP_SETTINGS = {
    "limits/gap": 1e-5,
    "limits/totalnodes": 1000,
    "misc/catchctrlc": False,
    # The relaxation says little, so the search is close to an enumeration, and these only slow it.
    "nlp/disable": True,
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 5,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "branching/pscost/priority": 100_000,
}


class Points:
    """Points with distinct, ascending flows. Gap i lies between points i - 1 and i."""

    def __init__(self, flow: Collection[float], power: Collection[float]) -> None:
        self.flow, point, count = np.unique(list(flow), return_inverse=True, return_counts=True)
        self.gaps = range(1, len(self.flow))
        self._mean = np.bincount(point, list(power)) / count
        self._weight = np.sqrt(count)
        self._x = (self.flow - self.flow[0]) / np.ptp(self.flow)
        self._hinges = np.maximum(self._x[:, None] - self._x, 0.0)
        # The straight part of a fit is free, so it is projected out and only the bends remain.
        straight = np.linalg.qr(np.column_stack([self._weight, self._weight * self._x]))[0]
        project = (np.eye(len(count)) - straight @ straight.T) * self._weight
        self._bent, self._target = project @ self._hinges, project @ self._mean

    def fitted(self, breaks: Collection[int]) -> Vector:
        """Returns the best powers with these breaks."""
        powers: Vector = self._mean + self._misses(breaks) / self._weight
        return powers

    def error(self, breaks: Collection[int]) -> float:
        return float(np.linalg.norm(self._misses(breaks)))

    def guess(self, count: int) -> list[int]:
        """Spread the breaks evenly, then move one at a time for as long as that helps."""
        breaks = [(n + 1) * len(self.flow) // (count + 1) for n in range(count)]
        while True:
            moves = (
                [*breaks[:n], gap, *breaks[n + 1 :]] for n in range(count) for gap in self.gaps
            )
            best = min(moves, key=self.error, default=breaks)
            if self.error(best) >= 0.9999 * self.error(breaks):
                return breaks
            breaks = best

    def search(self, guess: list[int]) -> list[int]:
        """Solves the mixed-integer program. If SCIP finds nothing better, the guess stands."""
        scale = self.error(guess)
        if not guess or scale <= 1e-9 * self._mean.max():
            return guess
        gaps = sorted(self.gaps, key=lambda gap: np.abs(np.subtract(guess, gap)).min())[:MOST_GAPS]
        knots = self._knots(gaps)
        beside = np.array([[gap in (knot, knot + 1) for gap in gaps] for knot in knots], float)
        bent, target = self._bent[:, knots] / scale, self._target / scale
        triangle = np.linalg.qr(np.column_stack([bent, target])).R  # the same errors in fewer rows
        # Hinges never cancel, so no one bend outweighs a whole fit that is as good as the guess.
        sizes = np.maximum(np.linalg.norm(bent, axis=0), 1e-9)
        most = np.linalg.norm(target) + 1.0

        bends, is_break = cp.Variable(len(knots), nonneg=True), cp.Variable(len(gaps), boolean=True)
        misses = triangle[:, :-1] / sizes @ bends - triangle[:, -1]
        problem = cp.Problem(
            cp.Minimize(cp.sum(cp.square(misses))),
            [bends <= most * (beside @ is_break), cp.sum(is_break) == len(guess)],
        )
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            problem.solve(solver=cp.SCIP, scip_params=SCIP_SETTINGS)
        if is_break.value is None:
            return guess
        found = [gap for gap, chosen in zip(gaps, is_break.value, strict=True) if chosen > 0.5]
        return min(guess, found, key=self.error)

    def _knots(self, breaks: Collection[int]) -> list[int]:
        return sorted({*breaks, *(gap - 1 for gap in breaks)} - {0, len(self.flow) - 1})

    def _misses(self, breaks: Collection[int]) -> Vector:
        bent = self._bent[:, self._knots(breaks)]
        bends = nnls(bent, self._target, maxiter=10_000)[0] if bent.size else np.zeros(0)
        misses: Vector = bent @ bends - self._target
        return misses


@lru_cache(maxsize=256)
def fit_lines(
    flow: tuple[float, ...], power: tuple[float, ...], segments: int
) -> tuple[tuple[float, float], ...]:
    """Returns each line's slope and intercept, by ascending slope."""
    points = Points(flow, power)
    breaks = points.search(points.guess(min(segments, len(points.gaps)) - 1))
    x, y, lines = points.flow, points.fitted(breaks), []
    for first, end in pairwise(sorted({0, *breaks, len(x)})):
        last = max(end - 1, 1)
        first = min(first, last - 1)  # a line with one point of its own shares its neighbour's
        slope = (y[last] - y[first]) / (x[last] - x[first])
        lines.append((float(slope), float(y[first] - slope * x[first])))
    return tuple(dict.fromkeys(lines))
