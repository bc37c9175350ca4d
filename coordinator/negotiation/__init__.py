"""How a plan is agreed: plain numpy, against the table of calls. `docs/method.md` explains it."""

from coordinator.negotiation.procedure import negotiate
from coordinator.negotiation.settings import Outcome, Progress, Settings

__all__ = ["Outcome", "Progress", "Settings", "negotiate"]
