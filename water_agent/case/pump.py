"""A pump's power curve: as a case file gives it, and as the model uses it."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mwen_common.casefile.quantities import Flow, Power
from mwen_common.casefile.schema import Section
from mwen_common.plant.unit import NO_LIMIT
from mwen_common.vectors import Vector

MAX_POINTS = 100
MAX_SEGMENTS = 10
SAMPLES_PER_SEGMENT = 4
CONCAVITY = 0.02
"""How far points may bulge upward as a whole, as a share of their range of power."""
MISFIT = 0.05
"""How far points may lie from a curve (root mean square), as the same share."""
DIP = 0.02
"""How far below zero a curve may go, as a share of its greatest power. It is read as zero."""


@dataclass(frozen=True)
class Curve:
    """Eq. 28: while the pump runs, its power is the greatest of `slope * flow + intercept`."""

    lines: tuple[tuple[float, float], ...]

    def power(self, flow: Vector) -> Vector:
        power: Vector = np.max([slope * flow + intercept for slope, intercept in self.lines], 0)
        return power

    def corners(self, least: float, most: float) -> Vector:
        """Returns the flows, from `least` to `most`, between which the curve is straight."""
        corners, close = [least], 1e-6 * most
        slope, intercept = max(self.lines, key=lambda line: line[0] * least + line[1])
        while steeper := [
            ((intercept - b) / (a - slope), a, b) for a, b in self.lines if a > slope
        ]:
            flow, slope, intercept = min(steeper)
            if corners[-1] + close < flow < most - close:
                corners.append(flow)
        return np.array([*corners, most] if most > least + 1e-9 else corners)


NO_PUMP = Curve(((0.0, 0.0),))

Coefficient = Annotated[float, Field(ge=-1e9, le=1e9)]


class Pump(Section):
    lines: tuple[tuple[Coefficient, Coefficient], ...] | None = Field(
        default=None, min_length=1, max_length=MAX_POINTS
    )
    flow: tuple[Flow, ...] | None = Field(default=None, max_length=MAX_POINTS)
    power: tuple[Power, ...] | None = None
    coefficients: tuple[Coefficient, Coefficient, Coefficient] | None = None
    segments: Annotated[int, Field(ge=1, le=MAX_SEGMENTS)] = 4

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        points = self.flow is not None or self.power is not None
        if points + (self.lines is not None) + (self.coefficients is not None) != 1:
            raise ValueError("give exactly one of: lines; flow and power; coefficients")
        if self.lines and "segments" in self.model_fields_set:
            raise ValueError("segments has no meaning beside lines")
        if self.coefficients and self.coefficients[0] < 0:
            raise ValueError("the curve is not convex: the first of its coefficients is negative")
        if points:
            self._check_points(np.array(self.flow or ()), np.array(self.power or ()))
        return self

    def _check_points(self, flow: Vector, power: Vector) -> None:
        if len(flow) != len(power):
            raise ValueError(f"flow has {len(flow)} points, but power has {len(power)}")
        if len(set(flow)) < 2:
            raise ValueError("flow needs at least two different points")
        if len(set(flow)) == 2:
            return
        from water_agent.case.pump_fit import Points  # cvxpy takes a second to import

        bulge = -np.polyfit((flow - flow.min()) / np.ptp(flow), power, 2)[0] / 4
        if bulge > CONCAVITY * _span(power):
            raise ValueError(
                f"the curve is not convex: it bulges {bulge:.3g} kW above a straight line. "
                "Give only the points in the working range, or a straight line as `lines`"
            )
        points = Points(flow, power)
        if miss := self._misfit(np.interp(flow, points.flow, points.fitted(points.gaps))):
            raise ValueError(f"the curve is not convex: the nearest one that is {miss}")

    def curve(self, least: float, most: float) -> Curve:
        """Returns the curve for flows between these two. No pump gives power back."""
        return Curve(self._fitted(least, most).lines + NO_PUMP.lines)

    def review(self, least: float, most: float) -> list[str]:
        """Doubts about the curve between these flows. Raises ValueError if it is unusable."""
        curve, doubts = self._fitted(least, most), []
        flows = curve.corners(least, most)
        powers = np.polyval(self.coefficients, flows) if self.coefficients else curve.power(flows)
        if powers.max() >= NO_LIMIT:
            raise ValueError(f"its power reaches {powers.max():.3g} kW, which no pump draws")
        if self.flow:  # among the points, a dip below zero is only the fit's error
            powers[(min(self.flow) <= flows) & (flows <= max(self.flow)) & (powers < 0)] = 0.0
        if powers.min() < -DIP * powers.max():
            raise ValueError(
                f"its power is negative ({powers.min():.3g} kW) at {flows[powers.argmin()]:g} m³/h"
            )
        if self.flow:
            if miss := self._misfit(curve.power(np.array(self.flow))):
                doubts.append(f"with segments = {self.segments}, the fit {miss}")
            first, last = min(self.flow), max(self.flow)
            if max(first - least, most - last) > 0.25 * (last - first):
                doubts.append(
                    f"its points span {first:g} to {last:g} m³/h, so the curve is extended "
                    f"in straight lines to cover {least:g} to {most:g} m³/h"
                )
        return doubts

    def _fitted(self, least: float, most: float) -> Curve:
        """Eq. 27's parabola is fitted between the two flows, and points as they are."""
        if self.lines:
            return Curve(self.lines)
        if self.coefficients and most <= least + 1e-9:
            return Curve(((0.0, float(np.polyval(self.coefficients, least))),))
        from water_agent.case.pump_fit import fit_lines

        flow, power = self.flow or (), self.power or ()
        if self.coefficients:
            samples = np.linspace(least, most, SAMPLES_PER_SEGMENT * self.segments)
            flow, power = tuple(samples), tuple(np.polyval(self.coefficients, samples))
        return Curve(fit_lines(flow, power, self.segments))

    def _misfit(self, fitted: Vector) -> str | None:
        flow, power = np.array(self.flow), np.array(self.power)
        misses = np.abs(fitted - power)
        if np.sqrt(np.mean(misses**2)) <= MISFIT * _span(power):
            return None
        return f"misses the point at {flow[misses.argmax()]:g} m³/h by {misses.max():.3g} kW"


def _span(power: Vector) -> float:
    """Returns the range of the powers, but not so small that a flat curve's noise counts as a
    shape."""
    return float(max(np.ptp(power), 0.1 * power.max()))
