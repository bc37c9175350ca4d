"""Makes sure that EPANET closes each tank once it is full.

EPANET 2.3.5 works a tank's level out from its volume, and compares that with its maximum level
without a tolerance. For about a third of all tanks, rounding leaves the level a last digit short.
Such a tank stays open, and all that flows into it vanishes.
"""

from collections.abc import Collection

import numpy as np

from water_agent.epanet import toolkit
from water_agent.epanet.inp import Inp, Line, line_of
from water_agent.epanet.workers import in_workers

NUDGE = 1e-9
"""A maximum level is lowered in steps of this size, in the file's unit, until the tank closes."""
TRIES = 32


def with_tanks_that_close(inp: Inp, tanks: Collection[str]) -> Inp:
    lines = [line for line in inp.section("TANKS") if line.words[0] in tanks]
    if not lines:
        return inp
    tries = [[_lowered(line, n * NUDGE) for n in range(TRIES)] for line in lines]
    (is_open,) = in_workers(toolkit.open_links, [[_test_rig(inp, tries)]])
    firsts = np.reshape(is_open[:-1], (len(lines), TRIES)).argmin(axis=1)
    changed = (each[first] for each, first in zip(tries, firsts, strict=True) if first)
    return inp.edited({line.number: line_of(*line.words) for line in changed})


def _lowered(tank: Line, by: float) -> Line:
    name, floor, initial, least, most, *rest = tank.words
    most = repr(max(round(float(most) - by, 12), float(least)))
    return Line(tank.number, (name, floor, min(initial, most, key=float), least, most, *rest))


def _test_rig(inp: Inp, tries: list[list[Line]]) -> str:
    """Writes a network in which each of these tanks is filled from a higher source. A tank that
    may overflow stays open at any level, and so keeps its own."""
    tanks = [line.words for each in tries for line in each]
    head = max(float(words[1]) + float(words[4]) for words in tanks) + 10
    units = (line for line in inp.section("OPTIONS") if line.says(0, "UNIT"))
    sections = {
        "JUNCTIONS": ["J 0"],
        "RESERVOIRS": [f"R {head}"],
        "TANKS": [line_of(f"T{n}", w[1], _nearly(w[4]), *w[3:]) for n, w in enumerate(tanks)],
        "PIPES": [*(f"P{n} R T{n} 100 500 100" for n in range(len(tanks))), "J R J 100 20 100"],
        "CURVES": [line_of(*line.words) for line in inp.section("CURVES")],
        "OPTIONS": [line_of(*line.words) for line in units],
        "TIMES": ["Duration 1:00"],
    }
    return "\n".join(f"[{name}]\n" + "\n".join(lines) for name, lines in sections.items())


def _nearly(level: str) -> str:
    return repr(float(level) - 1e-3)
