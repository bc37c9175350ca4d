"""What a command asks to have planned, and the horizons that this takes."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from mwen_common.clock import local, midnight, parse_when, shown
from mwen_common.errors import InputError
from mwen_common.horizon import MAX_STEPS, Horizon, Roll


@dataclass(frozen=True)
class Period:
    """The options of these names. Raises InputError if they do not go together."""

    roll: int | None = None
    look_ahead: int = 0
    from_: str | None = None
    replan: bool = False
    replan_if_needed: bool = False

    def __post_init__(self) -> None:
        if self.look_ahead and self.roll is None and self.from_ is None:
            raise InputError("--look-ahead needs --roll or --from")
        if self.look_ahead < 0 or (self.roll is not None and self.roll < 1):
            raise InputError("--roll must be at least 1, and --look-ahead at least 0")
        if self.replan and self.from_ is None:
            raise InputError("--replan needs --from")
        if self.replan_if_needed and (self.from_ is None or self.replan):
            raise InputError("--replan-if-needed needs --from, and cannot go with --replan")

    def horizons(self, file: Path) -> list[Horizon]:
        """Returns one horizon for each agreement, on the terms in this coordinator.toml."""
        from coordinator.job.config import (  # slow, and the parties wait
            load_first_day,
            load_horizon,
        )

        if self.from_ is None and self.roll is None:
            return [load_horizon(file)]
        first = load_first_day(file)
        with self._explained():
            return (
                self._rolling(first)
                if self.from_ is None
                else self._daily(first, self.from_, time.time())
            )

    def day_after(self, window: Horizon) -> Horizon:
        with self._explained():
            return replace(self._window(window, window.start + timedelta(1)), unasked=True)

    def from_step_at(self, instant: float, windows: Sequence[Horizon]) -> list[Horizon]:
        """Returns what is left of these windows from an instant's step, and at least that day."""
        with self._explained():
            (today,) = replace(self, roll=None)._daily(windows[0], "now", instant)
        return [today, *(window for window in windows if window.start > today.start)]

    def advice_after(self, failed: Horizon, windows: Sequence[Horizon]) -> str | None:
        """Names the look-ahead with which the first window holds every day. Each later window then
        has the rest of its plan to fall back on, so that one is sure to do."""
        first, last = windows[0], windows[-1]
        days = (last.start - first.start).days
        if self.roll is None or self.look_ahead >= days or failed.unasked:
            return None
        again = " --replan" if self.from_ else ""
        if (1 + days) * first.kept.steps > MAX_STEPS:
            return f"a longer --look-ahead{again} may leave a plan for {failed.start}"
        return (
            f"if the {1 + days} days have a plan at once, --look-ahead {days}{again} finds it"
            + ", and a shorter one may do" * (days > self.look_ahead + 1)
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Blames the option, if some days cannot be cut into steps."""
        try:
            yield
        except ValueError as error:
            option = f"--roll {self.roll}" if self.from_ is None else f"--from {self.from_}"
            raise InputError(f"{option}: {error}") from None

    def _rolling(self, first: Horizon) -> list[Horizon]:
        """The look-ahead ends with the last day, or with the file's if that is later."""
        assert self.roll and first.calendar
        days = Roll(first.start, self.roll, spare_days=max(0, first.calendar.days - self.roll))
        return [
            replace(
                first,
                start=first.start + timedelta(n),
                days=min(1 + self.look_ahead, days.span - n),
                roll=days,
                calendar=None,
            )
            for n in range(self.roll)
        ]

    def _daily(self, terms: Horizon, when: str, now: float) -> list[Horizon]:
        instant = parse_when(when, terms.zone, now)
        day = local(instant, terms.zone).date()
        first_step, rest = divmod(instant - midnight(day, terms.zone), terms.step_seconds)
        if rest and when != "now":
            raise ValueError(
                f"lies within a step of {terms.step_minutes} min, "
                f"which starts at {shown(instant - rest, terms.zone)}"
            )
        later = (self._window(terms, day + timedelta(n)) for n in range(1, self.roll or 1))
        return [self._window(terms, day, first_step), *later]

    def _window(self, terms: Horizon, day: date, first_step: int = 0) -> Horizon:
        kept = replace(terms, start=day, days=1, first_step=first_step)  # the steps must fit it too
        return replace(kept, days=1 + self.look_ahead)
