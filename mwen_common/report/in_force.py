"""The part of a report that says what is in force, and what to do if no plan follows it."""

from collections.abc import Container, Iterator
from datetime import datetime
from pathlib import Path

from mwen_common.files import LOOK_AHEAD_FILE, os_errors_explained
from mwen_common.record.results import PartyResult
from mwen_common.report.charts import SHORT, Series
from mwen_common.report.markup import Content, Html, tag
from mwen_common.report.page import remark, section, table
from mwen_common.report.palette import PALE_BLUE
from mwen_common.report.plan import Columns
from mwen_common.report.runs import spells
from mwen_common.report.timeline import Timeline
from mwen_common.report.words import clock, long_date, short_date


def in_force(folder: Path, result: PartyResult) -> Html | None:
    since, until, zone = result.in_force_from, result.in_force_until, result.horizon.zone
    if not (result.agreement and since and until):
        return None
    period = f"from {_moment(since.astimezone(zone))} until {_moment(until.astimezone(zone))}"
    how = "signed by both operators" if result.signed else "unsigned"
    if (folder / LOOK_AHEAD_FILE).exists():
        then = "the last look-ahead, at the end of this page, gives advice"
    else:
        then = "nothing is advised, as the last one had no look-ahead"
    return tag(
        "p",
        tag("strong", f"In force {period}."),
        f" The latest agreement is {result.agreement[:12]}, {how}. If no plan follows, {then}.",
    )


def look_ahead(folder: Path, result: PartyResult, unswitched: Container[str] = ()) -> Html | None:
    path, until = folder / LOOK_AHEAD_FILE, result.in_force_until
    if not (until and result.days and path.exists()):
        return None
    with os_errors_explained():
        steps = path.read_bytes().count(b"\n") - 1
    start = int(until.timestamp())
    step = 60 * (result.days[-1].step_minutes or result.horizon.step_minutes)
    timeline = Timeline.between(start, start + steps * step, step, result.horizon.zone)
    return section("If no plan follows", _advice(timeline, Columns(path, steps), unswitched))


def _advice(timeline: Timeline, columns: Columns, unswitched: Container[str]) -> Iterator[Content]:
    yield remark(f"This is neither agreed nor billed. {LOOK_AHEAD_FILE} has every step.")
    power = Series("Look-ahead", columns["p_water_kw"], PALE_BLUE, "area")
    yield timeline.chart("The water system's power in the look-ahead", "kW", [power], SHORT)
    rows = [
        [short_date(day), name, ", ".join(map(timeline.period, spells(on, steps))) or "stays off"]
        for day, steps in timeline.days.items()
        for name, on in columns.units("_on").items()
        if name not in unswitched
    ]
    if rows:
        yield table(["Day", "Unit", "On"], rows, text_columns=3)


def _moment(moment: datetime) -> str:
    return f"{long_date(moment)}, {clock(moment)}"
