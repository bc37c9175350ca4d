"""A microgrid and a water utility agree a schedule without sharing their models.

These names, and the result types in `mwen.results`, are the whole Python interface.
"""

from mwen.api import central, run
from mwen_common.errors import InputError, MwenError, PeerError

__all__ = ["InputError", "MwenError", "PeerError", "central", "run"]
