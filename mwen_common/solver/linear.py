"""Vectors of linear expressions, so that one line of a model is one equation for all steps."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mwen_common.vectors import Vector

Indices = NDArray[np.int32]
Constant = float | Vector

TOLERANCE = 1e-6
"""By so much a linear program's solution may break a constraint."""


@dataclass(frozen=True, eq=False)
class Linear:
    """Entry i is `constant[i] + sum(factors[i, k] * x[columns[i, k]] for k)`."""

    columns: Indices
    factors: Vector
    constant: Vector

    __array_ufunc__ = None  # numpy then leaves `array * linear` to __rmul__

    @staticmethod
    def of(values: Vector) -> Linear:
        size = len(values)
        return Linear(np.zeros((size, 0), np.int32), np.zeros((size, 0)), values)

    @staticmethod
    def variables(columns: Indices) -> Linear:
        return Linear(columns.reshape(-1, 1), np.ones((len(columns), 1)), np.zeros(len(columns)))

    @staticmethod
    def weighted(factors: Vector) -> Linear:
        """Returns a single entry: the sum of the first variables, each with its factor."""
        return Linear(np.arange(len(factors), dtype=np.int32)[None], factors[None], np.zeros(1))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, entries: slice | NDArray[np.integer]) -> Linear:
        return Linear(self.columns[entries], self.factors[entries], self.constant[entries])

    def __add__(self, other: Linear | Constant) -> Linear:
        if not isinstance(other, Linear):
            return Linear(self.columns, self.factors, self.constant + other)
        return Linear(
            np.hstack([self.columns, other.columns]),
            np.hstack([self.factors, other.factors]),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Constant) -> Linear:
        return Linear(
            self.columns, self.factors * np.reshape(factor, (-1, 1)), self.constant * factor
        )

    def __radd__(self, other: Constant) -> Linear:
        return self + other

    def __rmul__(self, factor: Constant) -> Linear:
        return self * factor

    def __truediv__(self, divisor: Constant) -> Linear:
        return self * (1 / divisor)

    def __neg__(self) -> Linear:
        return self * -1.0

    def __sub__(self, other: Linear | Constant) -> Linear:
        return self + -other

    def __rsub__(self, other: Constant) -> Linear:
        return -self + other

    def __le__(self, other: Linear | Constant) -> Relation:
        return Relation(self - other, -np.inf, 0.0)

    def __ge__(self, other: Linear | Constant) -> Relation:
        return Relation(self - other, 0.0, np.inf)

    def equals(self, other: Linear | Constant) -> Relation:
        return Relation(self - other, 0.0, 0.0)

    def sum(self) -> Linear:
        return Linear(
            self.columns.reshape(1, -1),
            self.factors.reshape(1, -1),
            self.constant.sum(keepdims=True),
        )

    def sum_by(self, group: NDArray[np.intp], groups: int) -> Linear:
        """Returns one entry for each group: the sum of the entries that belong to it."""
        order, sizes = np.argsort(group, kind="stable"), np.bincount(group, minlength=groups)
        is_member = np.arange(sizes.max()) < sizes[:, np.newaxis]
        members = np.zeros(is_member.shape, np.int32)
        members[is_member] = order
        return Linear(
            self.columns[members].reshape(groups, -1),
            (self.factors[members] * is_member[:, :, np.newaxis]).reshape(groups, -1),
            (self.constant[members] * is_member).sum(axis=1),
        )

    def dot(self, matrix: Vector) -> Linear:
        """Returns one entry for each row of the matrix: the row's weighted sum of these entries."""
        rows = len(matrix)
        return Linear(
            np.tile(self.columns.ravel(), (rows, 1)),
            (matrix[:, :, np.newaxis] * self.factors).reshape(rows, self.factors.size),
            matrix @ self.constant,
        )

    def previous(self, initial: float = 0.0, lag: int = 1) -> Linear:
        """Returns the value `lag` steps earlier, which is `initial` before the horizon."""
        earlier = np.arange(len(self), dtype=np.int32) - lag
        inside = earlier >= 0
        return self[np.maximum(earlier, 0)] * inside.astype(float) + np.where(inside, 0.0, initial)

    def trailing_sum(self, steps: int) -> Linear:
        """Returns the sum over each step and the `steps - 1` before it."""
        return total((self.previous(lag=lag) for lag in range(min(steps, len(self)))), len(self))

    def at(self, x: Vector) -> Vector:
        """Returns the values for given variables."""
        values: Vector = (self.factors * x[self.columns]).sum(axis=1) + self.constant
        return values

    def gradient(self, variables: int) -> Vector:
        """Returns each variable's factor in the sum of all entries."""
        return np.bincount(self.columns.ravel(), self.factors.ravel(), variables).astype(float)


@dataclass(frozen=True, eq=False)
class Relation:
    """`lower <= expression <= upper`, entry by entry."""

    expression: Linear
    lower: float
    upper: float


def total(terms: Iterable[Linear], size: int) -> Linear:
    """Returns the entry-wise sum of any number of vectors, which is zero for none."""
    return sum(terms, Linear.of(np.zeros(size)))
