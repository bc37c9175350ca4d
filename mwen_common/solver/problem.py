"""Variables and named constraints, kept apart from any solver."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mwen_common.solver.linear import Constant, Indices, Linear, Relation
from mwen_common.vectors import Vector

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Excuse:
    """Lets a constraint give way when a problem has no solution, and says what that means."""

    subject: str
    unit: str
    under: str = "falls short"
    over: str = "is exceeded"
    weight: float = 1.0
    """What one unit of giving way costs, beside the other constraints."""


@dataclass(frozen=True, eq=False)
class Constraint:
    relation: Relation
    excuse: Excuse | None = None
    steps: Indices | None = None
    """The step that each entry speaks of, unless there is one entry per step."""


@dataclass(frozen=True, eq=False)
class Rows:
    """All constraints as `lower <= A x <= upper`, with A in compressed sparse rows."""

    starts: Indices
    columns: Indices
    factors: Vector
    lower: Vector
    upper: Vector
    named: dict[str, slice]

    @cached_property
    def row_of_entry(self) -> Indices:
        return np.repeat(np.arange(len(self.lower), dtype=np.int32), np.diff(self.starts))

    def violation(self, x: Vector) -> Vector:
        value = np.bincount(self.row_of_entry, self.factors * x[self.columns], len(self.lower))
        return np.maximum(np.maximum(self.lower - value, value - self.upper), 0.0)


@dataclass(eq=False)
class Problem:
    """A mixed-integer linear feasible set over `steps` steps. Each solve brings its objective."""

    steps: int
    lower: Vector = field(default_factory=lambda: np.zeros(0))
    upper: Vector = field(default_factory=lambda: np.zeros(0))
    step: Indices = field(default_factory=lambda: np.zeros(0, np.int32))
    """Each variable's step, or -1 if it belongs to none."""
    decisions: tuple[Linear, ...] = ()
    counts: tuple[Linear, ...] = ()
    modes: tuple[tuple[Linear, Linear], ...] = ()
    constraints: dict[str, Constraint] = field(default_factory=dict)
    prefix: str = ""
    """Goes before the name of each new constraint, to keep two models' names apart."""
    _rows: Rows | None = None

    def __len__(self) -> int:
        return len(self.lower)

    def copy(self) -> Problem:
        """Returns a problem to add to, in which this one's expressions keep their meaning."""
        return replace(self, constraints=dict(self.constraints))

    def without(self, names: Collection[str]) -> Problem:
        kept = {name: rows for name, rows in self.constraints.items() if name not in names}
        return replace(self, constraints=kept, _rows=None)

    def insisting_on(self, part: Problem) -> Problem:
        """Returns this problem, in which the constraints that it shares with `part` have no
        excuse."""
        firm = {name: replace(rows, excuse=None) for name, rows in part.constraints.items()}
        return replace(self, constraints=self.constraints | firm)

    def bounded(self, variable: Linear, lower: Constant, upper: Constant) -> Problem:
        """Returns a copy in which the variable has other bounds."""
        problem = replace(self.copy(), lower=self.lower.copy(), upper=self.upper.copy())
        problem.lower[variable.columns[:, 0]], problem.upper[variable.columns[:, 0]] = lower, upper
        return problem

    def variable(
        self, lower: Constant = 0.0, upper: Constant = np.inf, size: int | None = None
    ) -> Linear:
        """Adds a continuous variable for each step, or `size` that belong to no step."""
        step = np.arange(self.steps) if size is None else np.full(size, -1)
        count = len(step)
        columns = np.arange(len(self), len(self) + count, dtype=np.int32)
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        self.step = np.append(self.step, step).astype(np.int32)
        return Linear.variables(columns)

    def decision(self, lower: Constant = 0.0, upper: Constant = 1.0) -> Linear:
        """Adds a binary for each step, to be searched for: whether a unit runs."""
        binary = self.variable(lower, upper)
        self.decisions += (binary,)
        return binary

    def count(self, name: str, decision: Linear) -> None:
        """Let the search branch first on how many steps a unit runs, and only then on which."""
        count = self.variable(upper=float(self.steps), size=1)
        self.counts += (count,)
        self.require(name, count.equals(decision.sum()))

    def mode(self, when: Linear) -> Linear:
        """Adds a binary for each step that is 1 where `when` is positive: whether a battery
        charges.

        Prices mostly make such a binary needless, so solves leave it out until it is broken.
        """
        binary = self.variable(0.0, 1.0)
        self.modes += ((binary, when),)
        return binary

    def require(
        self,
        name: str,
        relation: Relation,
        excuse: Excuse | None = None,
        steps: Indices | None = None,
    ) -> None:
        name = self.prefix + name
        if name in self.constraints:
            raise ValueError(f"two constraints are named {name}")
        self.constraints[name] = Constraint(relation, excuse, steps)
        self._rows = None

    def absorb(self, other: Problem, steps: int, prefix: str) -> Callable[[Linear], Linear]:
        """Add the first steps of another problem's relaxation, as variables that belong to no step.

        Returns what turns the other's expressions, for those steps, into this one's.
        """
        is_taken = other.step < steps
        added = self.variable(other.lower[is_taken], other.upper[is_taken], int(is_taken.sum()))
        place = np.zeros(len(other), np.int32)
        place[is_taken] = added.columns[:, 0]

        def moved(expression: Linear) -> Linear:
            taken = expression[np.flatnonzero(is_taken[expression.columns].all(axis=1))]
            return replace(taken, columns=place[taken.columns])

        for name, constraint in other.constraints.items():
            relation = constraint.relation
            if len(expression := moved(relation.expression)):
                self.require(prefix + name, replace(relation, expression=expression))
        return moved

    def amend(self, name: str, term: Linear) -> None:
        """Add a term to a constraint's expression."""
        constraint = self.constraints[name]
        relation = replace(constraint.relation, expression=constraint.relation.expression + term)
        self.constraints[name], self._rows = replace(constraint, relation=relation), None

    @property
    def is_decision(self) -> Mask:
        return self._mask(*self.decisions, *self.counts)

    @property
    def is_mode(self) -> Mask:
        return self._mask(*(binary for binary, _ in self.modes))

    @property
    def is_binary(self) -> Mask:
        return self.is_decision | self.is_mode

    def linking(self) -> list[str]:
        """Returns the constraints that tie one step to another."""
        rows = self.rows
        first = rows.columns[rows.starts[rows.row_of_entry]]
        links = np.bincount(
            rows.row_of_entry, self.step[rows.columns] != self.step[first], len(rows.lower)
        )
        return [name for name, span in rows.named.items() if links[span].any()]

    def around(self, name: str) -> tuple[list[str], Mask]:
        """Returns this constraint and those that limit its variables step by step; and their
        variables."""
        own = self.constraints[name].relation.expression.columns
        steps = np.arange(self.steps)[:, np.newaxis]
        found = {
            other: expression
            for other, constraint in self.constraints.items()
            if constraint.steps is None
            and len(expression := constraint.relation.expression) == self.steps
            and (self.step[expression.columns] == steps).all()
            and np.isfinite(self.upper[expression.columns]).all()
            and np.isin(expression.columns, own).any()
        }
        return list(found), self._mask(*found.values())

    def settle(self, x: Vector) -> Vector:
        """Round the decisions, and read each mode off the quantities."""
        x = np.where(self.is_decision, np.round(x), x)
        for binary, when in self.modes:
            x[binary.columns[:, 0]] = when.at(x) > 1e-9
        return x

    def broken_modes(self, x: Vector) -> Mask:
        """Returns all modes of each step in which the quantities fit neither value of some mode."""
        rows = self.rows
        x = np.where(self.is_mode, self.settle(x), x)
        columns = rows.columns[(rows.violation(x) > 1e-5)[rows.row_of_entry]]
        return self.is_mode & np.isin(self.step, self.step[columns[self.is_mode[columns]]])

    @property
    def rows(self) -> Rows:
        if self._rows is None:
            self._rows = _compile(self.constraints)
        return self._rows

    def _mask(self, *variables: Linear) -> Mask:
        mask = np.zeros(len(self), dtype=bool)
        for variable in variables:
            mask[variable.columns] = True
        return mask


def _compile(constraints: dict[str, Constraint]) -> Rows:
    named, keys, factors, lower, upper = {}, [], [], [], []
    count = 0
    for name, constraint in constraints.items():
        relation, expression = constraint.relation, constraint.relation.expression
        named[name] = slice(count, count + len(expression))
        rows = np.arange(count, count + len(expression), dtype=np.int64).reshape(-1, 1)
        keys.append((rows << 32 | expression.columns).ravel())
        factors.append(expression.factors.ravel())
        lower.append(relation.lower - expression.constant)
        upper.append(relation.upper - expression.constant)
        count += len(expression)
    # A variable may occur twice in an expression, but only once in a solver's row.
    entries, entry = np.unique(np.concatenate([np.zeros(0, np.int64), *keys]), return_inverse=True)
    summed = np.bincount(entry, np.concatenate([[], *factors])).astype(float)
    entries, summed = entries[summed != 0], summed[summed != 0]
    return Rows(
        np.searchsorted(entries >> 32, np.arange(count + 1)).astype(np.int32),
        (entries & 0xFFFFFFFF).astype(np.int32),
        summed,
        np.concatenate([[], *lower]),
        np.concatenate([[], *upper]),
        named,
    )
