"""Asks EPANET what a schedule would do."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector
from water_agent.epanet import toolkit
from water_agent.epanet.controls import CLOSED, timer
from water_agent.epanet.inp import Inp, as_time
from water_agent.epanet.jobs import Outcome, TankLevels, Watch, joined
from water_agent.epanet.workers import COUNT, in_workers

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class Simulator:
    """A schedule is `on`: a row for each step, and a column for each scheduled link.

    The watched links are the scheduled ones, and after them those that the file's controls set.
    """

    inp: Inp
    """The horizon's file, in which nothing sets the scheduled links."""
    watch: Watch
    steps: int
    scheduled: tuple[str, ...]
    settings_when_on: tuple[float, ...]
    tanks: tuple[TankLevels, ...]
    links: int = field(compare=False)
    """How many the network has, which is what a solve's time grows with."""

    @property
    def as_in_file(self) -> Vector:
        """Returns the settings that leave the controlled links as the file starts them."""
        return np.full(len(self.watch.links) - len(self.scheduled), np.nan)

    def advance(
        self, steps: Integers, levels: Vector, on: Mask, controlled: Vector, is_probe: bool = False
    ) -> Outcome:
        """Simulates one step for each row. `controlled` has the settings of the other links."""
        settings = np.hstack([np.where(on, self.settings_when_on, CLOSED), controlled])
        parts = np.array_split(np.arange(len(on)), min(len(on), COUNT))
        calls = (
            (
                self.inp.text,
                self.watch,
                steps[rows].tolist(),
                levels[rows],
                settings[rows],
                is_probe,
            )
            for rows in parts
        )
        return joined(in_workers(toolkit.advance, calls))

    def probe(self, steps: Integers, levels: Vector, on: Mask) -> Outcome:
        """Finds what would flow in these steps if no tank could fill or run empty."""
        return self.advance(steps, levels, on, np.tile(self.as_in_file, (len(on), 1)), True)

    def runs(self, files: Sequence[Inp]) -> list[Outcome]:
        """Simulates each file in one unbroken run. Only such a run confirms a plan."""
        return in_workers(toolkit.run, ((file.text, self.watch) for file in files))

    def file_of(self, on: Mask, steps: int | None = None) -> Inp:
        """Returns the file with the schedule as time controls, cut to its first steps.

        It has the plan's times and initial levels, and the replaced controls as comments.
        """
        seconds, inp = self.watch.step_seconds, self.inp
        if steps and steps < self.steps:
            duration = next(line for line in inp.section("TIMES") if line.says(0, "DURA"))
            inp = inp.edited({duration.number: duration.replaced(1, as_time(steps * seconds))})
            on = on[: steps + 1]
        is_switched = np.vstack([np.ones_like(on[:1]), on[1:] != on[:-1]])
        controls = (
            timer(link, setting if on[step, n] else CLOSED, step * seconds)
            for n, (link, setting) in enumerate(
                zip(self.scheduled, self.settings_when_on, strict=True)
            )
            for step in np.flatnonzero(is_switched[:, n]).tolist()
        )
        return inp.extended("CONTROLS", [";The schedule that mwen has planned", *controls])
