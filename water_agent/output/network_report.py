"""The parts of water's report that only an EPANET network has."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from mwen_common.files import NETWORK_PLAN_FILE
from mwen_common.report import palette
from mwen_common.report.charts import SHORT, Series
from mwen_common.report.markup import Content, Html, tag
from mwen_common.report.page import remark, section, table
from mwen_common.report.plan import Columns
from mwen_common.report.runs import spells
from mwen_common.report.timeline import Timeline
from mwen_common.report.words import money, number, quantity, short_date
from mwen_common.vectors import Vector
from water_agent.epanet.inp import Inp
from water_agent.output.network_map import network_map
from water_agent.output.results import NetworkSummary, Operation, WaterResult


def switching_times(
    shown: Timeline, schedule: Columns, running: Mapping[str, Vector]
) -> Iterator[Html]:
    powers = {name: kw[-shown.steps :] for name, kw in schedule.units("_power_kw").items()}
    rows = [
        [
            "" if n else tag("span", short_date(day), class_="together"),
            name if name in powers else f"{name} (open)",
            ", ".join(map(shown.period, spells(on, steps))) or "stays off",
            quantity(shown.step_hours * on[steps].sum()),
            quantity(shown.step_hours * powers[name][steps].sum() if name in powers else None),
        ]
        for day, steps in shown.days.items()
        for n, (name, on) in enumerate(running.items())
    ]
    yield table(["Day", "Link", "On", "Hours", "kWh"], rows, text_columns=3)
    yield remark(
        "EPANET stops a pump while it has nowhere to deliver, as when its tank is full. The pump "
        "still counts as on, and a step's power is the mean over that step."
    )


def network_sections(
    folder: Path, result: WaterResult, summary: NetworkSummary
) -> Iterator[Content]:
    """They are of the latest plan alone, which is the one in plan.inp."""
    start, step = int(summary.start.timestamp()), 60 * result.horizon.step_minutes
    end = start + step * len(summary.plan.lowest_pressure_m)
    timeline = Timeline.between(start, end, step, result.horizon.zone)
    period = timeline.period(slice(0, timeline.steps))
    when = f", on {short_date(summary.start)}, {period}" if result.is_day_by_day else ""
    yield section(f"Pressure{when}", _pressure(folder, timeline, summary.plan))
    yield section(f"Against the file's own controls{when}", _comparison(summary))


def _pressure(folder: Path, timeline: Timeline, plan: Operation) -> Iterator[Html | None]:
    pressure = np.array(plan.lowest_pressure_m)
    step, junction = int(pressure.argmin()), plan.lowest_pressure_at
    when = f"{short_date(timeline.edges[step])}, {timeline.period(slice(step, step + 1))}"
    lowest = number(pressure[step], 1, "m")
    yield tag("p", f"The lowest pressure is {lowest}, at junction {junction} on {when}.")
    series = [Series("Lowest pressure", pressure, palette.BLUES[0])]
    yield timeline.chart("The lowest pressure at any junction with a demand", "m", series, SHORT)
    with suppress(OSError, ValueError):  # the page stands without its map
        yield network_map(Inp.of((folder / NETWORK_PLAN_FILE).read_bytes()), junction)


def _comparison(summary: NetworkSummary) -> Iterator[Html]:
    columns = {"Agreed plan": _figures(summary.plan)}
    if summary.own_controls:
        columns["The file's controls"] = _figures(summary.own_controls)
    rows = (
        [label, *(each[label] for each in columns.values())] for label in columns["Agreed plan"]
    )
    yield table(["", *columns], rows)
    if fault := summary.own_controls_fault:
        yield remark(f"There are no figures for the controls of {summary.file}, because {fault}.")
    else:
        yield remark(
            f"The controls of {summary.file} start from the same levels. They know nothing of the "
            "plan's limits or outages, and save energy wherever they leave a tank lower."
        )
    yield remark(f"{NETWORK_PLAN_FILE} has the agreed plan as time controls, to open in EPANET.")


def _figures(of: Operation) -> dict[str, str]:
    return {
        "Energy, kWh": quantity(of.energy_kwh),
        "Cost at the agreed prices": money(of.cost),
        "Lowest pressure, m": number(min(of.lowest_pressure_m), 1),
        **{f"Starts of pump {pump}": number(starts) for pump, starts in of.starts.items()},
        **{f"End level of tank {tank}, m": number(m, 2) for tank, m in of.end_level_m.items()},
    }
