"""Benders cuts in the form of prices: a price for each block of power in each step.

Energy makes the cuts and water plans under them. Both work out a bill by the code here, from the
same vectors, so each knows what the other's figures are. Bills are per hour of step length.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mwen_common.protocol.messages import MAX_VECTORS, BadRequest
from mwen_common.vectors import Vector

MAX_BLOCKS = MAX_VECTORS // 2
TOLERANCE = 1e-6
"""Powers that differ by no more than this many kW are the same."""
MARGIN = 1e-5
"""A plan must beat the incumbent by this share of the bill for water's greatest power."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Ascending intervals of power: a row for each block, and a column for each step.

    A block may be a single power. A step with fewer blocks than others repeats its greatest power.
    """

    lower: Vector
    upper: Vector

    @staticmethod
    def of(steps: list[list[tuple[float, float]]]) -> "Blocks":
        most, padded = max(map(len, steps)), []
        for *below, top in steps:
            if below and below[-1][1] == top[1]:  # or the top block would pass for padding
                below[-1] = below[-1][0], float(np.nextafter(top[1], -np.inf))
            padded.append([*below, top] + [(top[1], top[1])] * (most - len(below) - 1))
        return Blocks(*np.array(padded).T)

    @staticmethod
    def received(powers: tuple[Vector, ...]) -> "Blocks":
        if not powers or len(powers) % 2 or (np.diff(powers, axis=0) < 0).any():
            raise BadRequest("blocks are pairs of ascending powers")
        return Blocks(np.array(powers[::2]), np.array(powers[1::2]))

    @property
    def vectors(self) -> tuple[Vector, ...]:
        return tuple(_interleaved(self.lower, self.upper))

    @cached_property
    def width(self) -> Vector:
        return self.upper - self.lower

    @cached_property
    def is_padding(self) -> NDArray[np.bool_]:
        """Marks each block that adds nothing to the one before it."""
        repeats = (self.upper[1:] == self.upper[:-1]) & (self.upper[1:] == self.upper[-1])
        return np.vstack([np.zeros_like(self.upper[:1], bool), repeats])

    @cached_property
    def thresholds(self) -> Vector:
        """Gives the powers at which a price changes. They lie just inside each block's ends, so
        that a jump from one block to the next is a short stretch at a steep price."""
        inset = 0.01 * self.width
        return _interleaved(self.lower + inset, self.upper - inset)

    def holding(self, power: Vector) -> NDArray[np.bool_]:
        """Marks each step's block that holds this power, or both on a border. Several powers may
        be given as rows."""
        distances = self._distances(power)
        holds: NDArray[np.bool_] = distances <= distances.min(axis=-2, keepdims=True) + TOLERANCE
        return holds & ~self.is_padding

    def distance(self, power: Vector) -> Vector:
        """Returns how far each step's power is from the nearest block."""
        nearest: Vector = self._distances(power).min(axis=-2)
        return nearest

    def single_out(self, power: Vector) -> bool:
        """Says whether the blocks that hold this power hold no other."""
        return not self.width[self.holding(power)].any()

    def _distances(self, power: Vector) -> Vector:
        power = power[..., np.newaxis, :]
        return np.maximum(np.maximum(self.lower - power, power - self.upper), 0.0)


@dataclass(frozen=True, eq=False)
class PriceTable:
    blocks: Blocks
    prices: Vector
    """Row n is the price from threshold n to the next."""

    @staticmethod
    def through(blocks: Blocks, at_lower: Vector, at_upper: Vector) -> "PriceTable":
        """Makes the table from each step's cost at the two ends of each block."""
        slope = _ratio(at_upper - at_lower, blocks.width)
        offsets = blocks.thresholds - np.repeat(blocks.lower, 2, axis=0)
        costs = np.repeat(at_lower, 2, axis=0) + np.repeat(slope, 2, axis=0) * offsets
        rises = np.where(np.repeat(blocks.is_padding, 2, axis=0)[1:], 0.0, np.diff(costs, axis=0))
        return PriceTable(blocks, _ratio(rises, np.diff(blocks.thresholds, axis=0)))

    @property
    def slope(self) -> Vector:
        """Returns the price within each block."""
        return self.prices[::2]

    @cached_property
    def at_lower(self) -> Vector:
        """Returns each step's bill at the lower end of each block."""
        inset = self.blocks.thresholds[::2] - self.blocks.lower
        return self._at_thresholds[::2] - self.slope * inset

    def bill(self, plan: Vector) -> float:
        """Bills a power that lies within the blocks. On a border, the lesser bill holds."""
        bills = self.at_lower + self.slope * (plan - self.blocks.lower)
        return float(np.where(self.blocks.holding(plan), bills, np.inf).min(axis=0).sum())

    @property
    def least_bill(self) -> float:
        at_either_end = self.at_lower + np.minimum(self.slope * self.blocks.width, 0.0)
        return float(at_either_end.min(axis=0).sum())

    def metered(self, power: Vector) -> float:
        """Bills any power, as each price times the part of the power that it applies to."""
        thresholds = self.blocks.thresholds
        parts = np.clip(power, thresholds[:-1], thresholds[1:]) - thresholds[:-1]
        return float((self.prices * parts).sum())

    @cached_property
    def metered_range(self) -> tuple[float, float]:
        bills = self._at_thresholds
        return float(bills.min(axis=0).sum()), float(bills.max(axis=0).sum())

    def power_metered_at(self, amount: float) -> Vector | None:
        """Finds a power whose bill is this amount or the least above it, if there is one."""
        thresholds, steps = self.blocks.thresholds, np.arange(self.prices.shape[1])
        cheap = thresholds[self._at_thresholds.argmin(axis=0), steps]
        dear: Vector = thresholds[self._at_thresholds.argmax(axis=0), steps]
        if self.metered(dear) < amount:
            return None
        for _ in range(45):
            middle = (cheap + dear) / 2
            cheap, dear = (middle, dear) if self.metered(middle) < amount else (cheap, middle)
        return dear

    @cached_property
    def _at_thresholds(self) -> Vector:
        rises = self.prices * np.diff(self.blocks.thresholds, axis=0)
        return np.cumsum(np.vstack([np.zeros_like(rises[:1]), rises]), axis=0)


class Cuts:
    """Cuts on the same blocks, of which a plan pays the dearest.

    Each comes with a reference power. Energy's cost is the same at all of these, which puts the
    cuts on one scale: a plan's `excess` is its bill less that of the reference power.
    """

    def __init__(self, blocks: Blocks, price: Vector) -> None:
        self.blocks, self.price = blocks, price
        self.size = float(np.abs(price) @ blocks.upper[-1])
        """The bill for the greatest power at an ordinary price, which tolerances are shares of."""
        self.listed: list[tuple[PriceTable, float]] = []
        """Each cut's prices, and the bill of its reference power."""
        self.break_even = np.inf
        """A plan with this excess, or more, is no cheaper than the incumbent."""

    def copy(self) -> "Cuts":
        """Returns the cuts so far, for a search on another thread."""
        cuts = copy(self)
        cuts.listed = [*self.listed]
        return cuts

    def add(self, levels: tuple[Vector, ...], prices: tuple[Vector, ...]) -> None:
        """Adds a cut. `levels` holds its reference power, and perhaps one that breaks even."""
        if len(prices) != len(self.blocks.thresholds) - 1:
            raise BadRequest("the cut's prices do not fit the blocks")
        table = PriceTable(self.blocks, np.array(prices))
        reference, *others = map(table.metered, levels)
        self.listed.append((table, reference))
        self.break_even = min([self.break_even, *(bill - reference for bill in others)])

    @property
    def cutoff(self) -> float:
        """Water looks for plans whose excess is below this."""
        return self.break_even - MARGIN * self.size

    def excess(self, plan: Vector) -> float:
        return max((table.bill(plan) - base for table, base in self.listed), default=-np.inf)


def _interleaved(first: Vector, second: Vector) -> Vector:
    return np.stack([first, second], axis=1).reshape(-1, first.shape[1])


def _ratio(amount: Vector, width: Vector) -> Vector:
    ratio: Vector = np.divide(amount, width, out=np.zeros_like(amount), where=width > 0)
    return ratio
