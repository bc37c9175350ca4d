"""Under a demand charge, a plan that imports more than a ceiling is dearer than the incumbent.

As a limit within each step, that says far more to water than the charge's price does.
"""

import numpy as np

from energy_agent.search.state import SearchState
from mwen_common.protocol.cuts import Blocks
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector

WORTH_NEW_BLOCKS = 0.03
"""New blocks lose the cuts so far, so they wait until the ceiling has fallen by this share of
water's greatest power."""


class ImportCeiling:
    def __init__(self, state: SearchState) -> None:
        self._state, self._model = state, state.model
        self._in_use = np.full(state.model.problem.steps, np.inf)

    def lower(self) -> Problem:
        """Returns the model's problem, under the ceiling that the present incumbent gives."""
        problem, self._in_use = self._model.problem, self._present()
        if not self._model.peaks:
            return problem
        imports = self._model.columns["grid_import_kw"]
        most = np.minimum(problem.upper[imports.columns[:, 0]], self._in_use)
        return problem.bounded(imports, 0.0, most)

    def has_fallen(self, envelope: Blocks) -> bool:
        return bool((self._present() + WORTH_NEW_BLOCKS * envelope.upper[-1] < self._in_use).any())

    def _present(self) -> Vector:
        state, ceiling = self._state, np.full_like(self._in_use, np.inf)
        if self._model.peaks and state.incumbent.plan:
            problem = state.bound.problem()
            problem.require("no_dearer", self._model.cost <= state.incumbent.cost)
            lp = Relaxation(problem)
            for peak in self._model.peaks:
                if (x := lp.minimise(-peak.rise)) is not None:
                    highest = (1 + 1e-6) * (peak.so_far + peak.rise.at(x))
                    ceiling[peak.steps] = np.minimum(ceiling[peak.steps], highest)
        return ceiling
