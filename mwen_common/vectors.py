"""The one array type that the parties compute with."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
"""One value per step."""
