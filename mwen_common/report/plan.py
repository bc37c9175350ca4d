"""An agent's agreed plan, read back from its folder, and the charts that both agents draw of it."""

import csv
from collections import deque
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mwen_common.errors import InputError
from mwen_common.files import RECORD_FILE, SCHEDULE_FILE, STATEMENT_FILE
from mwen_common.record.agreement_record import open_record
from mwen_common.record.in_force import overlapping
from mwen_common.record.results import AgentResult, PartyResult
from mwen_common.record.state import Carried, levels_of, margins_of, reserves_of
from mwen_common.record.tables import from_csv, plain
from mwen_common.report.axes import day_axis
from mwen_common.report.charts import SHORT, Series, chart
from mwen_common.report.markup import Html
from mwen_common.report.page import notice
from mwen_common.report.palette import AMBERS, GREY, OCHRE, PALE_BLUE, RED, TEALS
from mwen_common.report.timeline import Timeline
from mwen_common.vectors import Vector

LONGEST_CELL = 40
"""In bytes, with room to spare."""


class Columns(dict[str, Vector]):
    """A CSV file's first or last rows. A blank, where a unit joined or left, reads as 0."""

    def __init__(self, path: Path, steps: int, last: bool = False) -> None:
        self._path = path
        try:
            with path.open("rb") as file:
                first_line = file.readline()
                if last:  # the file may hold years
                    most = steps * LONGEST_CELL * (1 + first_line.count(b","))
                    file.seek(max(file.tell(), path.stat().st_size - most))
                lines = deque(file, steps) if last else islice(file, steps)
                header, *rows = csv.reader(map(bytes.decode, [first_line, *lines]))
            values = np.array([[float(cell or 0) for cell in row[1:]] for row in rows])
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except (ValueError, csv.Error):
            values = np.empty(0)
        is_whole = values.size and values.shape == (steps, len(header) - 1)
        if not is_whole or not np.isfinite(values).all():
            raise InputError(f"{path}: expected a row of numbers for each of {steps} steps")
        super().__init__(zip(map(plain, header[1:]), values.T, strict=True))
        self.joined, self.left = (
            {name for name, cell in zip(self, row[1:], strict=True) if not cell}
            for row in (rows[0], rows[-1])
        )
        """The columns that are blank in the first row, and those that are in the last."""

    def __missing__(self, name: str) -> Vector:
        raise InputError(f"{self._path}: the column {name} is missing")

    def units(self, suffix: str) -> dict[str, Vector]:
        """The columns whose names end so, by the name of their unit."""
        return {name.removesuffix(suffix): v for name, v in self.items() if name.endswith(suffix)}


@dataclass(frozen=True)
class Plan:
    timeline: Timeline
    schedule: Columns
    statement: Columns
    is_lost: bool = False
    """Whether it was given back, so that the schedule has only water's power."""

    @staticmethod
    def read(folder: Path, result: PartyResult) -> "Plan":
        timeline = Timeline.of(result)
        files = (folder / SCHEDULE_FILE, folder / STATEMENT_FILE)
        schedule, statement = (Columns(file, timeline.steps, result.daily) for file in files)
        return Plan(timeline, schedule, statement, result.days[-1].given_back)

    def loss(self) -> Html | None:
        line = (
            "It was given back without its schedule. Plan any steps to come again, with --replan."
        )
        return notice("alarm", "The latest plan's schedule is lost", [line] * self.is_lost)

    def power_chart(self) -> Html:
        series = [
            Series("Agreed plan", self.statement["p_water_kw"], PALE_BLUE, "area"),
            Series("Stand-alone plan", self.statement["stand_alone_kw"], shape="dashes"),
        ]
        return self.timeline.chart("The water system's power", "kW", series, SHORT)

    def price_chart(self, currency: str | None, *others: Series) -> Html:
        series = [Series("Agreed price", self.statement["price_per_kwh"], OCHRE), *others]
        title = "Prices" if others else "The agreed price"
        return self.timeline.chart(title, f"{currency or 'Price'} per kWh", series, SHORT)

    def level_charts(self, folder: Path, result: AgentResult, unit: str) -> list[Html]:
        """Draws each store's level, from the one at which the plan starts."""
        levels = self.schedule.units(suffix := f"_level_{unit.lower().replace('³', '3')}")
        starts = _levels_at(folder, self.timeline.edges[0].timestamp()) if levels else {}
        starts = {
            name: v for name, v in starts.items() if name + suffix not in self.schedule.joined
        }
        return [
            self._level_chart(name, unit, starts.get(name), level, result.level_limits.get(name))
            for name, level in levels.items()
        ]

    def _level_chart(
        self,
        name: str,
        unit: str,
        start: float | None,
        level: Vector,
        limits: tuple[float, float] | None,
    ) -> Html:
        """There are no limits for a store that has left a rolling run."""
        timeline, bounds = self.timeline, []
        if limits:
            least, most = (np.full(timeline.steps, limit) for limit in limits)
            if (reserve := reserves_of(name, self.schedule)) is not None:
                least = np.maximum(least, reserve)
            bounds = [("Capacity", most, GREY), ("Minimum", least, RED)]
        if timeline.is_long:
            axis = day_axis(list(timeline.days))
            bounds = [(label, timeline.by_day(v, np.minimum), c) for label, v, c in bounds]
            ends = np.array([np.append(level[0] if start is None else start, level[:-1]), level])
            series = [
                Series("Day's highest", timeline.by_day(ends.max(0), np.maximum), TEALS[2]),
                Series("Day's lowest", timeline.by_day(ends.min(0), np.minimum), AMBERS[0]),
            ]
        else:
            axis, series = timeline.axis, [Series("Level", level, TEALS[2], "line", start)]
            if margins := margins_of(name, self.schedule):
                below, above = margins
                series.insert(
                    0, Series("Margins", level + above, TEALS[1], "band", base=level - below)
                )
        dashed = [Series(*bound, "dashes") for bound in bounds]
        return chart(f"Level of {name}", axis, unit, [*dashed, *series], SHORT)


def _levels_at(folder: Path, instant: float) -> dict[str, float | None]:
    """Returns the levels as a step in force begins. The first release did not keep them."""
    if not (folder / RECORD_FILE).exists():
        return {}
    with open_record(folder) as record:
        for part in overlapping(record.in_force(), instant, instant + 1):
            units = record.read(part.entry, "start", Carried).coordinated.units
            if not (step := part.entry.step_at(instant)):
                return {name: unit.initial_level for name, unit in units.items()}
            schedule = from_csv(record.text(part.entry, "schedule"))
            levels = {name: levels_of(name, schedule) for name in units}
            return {name: v[step - 1] for name, v in levels.items() if v is not None}
    return {}
