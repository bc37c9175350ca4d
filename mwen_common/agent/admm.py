"""What the two agents share of ADMM: all steps with real on/off states come to one method."""

from abc import abstractmethod

from mwen_common.protocol.calls import Agent, Handler, answers
from mwen_common.protocol.calls.values import Iterate
from mwen_common.protocol.messages import BadRequest
from mwen_common.solver.proximal import Freedom, Step
from mwen_common.vectors import Vector


class StepHandler(Handler):
    @answers(Agent.relaxed_step)
    def relaxed_step(self, target: Vector, price: Vector, rho: float) -> Iterate:
        return Iterate(self.relaxed(_checked(target, price, rho, "convex")))

    @answers(Agent.convex_step)
    def convex_step(self, target: Vector, price: Vector, rho: float) -> Iterate:
        return self.step(_checked(target, price, rho, "convex"))

    @answers(Agent.search_step)
    def search_step(self, target: Vector, price: Vector, rho: float) -> Iterate:
        return self.step(_checked(target, price, rho, "search"))

    @answers(Agent.exact_step)
    def exact_step(self, target: Vector, price: Vector, rho: float) -> Iterate:
        return self.step(_checked(target, price, rho, "exact"))

    @abstractmethod
    def step(self, step: Step) -> Iterate:
        """Solves eq. 37 or 38. Raises NotFound."""

    @abstractmethod
    def relaxed(self, step: Step) -> Vector:
        """Solves it with units that may be partly on. Raises NotFound."""


def _checked(target: Vector, price: Vector, rho: float, freedom: Freedom) -> Step:
    if rho <= 0:
        raise BadRequest("rho is not positive")
    return Step(target, price, rho, freedom)
