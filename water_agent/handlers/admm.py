"""Takes water's ADMM steps, eq. 38."""

from collections.abc import Callable

from mwen_common.agent.admm import StepHandler
from mwen_common.agent.session import ready
from mwen_common.protocol.calls import Water, answers
from mwen_common.protocol.calls.values import Iterate
from mwen_common.protocol.messages import NotFound
from mwen_common.solver.proximal import Step
from mwen_common.vectors import Vector
from water_agent.handlers.proposals import Proposals
from water_agent.planner import Plan


class AdmmHandler(StepHandler):
    def __init__(self, proposals: Proposals, on_start: Callable[[], None]) -> None:
        self._proposals, self._on_start = proposals, on_start
        self._iterate: Plan | None = None

    @answers(Water.start_admm)
    def start_admm(self, plan: Vector) -> None:
        self._on_start()
        self._iterate = self._proposals[plan]

    def step(self, step: Step) -> Iterate:
        """Keeps water's switches to itself, since only energy's bear on the stopping rule."""
        start = ready(self._iterate) if step.freedom == "convex" else self._iterate
        self._iterate = plan = self._proposals.planner.admm_step(step, start)
        if plan is None:
            raise NotFound
        self._proposals.follow(plan)
        return Iterate(plan.power)

    def relaxed(self, step: Step) -> Vector:
        return self._proposals.planner.relaxed_step(step)
