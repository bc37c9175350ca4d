"""Takes energy's ADMM steps, eq. 37."""

from collections.abc import Callable
from functools import cached_property

from energy_agent.search.restricted_master import Commitment
from energy_agent.search.state import SearchState
from mwen_common.agent.admm import StepHandler
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Energy, answers
from mwen_common.protocol.calls.values import Iterate
from mwen_common.protocol.messages import NotFound
from mwen_common.solver.linear import Linear
from mwen_common.solver.proximal import Proximal, Step
from mwen_common.vectors import Vector, as_power


class AdmmHandler(StepHandler):
    def __init__(self, state: SearchState, on_start: Callable[[], None]) -> None:
        self._state, self._on_start = state, on_start

    @cached_property
    def proximal(self) -> Proximal:
        return Proximal(self._state.model.problem, self._state.search)

    @answers(Energy.start_admm)
    def start_admm(self, plan: Vector) -> None:
        self._on_start()
        self.proximal = Proximal(self._state.model.problem, self._state.search)
        self.proximal.start_from(ready(self._state.incumbent.dispatch_for(plan)).x)

    def step(self, step: Step) -> Iterate:
        state, model = self._state, self._state.model
        if step.freedom == "convex":
            ready(self.proximal.x)
        state.follows_admm = True
        units_switched = self.proximal.take(step, self._objective(step), model.p_water)
        if (x := self.proximal.x) is None:
            raise NotFound
        state.commitment = Commitment(model.problem.is_binary, x)
        return Iterate(as_power(model.p_water.at(x)), units_switched)

    def relaxed(self, step: Step) -> Vector:
        power = self.proximal.relaxed(step, self._objective(step), self._state.model.p_water)
        if power is None:
            raise NotFound
        return as_power(power)

    def _objective(self, step: Step) -> Linear:
        model = self._state.model
        return model.cost / model.horizon.step_hours - (step.price * model.p_water).sum()
