"""Draws a network from the coordinates in its EPANET file."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mwen_common.report import palette
from mwen_common.report.charts import WIDTH, Pixel
from mwen_common.report.markup import Html, tag
from mwen_common.report.page import remark
from water_agent.epanet.inp import Inp

MOST_HEIGHT, BORDER = 560, 40
LABEL_ROOM = 44, 13
"""In pixels. A label that would lie nearer than this to another is left to its tooltip."""
SYMBOLS = {
    "Lowest pressure": ("m-7,0a7,7 0 1,0 14,0a7,7 0 1,0 -14,0", palette.RED),
    "Tank": ("m-6,-6h12v12h-12Z", palette.TEALS[2]),
    "Pump": ("m-6,5h12l-6,-11Z", palette.OCHRE),
    "Reservoir": ("m-7,0l7,-7l7,7l-7,7Z", palette.BLUES[0]),
}


def network_map(inp: Inp, lowest_at: str) -> Html:
    nodes = {name: points[-1] for name, points in _points(inp, "COORDINATES").items()}
    if len(set(nodes.values())) < 2:
        return remark("The file has no [COORDINATES], so there is no map.")
    bends, corners = _points(inp, "VERTICES"), np.array([*nodes.values()])
    (left, _), (_, top), size = corners.min(axis=0), corners.max(axis=0), np.ptp(corners, axis=0)
    scale = 1 / max(size[0] / (WIDTH - 2 * BORDER), size[1] / (MOST_HEIGHT - 2 * BORDER))

    def pixel(x: float, y: float) -> Pixel:
        across = (WIDTH - size[0] * scale) / 2 + (x - left) * scale
        return round(across, 1), round(BORDER + (top - y) * scale, 1)

    courses = {
        name: [pixel(*point) for point in (nodes[one], *bends.get(name, ()), nodes[other])]
        for section in ("PIPES", "PUMPS", "VALVES")
        for name, one, other, *_ in (line.words for line in inp.section(section))
        if one in nodes and other in nodes
    }
    places = {name: pixel(*point) for name, point in nodes.items()}
    middles = {name: tuple(np.mean(course, axis=0).round(1)) for name, course in courses.items()}
    marks = [("Lowest pressure", lowest_at, places[lowest_at])] if lowest_at in places else []
    marks += (
        (kind, name, where[name])
        for kind, where in (("Tank", places), ("Pump", middles), ("Reservoir", places))
        for name, *_ in (line.words for line in inp.section(f"{kind.upper()}S"))
        if name in where
    )
    path = "".join("M" + " ".join(f"{x},{y}" for x, y in course) for course in courses.values())
    svg = tag(
        "svg",
        tag("path", d=path, fill="none", stroke=palette.SLATES[1]),
        (_symbol(kind, f"{kind}: {name}", *at) for kind, name, at in reversed(marks)),
        _labels([(name, at) for _, name, at in marks]),
        viewBox=f"0 0 {WIDTH} {round(size[1] * scale) + 2 * BORDER}",
        role="img",
        aria_label="Map of the network",
    )
    swatches = (
        tag("li", tag("svg", _symbol(k, k, 12, 8), viewBox="0 0 24 16", aria_hidden="true"), k)
        for k in SYMBOLS
    )
    legend, picture = tag("ul", swatches, class_="legend"), tag("div", svg, class_="scrolls")
    return tag("figure", tag("figcaption", "Map of the network"), legend, picture)


def _points(inp: Inp, section: str) -> dict[str, list[tuple[float, float]]]:
    """EPANET passes over lines of these sections that it cannot read, and so does this."""
    points: dict[str, list[tuple[float, float]]] = {}
    for name, *numbers in (line.words for line in inp.section(section)):
        with suppress(ValueError):
            x, y = map(float, numbers[:2])
            if math.isfinite(x + y):
                points.setdefault(name, []).append((x, y))
    return points


def _symbol(kind: str, tooltip: str, x: float, y: float) -> Html:
    outline, colour = SYMBOLS[kind]
    return tag("path", tag("title", tooltip), d=f"M{x},{y}{outline}", fill=colour)


def _labels(marks: list[tuple[str, Pixel]]) -> Iterator[Html]:
    taken: list[Pixel] = []
    for name, (x, y) in marks:
        if all(abs(x - u) > LABEL_ROOM[0] or abs(y - v) > LABEL_ROOM[1] for u, v in taken):
            taken.append((x, y))
            yield tag("text", name, x=x, y=round(y - 11, 1))
