"""An output that is the sum of its curve's straight pieces."""

from itertools import pairwise

import numpy as np

from mwen_common.solver.linear import Linear, total
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector


def add_pieces(
    problem: Problem, name: str, on: Linear, corners: Vector, most: Vector, in_order: bool = True
) -> tuple[Linear, list[Linear]]:
    """Returns the output, and how much of it lies between each corner and the next.

    Pieces that cost ever more fill in order by themselves, and can do without `in_order`.
    """
    widths = [np.clip(most - a, 0, b - a) for a, b in pairwise(corners)]
    pieces = [problem.variable(upper=width) for width in widths]
    output = corners[0] * on + total(pieces, problem.steps)
    entered = on
    for n, (piece, width) in enumerate(zip(pieces, widths, strict=True)):
        problem.require(f"{name}.piece{n}.entered", piece <= width * entered)
        if in_order and n + 1 < len(pieces):
            entered = problem.mode(when=output - corners[n + 1])
            problem.require(f"{name}.piece{n}.full", piece >= width * entered)
    return output, pieces
