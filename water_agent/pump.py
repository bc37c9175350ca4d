"""A pump's power curve: as a case file gives it, and as the model uses it."""

from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mwen_common.casefile import Section
from mwen_common.quantities import Flow, Power
from mwen_common.vectors import Vector

MAX_POINTS = 100
MAX_SEGMENTS = 10
SAMPLES_PER_SEGMENT = 4
CONCAVITY = 0.02
"""How far points may bulge upward as a whole, as a share of their range of power."""
MISFIT = 0.05
"""How far points may lie from their fit (root mean square), as the same share."""


@dataclass(frozen=True)
class Curve:
    """Eq. 28: while the pump runs, its power is the greatest of `slope * flow + intercept`."""

    lines: tuple[tuple[float, float], ...]

    def power(self, flow: Vector) -> Vector:
        power: Vector = np.max([slope * flow + intercept for slope, intercept in self.lines], 0)
        return power

    def corners(self, least: float, most: float) -> Vector:
        """The flows, from `least` to `most`, between which the curve is straight."""
        corners, close = [least], 1e-6 * most
        crossings = sorted(
            ((d - b) / (a - c), a, b) for (a, b), (c, d) in combinations(self.lines, 2) if a != c
        )
        for flow, slope, intercept in crossings:
            on_curve = np.isclose(self.power(np.array(flow)), slope * flow + intercept, 1e-9, 1e-12)
            if on_curve and corners[-1] + close < flow < most - close:
                corners.append(flow)
        return np.array([*corners, most] if most > least else corners)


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
        scale = max(np.ptp(power), 0.1 * power.max())
        if len(set(flow)) > 2:
            bulge = -np.polyfit((flow - flow.min()) / np.ptp(flow), power, 2)[0] / 4
            if bulge > CONCAVITY * scale:
                raise ValueError(
                    f"the curve is not convex: it bulges {bulge:.3g} kW above a straight line. "
                    "Give only the points in the working range, or a straight line as `lines`"
                )
        errors = self.curve(0.0, 0.0).power(flow) - power
        if np.sqrt(np.mean(errors**2)) > MISFIT * scale:
            worst = np.abs(errors).argmax()
            raise ValueError(
                f"the curve is not convex, or needs more than {self.segments} segments: the best "
                f"fit misses the point at {flow[worst]:g} m³/h by {abs(errors[worst]):.3g} kW"
            )

    def curve(self, least: float, most: float) -> Curve:
        """The lines, fitted if need be. Eq. 27's parabola is fitted between the two flows."""
        if self.lines:
            return Curve(self.lines)
        if self.coefficients and most <= least:
            return Curve(((0.0, float(np.polyval(self.coefficients, least))),))
        from water_agent.pump_fit import fit_lines  # cvxpy takes a second to import

        flow, power = self.flow or (), self.power or ()
        if self.coefficients:
            samples = np.linspace(least, most, SAMPLES_PER_SEGMENT * self.segments)
            flow, power = tuple(samples), tuple(np.polyval(self.coefficients, samples))
        return Curve(fit_lines(flow, power, self.segments))
