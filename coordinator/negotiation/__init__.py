"""How a plan is agreed: plain numpy, against the `Party` protocol. `docs/method.md` explains it."""

from coordinator.negotiation.procedure import negotiate, prepare
from coordinator.negotiation.settings import Outcome, Progress, Settings

__all__ = ["Outcome", "Progress", "Settings", "negotiate", "prepare"]
