"""A file with two clocks, such as UTC and local time: which to go by, and whether they agree."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from mwen_common.series.formats.table import Table
from mwen_common.series.readings import Warn
from mwen_common.series.settings import Settings
from mwen_common.series.times.file_clock import FileClock, find_clock
from mwen_common.series.times.instants import find_instants
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.spacing import usual_spacing
from mwen_common.series.times.walltime import read_wall_times
from mwen_common.series.times.zones import HOUR, offsets
from mwen_common.text import quoted
from mwen_common.vectors import Vector

_FIRST_ROWS, _SPREAD_ROWS = 50, 150
_EITHER = ["start", "end"]
_MOST = 0.9
"""The share of rows that counts as all, as clock changes and slips spoil a few."""


@dataclass(frozen=True)
class _Times:
    """One clock's reading of each row in a sample, or NaN."""

    layout: Layout
    name: str
    clock: FileClock
    marks: str | None
    wall: Vector
    utc: Vector

    @property
    def stated(self) -> bool:
        return self.clock.source != "horizon"


def cross_checked(
    table: Table, layout: Layout, settings: Settings, local: tzinfo, warn: Warn
) -> Layout:
    """The layout to go by. A sample of the rows is enough to show a wrong zone."""
    if not layout.others:
        return layout
    count = len(table.rows)
    rows = {*range(min(count, _FIRST_ROWS)), *range(0, count, count // _SPREAD_ROWS + 1)}
    sample = table.select(sorted(rows))
    main = _read(sample, layout, settings, local)
    for other in layout.others if main else ():
        second = _read(
            sample, replace(other, others=(layout,), is_second=True), _unset(settings), local
        )
        if main and second and _are_twins(main, second):
            if settings.timezone:
                main, second = _by_the_setting(sample, main, second, settings, local)
            main = _reconciled(sample, main, second, local, warn, bool(settings.timezone))
    return main.layout if main else layout


def _unset(settings: Settings) -> Settings:
    return settings.model_copy(update={"timezone": None, "stamps": None})


def _by_the_setting(
    sample: Table, main: _Times, second: _Times, settings: Settings, local: tzinfo
) -> tuple[_Times, _Times]:
    """`timezone` is the clock of one of the two columns, which need not be the preferred one."""
    others = (replace(second.layout, others=()),)
    ours = _read(
        sample, replace(main.layout, others=others, is_second=True), _unset(settings), local
    )
    theirs = _read(sample, replace(second.layout, is_second=False), settings, local)
    if not (ours and theirs) or abs(_typical(second.wall - main.wall)) < HOUR / 2:
        return main, second

    def fit(as_set: _Times, as_found: _Times, other: _Times) -> int:
        if as_found.stated:
            return 2 if _typical(as_set.utc - as_found.utc) == 0 else -1
        if _typical(as_set.utc - other.utc) == 0:
            return 1
        return -int("local" in as_set.name.lower() and _typical(as_set.utc - as_set.wall) == 0)

    one, other = fit(main, ours, second), fit(theirs, second, ours)
    return (theirs, ours) if other > one and (other > 0 or not ours.stated) else (main, second)


def _read(sample: Table, layout: Layout, settings: Settings, local: tzinfo) -> _Times | None:
    single = replace(layout, columns={r: n for r, n in layout.columns.items() if r != "end"})
    try:
        times = read_wall_times(sample, single, settings)
        clock = find_clock(sample, single, times, settings.timezone, local, lambda _: None)
    except ValueError:  # if these are the times to go by, reading all rows will tell why
        return None
    wall, utc = np.full((2, len(sample.rows)), np.nan)
    wall[times.rows], utc[times.rows] = times.wall, find_instants(times, clock.zone, False).utc
    name = quoted(sample.names[next(iter(layout.columns.values()))])
    return None if times.typical else _Times(layout, name, clock, times.marks, wall, utc)


def _are_twins(one: _Times, other: _Times) -> bool:
    """Whether they differ as two clocks do, rather than being the times of different events."""
    apart = other.wall - one.wall
    usual = _typical(apart)
    seasonal = np.isin(apart - usual, (-HOUR, 0, HOUR))
    return bool(seasonal.mean() >= _MOST and abs(usual) <= 15 * HOUR and usual % 60 == 0)


def _typical(differences: Vector) -> float:
    values, counts = np.unique(differences, return_counts=True)
    return float(values[counts.argmax()])


def _reconciled(
    sample: Table, main: _Times, second: _Times, local: tzinfo, warn: Warn, is_set: bool
) -> _Times:
    known = main.wall[:_FIRST_ROWS][~np.isnan(main.wall[:_FIRST_ROWS])].astype(np.int64)
    length = usual_spacing(known) or HOUR
    apart = _typical(second.wall - main.wall)
    other_zone = abs(apart) >= HOUR / 2 and apart % 900 in (0, length % 900, -length % 900)
    is_its_end = second.layout.columns.get("stamp", -1) == main.layout.columns.get("end")
    if not main.stated and (
        second.stated or (other_zone and _lags_as_utc_does(main, second, length))
    ):
        main, second = replace(second, layout=replace(second.layout, is_second=False)), main
        is_its_end = False
    lead = second.utc - main.utc
    fitting = [
        ours
        for ours in ([main.marks] if main.marks else _EITHER)
        for theirs in ([second.marks] if second.marks else _EITHER if main.marks else [ours])
        if (lead == length * ((theirs == "end") - (ours == "end"))).mean() >= _MOST
    ]
    if fitting == ["end"] and main.marks is None:
        if not (main.stated and second.stated):
            warn(f"the times in {main.name} were read as ends, since {second.name} shows them so")
        columns = {role: n for role, n in main.layout.columns.items() if role != "end"}
        return replace(main, marks="end", layout=replace(main.layout, columns=columns, marks="end"))
    if fitting or is_its_end or not (other_zone or apart == 0):
        return main
    if main.stated and second.stated:
        row = int((np.abs(lead) > 0).argmax())
        problem = (
            f"the file's two clocks disagree: at {sample.place(row)}, {second.name} on "
            f"{second.clock} is {lead[row] / HOUR:+g} h from {main.name} on {main.clock}; "
            "name the one to trust in time_columns"
        )
        if not is_set:
            raise ValueError(problem)
        warn(f"{problem}. As timezone is set, {main.name} was used")
    elif main.stated and "local" not in second.name.lower() and abs(_typical(lead)) >= HOUR:
        warn(
            f"the times are from {main.name}, which {second.name} does not match on the clock of "
            f"{local}; if that is the wrong column, name the right one in time_columns"
        )
    elif not main.stated and not _lags_as_utc_does(second, main, length):
        warn(
            f"{main.name} and {second.name} are {abs(apart) / HOUR:g} h apart, and the file states "
            f"the zone of neither; {main.name} was read on the clock of {local}; if that is not "
            "its clock, set timezone"
        )
    return main


def _lags_as_utc_does(one: _Times, local: _Times, length: int) -> bool:
    """Whether the other runs ahead of it just as the horizon's clock does of UTC."""
    timed = ~np.isnan(one.wall + local.wall)
    wall = local.wall[timed].astype(np.int64)
    offset = offsets(wall, local.clock.zone)[0]
    slack = (0, length, -length) if one.marks != local.marks else (0,)
    ahead = wall - one.wall[timed]
    return bool(offset.any() and any((ahead - offset == n).mean() >= _MOST for n in slack))
