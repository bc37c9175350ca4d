"""The plans that water has put forward in one attempt. It stands by each of them."""

from collections.abc import Collection

from mwen_common.agent.session import ready
from mwen_common.vectors import Vector
from water_agent.planner import AnyPlanner, Pattern, Plan


class Proposals:
    def __init__(self, planner: AnyPlanner) -> None:
        self.planner = planner
        self._plans: dict[bytes, Plan] = {}
        self._followed: Plan | None = None
        self._pattern: Pattern[Plan] | None = None

    def __len__(self) -> int:
        return len(self._plans)

    def __getitem__(self, power: Vector) -> Plan:
        return ready(self._plans.get(power.tobytes()))

    @property
    def plans(self) -> Collection[Plan]:
        """Returns a view, which also shows those that are added later."""
        return self._plans.values()

    def add(self, plan: Plan) -> Vector:
        """Returns the plan's power, by which the coordinator will name it."""
        self._plans[plan.power.tobytes()] = plan
        return plan.power

    def follow(self, plan: Plan) -> None:
        """Makes this plan's on/off states the pattern."""
        self._followed, self._pattern = plan, None

    @property
    def pattern(self) -> Pattern[Plan]:
        self._pattern = self._pattern or self.planner.pattern(ready(self._followed))
        return self._pattern

    @property
    def latest(self) -> Plan | None:
        """Returns the plan that the pattern has come to, for a search to start from."""
        return self._pattern.plan if self._pattern else self._followed
