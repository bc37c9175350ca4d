import time

import pytest

from tests.daily.site import at
from tests.network.conftest import parties, released, serving

__all__ = ["parties", "released", "serving"]


@pytest.fixture
def clock(monkeypatch):
    """Sets this process's time of day, such as "03-07T11:00"."""
    return lambda moment: monkeypatch.setattr(time, "time", at(moment).timestamp)
