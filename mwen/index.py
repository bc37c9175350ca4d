"""The front page of a local run, where one person holds all the data, and `mwen report`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

from coordinator.output import record as coordinator_record
from coordinator.output import report as coordinator_report
from energy_agent.output import report as energy_report
from energy_agent.output.results import EnergyResult
from mwen.folders import INDEX_FILE
from mwen.results import CentralResult, RunResult
from mwen_common.errors import InputError
from mwen_common.files import REPORT_FILE, RESULT_FILE
from mwen_common.record.results import Stored, read_stored
from mwen_common.record.views import Views
from mwen_common.report.days import scope
from mwen_common.report.in_force import in_force, look_ahead
from mwen_common.report.markup import Content, Html, tag
from mwen_common.report.page import (
    answer,
    figures,
    no_plan,
    notice,
    obstacles,
    section,
    table,
    write_page,
)
from mwen_common.report.plan import Plan
from mwen_common.report.words import count, money
from water_agent.output import report as water_report
from water_agent.output.results import WaterResult

AUDIENCE = "This page holds both operators' private data. Give each only its own report."
WRITERS = {
    "energy": energy_report.write_report,
    "water": water_report.write_report,
    "coordinator": coordinator_report.write_report,
}
VIEWS: dict[str, Callable[[Path], Views[Any]]] = {
    "energy": lambda folder: Views(folder, EnergyResult, energy_report.write_report),
    "water": lambda folder: Views(folder, WaterResult, water_report.write_report),
    "coordinator": coordinator_record.views_in,
}
CONTENTS = {
    "energy": ("Microgrid", "dispatch, storage, prices and costs"),
    "water": ("Water utility", "what to switch on and when, levels and the bill"),
    "coordinator": ("Coordinator", "how the run went, and what crossed the wire"),
}


class Owner(Stored):
    party: Literal["energy", "water", "coordinator", "central"]


def rebuild_reports(folder: Path) -> list[Path]:
    """For a run's folder, or one party's. Returns the pages written. Raises InputError."""
    for party, views_in in VIEWS.items():
        views_in(folder if folder.resolve().name == party else folder / party).repair()
    found: dict[str, Path]
    if (folder / RESULT_FILE).exists():
        found = {read_stored(Owner, folder / RESULT_FILE).party: folder}
    else:
        found = {p: folder / p for p in WRITERS if (folder / p / RESULT_FILE).exists()}
    if not found.keys() & WRITERS:
        raise InputError(
            f"{folder} holds no party's results. Name the --out folder of a run, or one party's"
        )
    for party, place in found.items():
        WRITERS[party](place)
    pages = [place / REPORT_FILE for place in found.values()]
    if found.keys() == WRITERS.keys():
        write_index(RunResult.read(folder))
        pages.append(folder / INDEX_FILE)
    return pages


def write_index(run: RunResult) -> None:
    links = (
        tag("li", tag("a", title, href=f"{party}/{REPORT_FILE}"), f": {contents}")
        for party, (title, contents) in CONTENTS.items()
    )
    reports = section("Each party's own report", tag("ul", links))
    title = "Microgrid and water utility"
    write_page(run.out / INDEX_FILE, title, run.coordinator, AUDIENCE, _body(run, reports))


def _body(run: RunResult, reports: Html) -> Iterator[Content]:
    energy, water = run.energy, run.water
    if run.status == "agreed":
        rounds = count(run.coordinator.rounds, "round")
        detail = f"The two sides agreed in {rounds}, and neither saw the other's model."
        yield answer(energy_report.headline(energy), detail)
    else:
        yield no_plan(run.coordinator)
    yield obstacles(energy, "the microgrid"), obstacles(water, "the water system")
    warnings = notice("caution", "Warnings", [*energy.warnings, *water.warnings])
    central = run.central and _comparison(run, run.central)
    standing = in_force(run.out / "coordinator", run.coordinator)
    if not energy.days:
        yield standing, warnings, central, reports
        return
    plan = Plan.read(run.out / "energy", energy)
    yield energy_report.shedding(plan), standing
    bill = money(water.bill, energy.currency)
    yield figures(
        *energy_report.cost_figures(energy),
        ("Water's gain", money(water.gain, energy.currency), f"on a bill of {bill}"),
        ("The microgrid's gain", money(energy.gain, energy.currency), "once water has paid"),
    )
    yield scope(energy), energy_report.advice(energy), warnings
    yield plan.loss() or energy_report.dispatch_chart(plan)
    yield plan.power_chart(), plan.price_chart(energy.currency)
    yield central, reports
    if energy.is_day_by_day:
        yield energy_report.by_day(energy)
    yield look_ahead(run.out / "water", water, water.tanks_without_pump)


def _comparison(run: RunResult, central: CentralResult) -> Html:
    title, optimum = "Against one owner of both systems", central.cost
    if optimum is None:
        verdict = "has no plan" if central.status == "infeasible" else "found no plan"
        lines = (f"One owner, with both models, {verdict}.", *central.explanation)
        return section(title, (tag("p", line) for line in lines))
    best = "optimum" if central.lower_bound is not None else "best plan found"
    costs = {
        "Operating apart": run.energy.separate_cost,
        "The agreed plan": run.cost,
        f"One owner's {best}": optimum,
    }
    rows = (
        [label, money(cost), money(None if cost is None else cost - optimum)]
        for label, cost in costs.items()
    )
    return section(title, table(["Plan", "Cost", f"Above the {best}"], rows))
