"""The one array type that the parties compute with."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
"""One value per step."""


def tidy(values: Vector) -> Vector:
    """Without a solver's last-digit noise, or negative zeros."""
    return np.round(values, 9) + 0.0
