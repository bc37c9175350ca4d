"""The coordinator's report. Like its result, it holds nothing that did not cross the wire."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from coordinator.negotiation.settings import Point, SearchEnd, Source, StopReason
from coordinator.output.results import CoordinatorDay, CoordinatorResult
from mwen_common.files import REPORT_FILE, RESULT_FILE
from mwen_common.record.results import read_stored
from mwen_common.report import palette
from mwen_common.report.axes import count_axis, decade_axis
from mwen_common.report.charts import SHORT, Series, chart
from mwen_common.report.days import day_chart, day_label, listed, scope
from mwen_common.report.in_force import in_force, look_ahead
from mwen_common.report.markup import Content, Html, tag
from mwen_common.report.page import answer, figures, no_plan, remark, section, table, write_page
from mwen_common.report.timeline import Timeline
from mwen_common.report.words import count, long_date, number, quantity

AUDIENCE = "This page holds only what crossed the wire."
STOP_REASONS: dict[StopReason, str] = {
    "objective_settled": "the cost had settled",
    "residual_below_threshold": "the two sides' powers matched",
    "iteration_limit": "it reached the limit on iterations",
    "time_limit": "it reached the time limit",
    "proved_infeasible": "one side proved that there is no plan",
    "no_plan_found": "the search ended without a plan that both can run",
    "replay_failed": "the plan failed one side's final check",
    "refused": "an operator refused the plan",
    "recovered": "the agents had the plan in force already",
}
SEARCH_ENDS: dict[SearchEnd | None, str] = {
    "proved": "the plan was proved optimal for its end levels",
    "within_gap": "the plan was proved close enough to the optimum",
    "best_for_target": "the plan was proved the cheapest that leaves water's target in store",
    "default_effort": "the default effort was spent",
    "exhausted": "the search had nothing left to try",
    "declined": "an agent was near its cap on rounds",
    "time_limit": STOP_REASONS["time_limit"],
}
SOURCES: dict[Source | None, str] = {
    "stand_alone": "The plan is water's stand-alone plan, as the search found none cheaper.",
    "price_rounds": "The plan was found in the rounds before ADMM.",
    "admm": "The plan is the one on which ADMM ended.",
    None: "Each operator's own report says which of its limits, if any, stand in the way.",
}
SMALLEST = 1e-9
"""Residuals are drawn on a logarithmic axis, where anything less sits at this value."""


def write_report(folder: Path) -> None:
    result = read_stored(CoordinatorResult, folder / RESULT_FILE)
    write_page(folder / REPORT_FILE, "Coordinator", result, AUDIENCE, _body(folder, result))


def _body(folder: Path, result: CoordinatorResult) -> Iterator[Content]:
    horizon, days, by_day = result.horizon, result.day_count, result.is_day_by_day
    why = _why(result) if result.status == "agreed" else STOP_REASONS[result.stop_reason]
    stopped = f"stopped because {why}."
    stopped = f"The last day's run {stopped}" if by_day else f"The run {stopped}"
    if result.status == "agreed":
        what = count(days, "day") if by_day else "a plan"
        yield answer(f"The two sides agreed {what} in {count(result.rounds, 'round')}.", stopped)
    else:
        yield no_plan(result)
    yield in_force(folder, result)
    method = "OB-ADMM" if result.settings.method == "ob-admm" else "ADMM"
    start = "from zero" if result.settings.cold_start else "from the best plan found"
    yield figures(
        ("Rounds", number(result.rounds), "requests to either side"),
        ("Exchanged", quantity(result.bytes / 1000, "kB"), "powers, prices and framing"),
        (
            "Iterations on the last day" if by_day else "Iterations",
            number(result.iterations),
            f"of {method}, {start}" if result.iterations else f"{method} did not begin",
        ),
    )
    if result.p_water_kw:
        timeline = Timeline.of(result)
        values = np.array(result.p_water_kw[-timeline.steps :])
        power = Series("Agreed power", values, palette.PALE_BLUE, "area")
        yield scope(result)
        yield section("The plan", timeline.chart("The water system's power", "kW", [power], SHORT))
    day = f" on {long_date(horizon.start)}" if by_day else ""
    is_recovered = result.stop_reason == "recovered"
    source = "This coordinator has it from the agents." if is_recovered else SOURCES[result.source]
    outcome = tag("p", source if result.status == "agreed" else f"{stopped} {source}")
    yield section(f"How the run went{day}", outcome, _convergence(result, method))
    yield section(f"What crossed the wire{day}", _traffic(result))
    if by_day and days:
        yield _by_day(result)
    yield look_ahead(folder, result)


def _why(run: CoordinatorResult | CoordinatorDay) -> str:
    """Gives the search's reason to stop, since ADMM mostly only confirms what that has found."""
    return SEARCH_ENDS.get(run.search_ended) or STOP_REASONS[run.stop_reason]


def _convergence(result: CoordinatorResult, method: str) -> Iterator[Html]:
    search = [point for point in result.history if point.phase != method]
    admm = [point for point in result.history if point.phase == method]
    if search:
        title = "Before ADMM: the share of its bill that water could still save"
        yield _residuals(title, "Share", search)
    if admm:
        yield _residuals(f"{method}: how far apart the two sides' powers are", "kW", admm)
    if result.history:
        yield remark("A dot at 10⁻⁹ stands for that or less, zero included.")


def _residuals(title: str, unit: str, points: Sequence[Point]) -> Html:
    first, last = points[0].round, points[-1].round
    phases = dict.fromkeys(point.phase for point in points)
    logs = {phase: np.full(last + 1 - first, np.nan) for phase in phases}
    for point in points:
        logs[point.phase][point.round - first] = np.log10(max(point.residual, SMALLEST))
    colours = (palette.BLUES[0], palette.AMBERS[0], palette.INK)
    series = [
        Series(phase, values, colours[n % len(colours)], "dots")
        for n, (phase, values) in enumerate(logs.items())
    ]
    drawn = np.array(list(logs.values()))
    up = decade_axis(unit, np.nanmin(drawn), max(np.nanmax(drawn), 0.0))
    return chart(title, count_axis("Round", first, last), up, series, SHORT)


def _traffic(result: CoordinatorResult) -> Iterator[Html]:
    sides = {"Microgrid": result.traffic.energy, "Water": result.traffic.water}
    yield tag(
        "p",
        "Vectors of water's total power and of prices, the public terms, and fixed codes for "
        "each request and status. No cost, bound, name or free text.",
    )
    rows = (
        [
            name,
            ", ".join(f"{kind}\N{NO-BREAK SPACE}×{n}" for kind, n in side.requests.items()).lower(),
            *map(number, (side.rounds, side.bytes_sent, side.bytes_received)),
        ]
        for name, side in sides.items()
    )
    head = ["Side", "Kinds of request", "Requests", "Bytes to it", "Bytes from it"]
    yield table(head, rows, text_columns=2)
    yield remark("These include the requests that end the run, which do not count as rounds.")


def _by_day(result: CoordinatorResult) -> Html:
    days = listed(result, result.days)
    rows = ([day_label(day), _why(day), number(day.rounds), number(day.bytes)] for day in days)
    rounds, size = sum(d.rounds for d in result.days), sum(d.bytes for d in result.days)
    return section(
        "Day by day",
        day_chart("Rounds to agree", "Rounds", days, [day.rounds for day in days]),
        table(
            ["Day", "Stopped because", "Rounds", "Bytes"],
            rows,
            ["Total", "", number(rounds), number(size)],
            text_columns=2,
        ),
    )
