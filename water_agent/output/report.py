"""The water operator's report, from its own folder alone."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from mwen_common.files import REPORT_FILE, RESULT_FILE
from mwen_common.record.results import read_stored
from mwen_common.report import palette
from mwen_common.report.charts import SHORT, TALL, Series, areas, lanes
from mwen_common.report.days import day_chart, day_label, listed, scope
from mwen_common.report.in_force import in_force, look_ahead
from mwen_common.report.markup import Content, Html, join, tag
from mwen_common.report.page import (
    answer,
    figures,
    margins,
    no_plan,
    notice,
    obstacles,
    remark,
    section,
    table,
    write_page,
)
from mwen_common.report.plan import Columns, Plan
from mwen_common.report.runs import runs, spells
from mwen_common.report.timeline import Timeline
from mwen_common.report.words import count, money, quantity, short_date
from mwen_common.vectors import Vector
from water_agent.output.network_report import network_sections, switching_times
from water_agent.output.results import WaterFigures, WaterResult

AUDIENCE = "This page holds the water utility's private data, and of the microgrid's only prices."
RECENT_DAYS = 7
"""Of a rolling run, so many days' switching times are shown."""


def write_report(folder: Path) -> None:
    result = read_stored(WaterResult, folder / RESULT_FILE)
    write_page(folder / REPORT_FILE, "Water utility", result, AUDIENCE, _body(folder, result))


def _body(folder: Path, result: WaterResult) -> Iterator[Content]:
    yield _answer(result) if result.status == "agreed" else no_plan(result)
    yield in_force(folder, result)
    yield obstacles(result, "the water system")
    warnings = notice("caution", "Warnings", result.warnings)
    if not result.days:
        yield warnings
        return
    plan = Plan.read(folder, result)
    alone, peak = plan.statement["stand_alone_kw"].max(), plan.statement["p_water_kw"].max()
    yield figures(
        ("Bill", money(result.bill), "in the microgrid's currency"),
        ("Gain", money(result.gain), f"against {money(result.stand_alone_bill)} alone"),
        (
            "Energy",
            quantity(result.energy_kwh, "kWh"),
            f"against {quantity(result.stand_alone_kwh, 'kWh')} alone",
        ),
        ("Peak power", quantity(peak, "kW"), f"against {quantity(alone, 'kW')} alone"),
    )
    yield plan.loss(), scope(result), warnings
    if not plan.is_lost:
        if switched := _switched(result, plan):
            yield section("What to switch on, and when", _switching(result, plan, switched))
        if not _is_network(plan):
            charts = plan.level_charts(folder, result, "m³")
            yield section("Flows and levels", _flow_charts(result, plan), charts)
        elif charts := plan.level_charts(folder, result, "m"):
            yield section("Tank levels", charts)
        yield margins(result)
        yield result.network and network_sections(folder, result, result.network)
    yield section("Power and price", plan.power_chart(), plan.price_chart(None))
    yield section("The bill", _bill(result))
    if result.is_day_by_day:
        yield _by_day(result)
    yield look_ahead(folder, result, result.tanks_without_pump)


def _answer(result: WaterResult) -> Html:
    days = result.day_count
    what = f"The {days} days agreed use" if days > 1 else "The agreed plan uses"
    gain = result.gain or 0.0
    prices = "the same prices" if result.contract_gain is None else "the tariff"
    difference = f"{money(abs(gain))} {'less' if gain > 0 else 'more'} than" if gain else "what"
    detail = f"That is {difference} the stand-alone plan would cost at {prices}."
    if not any(day.baseline_served for day in result.days):
        detail = "The microgrid could not have served the stand-alone plan, so it sets no limit."
    return answer(
        f"{what} {quantity(result.energy_kwh, 'kWh')}, and the bill is {money(result.bill)}.",
        detail,
    )


def _is_network(plan: Plan) -> bool:
    """Goes by the latest plan, since an operator may have changed to an EPANET file or back."""
    return "demand_m3h" not in plan.schedule.keys() - plan.schedule.left


def _switched(result: WaterResult, plan: Plan) -> dict[str, Vector]:
    schedule = plan.schedule
    pumped = {*schedule.units("_flow_m3h"), *schedule.units("_fill_m3h")}
    pumped -= set(result.tanks_without_pump)
    units = schedule.units("_on").items()
    return {name: on for name, on in units if name in pumped or _is_network(plan)}


def _switching(result: WaterResult, plan: Plan, switched: Mapping[str, Vector]) -> Iterator[Html]:
    shown = plan.timeline.last_days(RECENT_DAYS) if result.horizon.roll else plan.timeline
    running = {name: on[-shown.steps :] for name, on in switched.items()}
    if shown.steps < plan.timeline.steps:
        yield remark(f"These are the last {RECENT_DAYS} days. schedule.csv has them all.")
    whole = {name: spells(on, slice(0, shown.steps)) for name, on in running.items()}
    yield lanes("When each pump runs", shown.axis, whole, palette.BLUES[0])
    yield from (switching_times if _is_network(plan) else _setpoints)(shown, plan.schedule, running)


def _setpoints(shown: Timeline, schedule: Columns, running: Mapping[str, Vector]) -> Iterator[Html]:
    fills, recent = schedule.units("_fill_m3h"), slice(-shown.steps, None)
    flows, rows = schedule.units("_flow_m3h") | fills, []
    for day, steps in shown.days.items():
        for n, (name, on) in enumerate(running.items()):
            flow, power = flows[name][recent], schedule[f"{name}_power_kw"][recent]
            times = [
                tag("span", f"{shown.period(span)} at {setpoint}", class_="together")
                for spell in spells(on, steps)
                for setpoint, span in runs(map(quantity, flow[spell]), spell.start)
            ]
            totals = (shown.step_hours * rate[steps].sum() for rate in (on, flow, power))
            rows.append(
                [
                    "" if n else tag("span", short_date(day), class_="together"),
                    f"{name} (filling)" if name in fills else name,
                    join(part for time in times for part in (time, " ")) or "stays off",
                    *map(quantity, totals),
                ]
            )
    yield table(["Day", "Unit", "On, at m³/h", "Hours", "m³", "kWh"], rows, text_columns=3)
    if any((on > 0)[flows[name][recent] == 0].any() for name, on in running.items()):
        yield remark("A unit with no minimum flow can be on while nothing flows: see below.")


def _flow_charts(result: WaterResult, plan: Plan) -> Iterator[Html]:
    schedule = plan.schedule
    plants = schedule.units("_flow_m3h")
    transfers = {name: plants.pop(name) for name in result.transfers if name in plants}
    tanks = {
        name: schedule[f"{name}_release_m3h"] - fill
        for name, fill in schedule.units("_fill_m3h").items()
    }
    series = [
        *areas(plants, palette.BLUES, "plants"),
        *areas(tanks, palette.TEALS, "tanks"),
        Series("Demand", sum(schedule.units("_demand_m3h").values(), schedule["demand_m3h"])),
    ]
    title = "Supply against demand, with the filling of tanks below zero"
    yield plan.timeline.chart(title, "m³/h", series, TALL)
    if transfers:
        series = [*areas(transfers, palette.SLATES, "transfers")]
        yield plan.timeline.chart("Transfers between zones", "m³/h", series, SHORT)


def _bill(result: WaterResult) -> Iterator[Html]:
    rows = [
        ["Stand-alone plan", quantity(result.stand_alone_kwh), money(result.stand_alone_bill)],
        ["Agreed plan", quantity(result.energy_kwh), money(result.metered_bill)],
    ]
    head, total = "At the agreed prices", "To pay: the lesser"
    rule = "The stand-alone plan is the one that uses least energy."
    if result.contract_gain is not None:
        head, total = "Under the contract", "To pay"
        rule = (
            "The stand-alone plan is the cheapest under the tariff. Water pays for that, less its "
            "share of the saving."
        )
    yield table([head, "Energy, kWh", "Amount"], rows, [total, "", money(result.bill)])
    yield remark(f"{rule} statement.csv has every step, and the microgrid holds the same file.")
    if dropped := {day.start for day in result.days if not day.baseline_served}:
        yield remark(
            f"On {count(len(dropped), 'day')} the microgrid could not have served the stand-alone "
            "plan, and the agreed plan is shown in its place."
        )


def _by_day(result: WaterResult) -> Html:
    def difference(of: WaterFigures) -> float:
        return (of.stand_alone_bill or 0.0) - (of.metered_bill or 0.0)

    def row(label: str, of: WaterFigures) -> list[str]:
        amounts = map(money, (of.metered_bill, of.stand_alone_bill, difference(of)))
        return [label, quantity(of.energy_kwh), *amounts]

    days = listed(result, result.days)
    savings = [difference(day) for day in days]
    return section(
        "Day by day",
        day_chart("Saving over the stand-alone plan", "Saving", days, savings),
        remark("The run is settled on its totals, so a dear day is set against the cheap ones."),
        table(
            ["Day", "Energy, kWh", "Agreed plan", "Stand-alone plan", "Saving"],
            (row(day_label(day), day) for day in days),
            row("Total", result),
        ),
    )
