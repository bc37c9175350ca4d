"""Charts as inline SVG. Value n of a series belongs to the slot from n to n + 1 on the x axis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mwen_common.report.axes import Axis, linear_axis
from mwen_common.report.markup import Content, Html, tag
from mwen_common.report.palette import INK
from mwen_common.report.runs import runs
from mwen_common.vectors import Vector

WIDTH = 880
LEFT, RIGHT, TOP, BOTTOM = 60, 24, 8, 42
TALL, SHORT = 280, 160
LANE, LANE_NAME_LENGTH = 28, 20

Pixel = tuple[float, float]
Shape = Literal["area", "steps", "dashes", "line", "band", "bars", "dots"]
"""Areas are stacked. A line or a band joins values that hold at each slot's end. Dots skip NaN."""


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    values: Vector
    colour: str = INK
    shape: Shape = "steps"
    start: float | None = None
    """A line's value at the first slot's start."""
    base: Vector | None = None
    """A band's lower edge."""


@dataclass(frozen=True)
class Frame:
    """Turns values into pixels."""

    across: Axis
    up: Axis
    height: int
    left: int = LEFT

    def x(self, value: float) -> float:
        return round(self.left + _share(self.across, value) * (WIDTH - self.left - RIGHT), 1)

    def y(self, value: float) -> float:
        return round(TOP + (1 - _share(self.up, value)) * (self.height - TOP - BOTTOM), 1)


def areas(units: Mapping[str, Vector], shades: Sequence[str], kind: str) -> list[Series]:
    """One for each unit at work. If they outnumber the shades, the smallest share the last."""
    names = sorted((n for n in units if units[n].any()), key=lambda n: -np.abs(units[n]).sum())
    layers = [(name, units[name]) for name in names]
    if len(names) > len(shades):
        rest = names[len(shades) - 1 :]
        layers[-len(rest) :] = [(f"{len(rest)} other {kind}", np.sum([units[n] for n in rest], 0))]
    return [Series(*layer, shade, "area") for layer, shade in zip(layers, shades, strict=False)]


def chart(title: str, across: Axis, up: Axis | str, series: Sequence[Series], height: int) -> Html:
    """`up` is an axis, or the label for one that fits the values."""
    spans = list(_stack(series))
    if isinstance(up, str):
        starts = [one.start or 0.0 for one in series]
        values = np.concatenate([starts, *(edge for span in spans for edge in span)])
        up = linear_axis(up, float(values.min()), float(values.max()), 9 if height == TALL else 5)
    frame = Frame(across, up, height)
    bars = [one for one in series if one.shape == "bars"]
    marks = [
        _mark(one.label, one.colour, one.shape, _path(frame, one, *span, bars))
        for one, span in zip(series, spans, strict=True)
    ]
    legend = tag("ul", map(_legend_entry, series), class_="legend") if len(series) > 1 else None
    return _figure(title, legend, frame, marks)


def lanes(title: str, across: Axis, spells: Mapping[str, Sequence[slice]], colour: str) -> Html:
    """A lane for each name, with a bar for each of its spells."""
    names = {-n - 0.5: _shortened(name) for n, name in enumerate(spells)}
    up = Axis("", -len(spells), 0, names)
    left = max(LEFT, 16 + 7 * max(map(len, names.values())))
    frame = Frame(across, up, TOP + LANE * len(spells) + BOTTOM, left)
    marks = []
    for middle, (name, times) in zip(names, spells.items(), strict=True):
        boxes = (_box(frame, t.start, t.stop, middle - 0.3, middle + 0.3) for t in times)
        marks.append(_mark(name, colour, "bars", "".join(boxes)))
    return _figure(title, None, frame, marks)


def _stack(series: Sequence[Series]) -> Iterator[tuple[Vector, Vector]]:
    """Each series' base and top. Areas pile up above zero, and down below it."""
    above = below = zero = np.zeros(len(series[0].values))
    for one in series:
        if one.shape == "area":
            base = np.where(one.values < 0, below, above)
            yield base, base + one.values
            above, below = above + one.values.clip(min=0), below + one.values.clip(max=0)
        else:
            yield zero if one.base is None else one.base, one.values


def _path(frame: Frame, series: Series, base: Vector, top: Vector, bars: list[Series]) -> str:
    """`bars` stand side by side in each slot."""
    values = top.tolist()
    match series.shape:
        case "area":
            outline = _stairs(frame, values) + _stairs(frame, base.tolist())[::-1]
            return _polyline(outline) + "Z"
        case "steps" | "dashes":
            return _polyline(_stairs(frame, values))
        case "line":
            points = enumerate([series.start, *values])
            return _polyline([(frame.x(n), frame.y(v)) for n, v in points if v is not None])
        case "band":
            edges = [*enumerate(values, 1), *reversed([*enumerate(base.tolist(), 1)])]
            return _polyline([(frame.x(n), frame.y(value)) for n, value in edges]) + "Z"
        case "bars":
            left, right = 0.15 + 0.7 * (bars.index(series) + np.arange(2)) / len(bars)
            return "".join(_box(frame, n + left, n + right, 0, v) for n, v in enumerate(values))
        case "dots":
            known = np.flatnonzero(~np.isnan(top)).tolist()
            return "".join(f"M{frame.x(n + 0.5)},{frame.y(values[n])}h0" for n in known)


def _stairs(frame: Frame, values: Sequence[float]) -> list[Pixel]:
    """With corners only where the value changes."""
    treads = runs(map(frame.y, values))
    return [(frame.x(end), y) for y, slots in treads for end in (slots.start, slots.stop)]


def _polyline(corners: Sequence[Pixel]) -> str:
    return "M" + " ".join(f"{x},{y}" for x, y in corners)


def _box(frame: Frame, start: float, end: float, low: float, high: float) -> str:
    return f"M{frame.x(start)},{frame.y(low)}H{frame.x(end)}V{frame.y(high)}H{frame.x(start)}Z"


def _mark(label: str, colour: str, shape: Shape, path: str) -> Html:
    paint = {"fill" if shape in ("area", "band", "bars") else "stroke": colour}
    return tag("path", tag("title", label), d=path, class_=shape, **paint)


def _legend_entry(series: Series) -> Html:
    swatches = dict.fromkeys(("area", "band", "bars"), "M2,0h16v12h-16Z") | {"dots": "M10,6h0"}
    swatch = _mark(series.label, series.colour, series.shape, swatches.get(series.shape, "M0,6h20"))
    return tag("li", tag("svg", swatch, viewBox="0 0 20 12", aria_hidden="true"), series.label)


def _figure(title: str, legend: Content, frame: Frame, marks: Content) -> Html:
    box = f"0 0 {WIDTH} {frame.height}"
    svg = tag("svg", _axes(frame), marks, viewBox=box, role="img", aria_label=title)
    return tag("figure", tag("figcaption", title), legend, tag("div", svg, class_="scrolls"))


def _axes(frame: Frame) -> Iterator[Html]:
    across, up, floor = frame.across, frame.up, frame.height - BOTTOM
    rules = [f"M{frame.left},{frame.y(value)}H{WIDTH - RIGHT}" for value in up.ticks]
    rules += [f"M{frame.x(value)},{TOP}V{floor + 4}" for value in across.ticks]
    yield tag("path", d="".join(rules), class_="rules")
    for value, text in up.ticks.items():
        yield tag("text", text, x=frame.left - 8, y=frame.y(value), class_="up")
    for value, text in across.ticks.items():
        yield tag("text", text, x=frame.x(value), y=floor + 18, class_="across")
    yield tag("text", across.label, x=(frame.left + WIDTH - RIGHT) / 2, y=floor + 37)
    yield tag("text", up.label, transform=f"translate(10,{(TOP + floor) / 2}) rotate(-90)")


def _share(axis: Axis, value: float) -> float:
    return (value - axis.low) / (axis.high - axis.low)


def _shortened(name: str) -> str:
    return name if len(name) <= LANE_NAME_LENGTH else name[: LANE_NAME_LENGTH - 1] + "…"
