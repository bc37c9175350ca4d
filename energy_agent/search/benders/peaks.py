"""Turns a demand charge into a limit on each step's import, which says far more to water than the
charge's price does."""

import numpy as np

from energy_agent.search.state import SearchState
from mwen_common.protocol.cuts import Blocks
from mwen_common.solver.linear import Linear
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector

WORTH_NEW_BLOCKS = 0.03
"""New blocks lose the cuts so far, so they wait until the ceiling has fallen by this share of
water's greatest power."""
LEVELS = (0.1, 0.0, 0.25, 0.5)
"""The peaks that are tried, as shares of the way from the relaxation's peak to the ceiling."""
CLEARANCE = 1e-4
"""A fixed peak is paid for so many kW above the limit, so that no multiplier falls on it."""


class Peaks:
    """The *ceiling* is the import above which a plan is dearer than the incumbent."""

    def __init__(self, state: SearchState) -> None:
        self._state, self._model = state, state.model
        self._ceiling = np.full(state.model.problem.steps, np.inf)
        """The one that was last handed out."""
        self._levels = iter(LEVELS)

    def under_ceiling(self) -> Problem:
        """Returns the model's problem, under the ceiling that the present incumbent gives."""
        self._ceiling = self._present_ceiling()
        return self._limited(self._model.problem, self._ceiling)

    def ceiling_has_fallen(self, envelope: Blocks) -> bool:
        worth_it = self._present_ceiling() + WORTH_NEW_BLOCKS * envelope.upper[-1]
        return bool((worth_it < self._ceiling).any())

    def fixed_at_next_level(self) -> Problem | None:
        """Returns the model's problem with every peak decided, so that only the batteries and
        starts still link its steps. Returns None if no level is left to try."""
        if not (lp := self._no_dearer()) or (level := next(self._levels, None)) is None:
            return None
        problem, peaks, rises = self._model.problem, self._model.peaks, []
        relaxed = lp.minimise(self._model.cost)
        for peak in peaks:
            if relaxed is None or (highest := lp.minimise(-peak.rise)) is None:
                return None
            rises.append(peak.rise.at(relaxed + level * (highest - relaxed)).item())
            parts = peak.rise.columns.ravel()
            filled = np.minimum(problem.upper[parts].cumsum(), rises[-1] + CLEARANCE)
            paid = np.diff(filled, prepend=0.0)
            problem = problem.bounded(Linear.variables(parts), paid, paid)
        return self._limited(problem, self._imports_up_to(rises))

    def _present_ceiling(self) -> Vector:
        lp, rises = self._no_dearer(), []
        for peak in self._model.peaks:
            x = lp.minimise(-peak.rise) if lp else None
            rises.append(np.inf if x is None else peak.rise.at(x).item())
        return (1 + 1e-6) * self._imports_up_to(rises)

    def _no_dearer(self) -> Relaxation | None:
        """Returns the relaxation of the plans that could beat the incumbent."""
        state = self._state
        if not (self._model.peaks and state.incumbent.plan):
            return None
        problem = state.bound.problem()
        problem.require("no_dearer", self._model.cost <= state.incumbent.cost)
        return Relaxation(problem)

    def _imports_up_to(self, rises: list[float]) -> Vector:
        most = np.full_like(self._ceiling, np.inf)
        for peak, rise in zip(self._model.peaks, rises, strict=True):
            most[peak.steps] = np.minimum(most[peak.steps], peak.so_far + rise)
        return most

    def _limited(self, problem: Problem, most: Vector) -> Problem:
        if not self._model.peaks:
            return problem
        imports = self._model.columns["grid_import_kw"]
        return problem.bounded(imports, 0.0, np.minimum(problem.upper[imports.columns[:, 0]], most))
