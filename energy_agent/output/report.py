"""The energy operator's report, from its own folder alone."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from energy_agent.output.results import EnergyFigures, EnergyResult
from mwen_common.files import REPORT_FILE, RESULT_FILE
from mwen_common.record.results import read_stored
from mwen_common.report import palette
from mwen_common.report.charts import TALL, Series, areas
from mwen_common.report.days import day_chart, day_label, listed, scope
from mwen_common.report.in_force import in_force, look_ahead
from mwen_common.report.markup import Content, Html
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
from mwen_common.report.plan import Plan
from mwen_common.report.runs import spells
from mwen_common.report.words import UNKNOWN, count, money, number, quantity, short_date

AUDIENCE = "This page holds the microgrid's private data, and of water's only its total power."
COST_ITEMS = {
    "generation": "Running the generators",
    "switching": "Starting and stopping them",
    "wear": "Battery wear",
    "import": "Imports",
    "export": "Exports",
    "demand_charge": "Demand charge",
    "shedding": "Load shed",
}
MOST_SHED_PERIODS = 8


def write_report(folder: Path) -> None:
    result = read_stored(EnergyResult, folder / RESULT_FILE)
    write_page(folder / REPORT_FILE, "Microgrid", result, AUDIENCE, _body(folder, result))


def _body(folder: Path, result: EnergyResult) -> Iterator[Content]:
    if result.status == "agreed":
        yield answer(headline(result), _gain(result))
    else:
        yield no_plan(result)
    yield obstacles(result, "the microgrid")
    warnings = notice("caution", "Warnings", result.warnings)
    if not result.days:
        yield in_force(folder, result), warnings
        return
    plan = Plan.read(folder, result)
    yield plan.loss(), shedding(plan), in_force(folder, result)
    bill = ("Water's bill", money(result.bill, result.currency), "paid to the microgrid")
    yield figures(*cost_figures(result), _distance(result), bill), scope(result)
    yield advice(result), _curtailment(result), warnings
    if not plan.is_lost:
        yield section("Dispatch", dispatch_chart(plan), _units(plan))
        if charts := plan.level_charts(folder, result, "kWh"):
            yield section("Storage", charts)
        yield margins(result)
        yield section("Prices and water's power", _price_chart(result, plan), plan.power_chart())
    yield section("Cost", _costs(result))
    yield section("Settlement", _settlement(result))
    if result.is_day_by_day:
        yield by_day(result)
    yield look_ahead(folder, result)


def headline(result: EnergyResult) -> str:
    days = result.day_count
    if result.cost is None:
        return f"The cost of the {count(days, 'day')} agreed is not known."
    cost = f"The {days} days agreed cost" if days > 1 else "The agreed plan costs"
    cost += f" {money(result.cost, result.currency)}"
    if result.saving is None:
        return f"{cost}."
    if not round(result.saving, 2):
        return f"{cost}, the same as operating apart."
    way = "less" if result.saving > 0 else "more"
    return (
        f"{cost}, which is {money(abs(result.saving), result.currency)} {way} than operating apart."
    )


def cost_figures(result: EnergyResult) -> list[tuple[str, str, str]]:
    apart, saving = result.separate_cost, result.saving
    if result.cost is None:
        against = "some days' costs are lost"
    elif saving is None or apart is None:
        against = "water's stand-alone plan could not be served"
    else:
        share = f"{number(100 * saving / abs(apart), 1)}% of " if apart else "against "
        against = f"{share}{money(apart, result.currency)} apart"
    return [
        ("Cost", money(result.cost, result.currency), "including water's power"),
        ("Saving", money(saving, result.currency), against),
    ]


def advice(result: EnergyResult) -> Content:
    return notice("caution", "A cheaper plan may exist", [result.advice] if result.advice else [])


def shedding(plan: Plan) -> Html | None:
    shed, timeline = plan.schedule.get("shed_kw"), plan.timeline
    if shed is None or not shed.any():
        return None
    periods = [
        f"{short_date(day)} {timeline.period(spell)}"
        for day, steps in timeline.days.items()
        for spell in spells(shed, steps)
    ]
    when = ", ".join(periods[:MOST_SHED_PERIODS])
    if rest := periods[MOST_SHED_PERIODS:]:
        when += f" and {count(len(rest), 'more period')}"
    title = f"Load is shed: {quantity(timeline.step_hours * shed.sum(), 'kWh')} goes unserved"
    return notice("alarm", title, [f"Up to {quantity(shed.max(), 'kW')} is cut off, on {when}."])


def dispatch_chart(plan: Plan) -> Html:
    """Charging and exports lie below zero."""
    schedule, load = plan.schedule, plan.schedule["load_kw"]
    power, curtailed = schedule.units("_power_kw"), schedule.units("_curtailed_kw")
    renewables = {name: power[name] for name in curtailed}
    generators = {name: power[name] for name in schedule.units("_on")}
    batteries = {
        name: schedule[f"{name}_discharge_kw"] - charge
        for name, charge in schedule.units("_charge_kw").items()
    }
    none = np.zeros_like(load)
    grid = schedule.get("grid_import_kw", none) - schedule.get("grid_export_kw", none)
    others = [
        Series("Grid", grid, palette.PALE_BLUE, "area"),
        Series("Shed", schedule.get("shed_kw", none), palette.RED_HATCH, "area"),
        Series("Curtailed", sum(curtailed.values(), none), palette.AMBER_HATCH, "area"),
    ]
    series = [
        *areas(generators, palette.SLATES, "generators"),
        *areas(renewables, palette.AMBERS, "renewables"),
        *areas(batteries, palette.TEALS, "batteries"),
        *(other for other in others if other.values.any()),
        Series("Load", load, shape="dashes"),
        Series("Load with water", load + schedule["p_water_kw"]),
    ]
    title = "Supply against load, with charging and exports below zero"
    return plan.timeline.chart(title, "kW", series, TALL)


def by_day(result: EnergyResult) -> Html:
    def row(title: str, of: EnergyFigures) -> list[str]:
        amounts = map(money, (of.cost, of.separate_cost, of.saving))
        return [title, *amounts, quantity(of.shed_kwh), quantity(of.curtailed_kwh)]

    days = listed(result, result.days)
    savings = [day.saving for day in days]
    return section(
        "Day by day",
        day_chart("Saving over operating apart", result.currency or "Saving", days, savings),
        remark(
            "Operating apart carries its own levels from day to day, so one day can show a loss "
            "that another repays. A dash marks a day on which it could not be served, or whose "
            "costs are lost."
        ),
        table(
            ["Day", "Cost", "Cost apart", "Saving", "Shed, kWh", "Curtailed, kWh"],
            (row(day_label(day), day) for day in days),
            row("Total", result),
        ),
    )


def _gain(result: EnergyResult) -> str:
    if result.cost is None:
        return "Some days were given back after the record had lost them, without their costs."
    if result.gain is None:
        return "The microgrid could not have served water's stand-alone plan."
    if not result.gain:
        return "Once water has paid, the microgrid is as well off as it would be apart."
    way = "better" if result.gain > 0 else "worse"
    gain = money(abs(result.gain), result.currency)
    return f"Once water has paid, the microgrid is {gain} {way} off."


def _distance(result: EnergyResult) -> tuple[str, str, str]:
    title, cost, bound = "Distance from the bound", result.cost, result.lower_bound
    if cost is None or bound is None:
        return (
            title,
            UNKNOWN,
            "a run of days has none" if result.is_day_by_day else "none is proved",
        )
    gap = cost - bound
    distance = f"{max(gap / abs(cost), 1e-5):.3%}" if cost else money(gap, result.currency)
    return title, distance, f"no plan is below {money(bound, result.currency)}"


def _curtailment(result: EnergyResult) -> Html | None:
    if not result.curtailed_kwh:
        return None
    unused = f"{quantity(result.curtailed_kwh, 'kWh')} of the forecast output goes unused."
    return notice("caution", "Renewable power is curtailed", [unused])


def _units(plan: Plan) -> Html:
    schedule, hours = plan.schedule, plan.timeline.step_hours
    flows = list(schedule.units("_power_kw").items())
    for name, charge in schedule.units("_charge_kw").items():
        flows += [(f"{name}, discharging", schedule[f"{name}_discharge_kw"])]
        flows += [(f"{name}, charging", charge)]
    rest = {"Imports": "grid_import_kw", "Exports": "grid_export_kw", "Load": "load_kw"}
    flows += [(label, schedule[column]) for label, column in rest.items() if column in schedule]
    flows += [("Water system", schedule["p_water_kw"])]
    rows = (
        [label, *map(quantity, (hours * kw.sum(), kw.max(), hours * np.count_nonzero(kw)))]
        for label, kw in flows
    )
    return table(["Source or use", "Energy, kWh", "Peak, kW", "Hours"], rows)


def _price_chart(result: EnergyResult, plan: Plan) -> Html:
    tariffs = (
        Series(label, plan.schedule[column], colour, "dashes")
        for label, column, colour in (
            ("Import price", "import_price_per_kwh", palette.INK),
            ("Export price", "export_price_per_kwh", palette.BLUES[2]),
        )
        if column in plan.schedule
    )
    return plan.price_chart(result.currency, *tariffs)


def _costs(result: EnergyResult) -> Html:
    rows = ([COST_ITEMS.get(item, item), money(amount)] for item, amount in result.costs.items())
    return table(["Item", result.currency or "Amount"], rows, ["Total", money(result.cost)])


def _settlement(result: EnergyResult) -> Iterator[Html]:
    rows = {
        "Water's stand-alone plan at the agreed prices": result.stand_alone_bill,
        "The agreed plan at those prices": result.metered_bill,
        "Water pays the lesser": result.bill,
    }
    if result.contract_gain is not None:
        rows = {
            "Water's stand-alone plan at the tariff": result.stand_alone_bill,
            "Water pays": result.bill,
        }
    rows |= {"Saving over operating apart": result.saving, "Less water's gain": result.discount}
    yield table(
        ["Item", result.currency or "Amount"],
        ([label, money(amount)] for label, amount in rows.items()),
        ["The microgrid's gain", money(result.gain)],
    )
    if stored := round(result.stored_value or 0.0, 2):
        yield remark(
            f"The saving counts {money(stored, result.currency)} for the water and energy in "
            "store, beside what operating apart would have left. Later days settle that."
        )
    if (result.gain or 0) < 0 and result.contract_gain is None:
        yield remark(
            "The prices are marginal costs. They leave out the cost of starting a unit and of "
            "keeping it on, so water's gain can be more than the two save together. "
            "A [contract] shares the saving so that both gain."
        )
