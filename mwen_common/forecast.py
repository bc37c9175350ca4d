"""A forecast with what is known of its errors, and the band that those errors keep within."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.vectors import Vector

USUAL_CONFIDENCE = 0.95
"""A stated `error` is the margin at this confidence."""
HISTORY_DAYS, LEAST_DAYS = 60, 7
HALF_LIFE = 3.0
"""In days. The weight of a past day in the recent mean error halves in this time."""
FIRST_DAYS = 3
"""So many days only start that mean off."""
DAY_MINUTES = 1440
QUIET = 0.2
"""Each step's usual error is raised by this share of the day's, as it may not stay quiet."""
FREAK = 5.0
"""Toward the usual error, no day counts for more than so many times the median day."""
TIGHT_STEPS = 2
SPELLS = 4
"""Errors last for hours, so a day's steps count as only so many independent ones."""

Holds = Literal["whole days, both ways", "whole days", "tight steps"]
"""What a band must hold. Generators come in lumps, so a plan with them has no more than its margin
to spare in only a few steps of a day. It is then enough to hold any `TIGHT_STEPS` of them, so
at a confidence of 95% the band holds in 97.5% of steps."""
Warn = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Forecast:
    key: str
    """Names it in messages."""
    values: Vector
    error: float | None
    read_actual: Callable[[Horizon], Vector] | None
    """Returns what happened in every step. Raises InputError."""
    read_errors: Callable[[Horizon, Warn], Vector] | None
    """Returns the actual values less the forecast, and NaN for those that are not known by the
    horizon's end. Raises InputError."""

    def errors(self, horizon: Horizon, warn: Warn) -> "Errors":
        """Goes by its history, or by its stated `error` while that is too short."""
        past = self._history(horizon, warn)
        days = int((~np.isnan(past[:, 0])).sum())
        if days >= LEAST_DAYS:
            if np.isnan(past[-LEAST_DAYS:, 0]).all():
                warn(
                    f"{self.key}: its margin rests on old errors, since the forecast and `actual` "
                    f"both cover none of the {LEAST_DAYS} days before {horizon.start} whole"
                )
            return Errors(past, 0 * self.values, f"{self.key} in {days} past days")
        if self.error is None:
            warn(
                f"{self.key}: it has no margin, since the forecast and `actual` both cover only "
                f"{days} of the {HISTORY_DAYS} days before {horizon.start} whole, and {LEAST_DAYS} "
                "are needed; until then, give an `error`"
            )
        basis = f"{self.key} at {100 * self.error:g}%" if self.error else ""
        return Errors(np.nan * past, (self.error or 0.0) * np.abs(self.values), basis)

    def _history(self, horizon: Horizon, warn: Warn) -> Vector:
        """Lays each past day over the horizon's steps, by the wall clock.

        It takes only the days before the horizon's first, and passes over those with a gap or an
        impossible value.
        """
        past = np.full((HISTORY_DAYS, horizon.steps), np.nan)
        if not self.read_errors:
            return past
        minutes = 15 if horizon.step_minutes % 30 else 30
        before = Horizon(
            horizon.start - timedelta(HISTORY_DAYS), horizon.timezone, HISTORY_DAYS, minutes
        )
        errors, clock = self.read_errors(before, warn), np.arange(0, DAY_MINUTES + 1, minutes)
        starts = np.array([60 * time.hour + time.minute for time in horizon.times])
        whole_days, edges = np.divmod([starts, starts + horizon.step_minutes], DAY_MINUTES)
        for row, steps in zip(past, before.day_steps.values(), strict=True):
            if len(day := errors[steps]) == len(clock) - 1 and not np.isnan(day).any():
                so_far = minutes * np.append(0, np.cumsum(day))
                first, last = whole_days * so_far[-1] + np.interp(edges, clock, so_far)
                row[:] = (last - first) / horizon.step_minutes
        return past


@dataclass(frozen=True, eq=False)
class Errors:
    """By how much a series exceeds its forecast, in each step of a horizon."""

    past: Vector
    """A row for each past day, the latest last. It is NaN for a day that is not known whole."""
    stated: Vector
    """For a forecast without a history, how far it may be off either way."""
    basis: str

    @staticmethod
    def total(parts: Sequence["Errors"]) -> "Errors":
        """Adds them day by day, since errors come together. A part's mean fills its gaps."""
        known = np.array([~np.isnan(part.past[:, 0]) for part in parts])
        past = np.zeros_like(parts[0].past)
        for part, is_known in zip(parts, known, strict=True):
            if is_known.any():
                past += np.where(is_known[:, None], part.past, part.past[is_known].mean(axis=0))
        past[~known.any(axis=0)] = np.nan
        bases = ", ".join(part.basis for part in parts if part.basis)
        return Errors(past, np.sum([part.stated for part in parts], axis=0), bases)

    def times(self, factor: Vector) -> "Errors":
        return replace(self, past=factor * self.past, stated=np.abs(factor) * self.stated)

    def running(self, horizon: Horizon) -> "Errors":
        """Adds a rate up over the hours. Each day starts afresh, as its plan will."""

        def added_up(rates: Vector) -> Vector:
            days = (np.cumsum(rates[..., steps], axis=-1) for steps in horizon.day_steps.values())
            return horizon.step_hours * np.concatenate([*days], axis=-1)

        return replace(self, past=added_up(self.past), stated=added_up(self.stated))

    def band(self, confidence: float, holds: Holds = "whole days, both ways") -> "Band":
        """Returns a band that holds a day's errors, on that share of the days.

        Its middle is the recent mean error. Its width comes from how far each past day strayed
        from the mean of the days before it, so that it allows for that mean's own error.
        """
        width = self.stated * _deviations(confidence) / _deviations(USUAL_CONFIDENCE)
        days = np.flatnonzero(~np.isnan(self.past[:, 0]))
        if not len(days):
            return Band(-width, 0 * width, width, self.basis)
        past, weights = self.past[days], 2 ** ((days - days[-1]) / HALF_LIFE)[:, None]
        means = np.cumsum(weights * past, axis=0) / np.cumsum(weights, axis=0)
        usual, scores = _scores(past[FIRST_DAYS:] - means[FIRST_DAYS - 1 : -1])
        if holds == "tight steps":
            reach = _quantile(scores, 1 - (1 - confidence) / TIGHT_STEPS, SPELLS * len(scores))
        else:
            worst = (np.abs(scores) if holds == "whole days, both ways" else scores).max(axis=1)
            reach = _quantile(worst, confidence, len(worst))
        width = width + reach * usual
        return Band(means[-1] - width, means[-1], means[-1] + width, self.basis)


class Band(NamedTuple):
    low: Vector
    middle: Vector
    high: Vector
    basis: str
    """The errors that it rests on, in words."""

    def times(self, factor: float) -> "Band":
        return Band(factor * self.low, factor * self.middle, factor * self.high, self.basis)


def _scores(strays: Vector) -> tuple[Vector, Vector]:
    """Returns each step's usual stray, and each stray as a multiple of that on the other days."""
    squares = strays**2
    # A burst main says nothing of the usual stray, and has a high score already.
    sizes = squares.mean(axis=1, keepdims=True) + 1e-24
    squares = squares * np.minimum(FREAK**2 * np.median(sizes) / sizes, 1.0)
    least = QUIET * float(np.sqrt(squares.mean())) + 1e-12
    by_others = np.sqrt((squares.sum(axis=0) - squares).clip(0) / (len(strays) - 1))
    return np.sqrt(squares.mean(axis=0)) + least, strays / (by_others + least)


def _quantile(scores: Vector, share: float, count: int) -> float:
    """Ranks `count` independent scores among one more, as in conformal prediction. Where the share
    asks for more than so few can show, the normal distribution says how much more. Both widen the
    band of a short history."""
    shown = count / (count + 1)
    beyond = max(_deviations(share) / _deviations(shown), 1.0)
    rank = (min(share / shown, 1.0) * scores.size - 1) / (scores.size - 1)
    return max(float(np.quantile(scores, max(rank, 0.0))), 0.0) * beyond


def _deviations(confidence: float) -> float:
    """Returns the standard deviations, either way, that hold this share of a normal variable."""
    return NormalDist().inv_cdf((1 + confidence) / 2)
