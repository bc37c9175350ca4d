"""The one array type that the parties compute with."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
"""One value per step."""


def tidy(values: Vector) -> Vector:
    """Without a solver's last-digit noise, or negative zeros."""
    return np.round(values, 9) + 0.0


def is_tied(price: Vector) -> NDArray[np.bool_]:
    """The steps in which power costs nothing, or the same as in another."""
    prices, close = np.sort(np.append(price, 0.0)), 1e-7 * np.abs(price).max()
    alike = np.searchsorted(prices, price + close, "right") - np.searchsorted(prices, price - close)
    tied: NDArray[np.bool_] = alike > 1
    return tied


def as_power(values: Vector) -> Vector:
    """Returns a P_water vector as it is sent."""
    return tidy(np.maximum(values, 0.0))


def relative_gap(excess: float, size: float) -> float:
    """Returns the excess over a bound as a share of a size, which may be 0."""
    return 0.0 if excess <= 0 else excess / size if size else np.inf
