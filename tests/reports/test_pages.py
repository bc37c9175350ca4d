"""The reports of real runs, in a real browser."""

import re

import numpy as np
import pytest

from tests import in_process
from tests.daily.site import write_site
from tests.reports import cases
from tests.reports.browser import PAGES, result, schedule, shows
from tests.study.support import site, table
from tests.system.command import mwen

DISPATCH = "Supply against load, with charging and exports below zero"
FLOWS = "Supply against demand, with the filling of tanks below zero"
POWER = "The water system's power"

FIGURES = {
    "energy": {"Cost": "energy.cost", "Saving": "energy.saving", "Water's bill": "energy.bill"},
    "water": {"Bill": "water.bill", "Gain": "water.gain", "Energy": "water.energy_kwh"},
    "coordinator": {"Rounds": "coordinator.rounds"},
    "index": {
        "Cost": "energy.cost",
        "Saving": "energy.saving",
        "Water's gain": "water.gain",
        "The microgrid's gain": "energy.gain",
    },
}
CHARTS = {
    "energy": {DISPATCH: "Load with water", POWER: "Stand-alone plan"},
    "water": {FLOWS: "Demand", POWER: "Stand-alone plan", "The agreed price": "Agreed price"},
    "coordinator": {POWER: "Agreed power"},
    "index": {DISPATCH: "Load with water", POWER: "Agreed plan"},
}


@pytest.mark.parametrize("case", cases.WITH_A_PLAN)
def test_each_page_draws_its_charts_and_shows_the_numbers_of_the_result(run, open_report, case):
    out = run(case)
    for name in PAGES:
        report = open_report(out, name)
        for label, field in FIGURES[name].items():
            party, key = field.split(".")
            assert shows(report.figures[label], result(out, party)[key]), (name, label)
        for title, series in CHARTS[name].items():
            assert series in report.charts[title], (name, title)
        assert all(report.charts.values())


def test_the_dispatch_stacks_the_schedule(run, open_report):
    out = run(cases.ordinary)
    areas, pixel = open_report(out, "energy").areas(DISPATCH, 24)
    kw = {name: np.array(values) for name, values in schedule(out, "energy").items()}
    for name, power in {
        "solar": kw["solar_power_kw"],
        "gas": kw["gas_power_kw"],
        "battery": kw["battery_discharge_kw"] + kw["battery_charge_kw"],
        "Grid": kw["grid_import_kw"] + kw["grid_export_kw"],
    }.items():
        assert np.ptp(areas[name], axis=1) == pytest.approx(power, abs=1.5 * pixel)
    edges = np.array(list(areas.values()))
    net_supply = edges.max(axis=(0, 2)) + edges.min(axis=(0, 2)).clip(max=0)
    assert net_supply == pytest.approx(kw["load_kw"] + kw["p_water_kw"], abs=2 * pixel)


def test_a_networks_report_has_its_pressure_its_map_and_the_files_own_controls(run, open_report):
    out = run(cases.network)
    report, summary = open_report(out, "water"), result(out, "water")["network"]
    lowest = min(summary["plan"]["lowest_pressure_m"])
    assert f"The lowest pressure is {lowest:.1f} m, at junction Zeppelin" in report.text
    assert set(report.charts["Map of the network"]) == {
        *("Lowest pressure: Zeppelin", "Pump: Quetzal", "Reservoir: Tamarind"),
        f"Tank: {cases.MARKUP_ID}",
    }
    assert all(report.charts.values()) and any(cases.MARKUP_ID in title for title in report.charts)
    rows = {label: cells for label, *cells in report.rows("Against the file's own controls")}
    for n, way in enumerate([summary["plan"], summary["own_controls"]]):
        assert shows(rows["Energy, kWh"][n], way["energy_kwh"])
        assert shows(rows["Cost at the agreed prices"][n], way["cost"])
        assert shows(rows["Starts of pump Quetzal"][n], way["starts"]["Quetzal"])
        assert shows(
            rows[f"End level of tank {cases.MARKUP_ID}, m"][n], *way["end_level_m"].values()
        )
    assert "00:00–06:00, 12:00–15:00, 21:00–24:00" in report.text
    assert "none is proved" in open_report(out, "energy").text


def test_margins_are_drawn_around_the_level_and_said_in_words(run, open_report):
    out = run(cases.with_margins)
    report = open_report(out, "water")
    assert {"Margins", "Level"} <= set(report.charts["Level of tower"])
    most = schedule(out, "water")["tower_margin_below_m3"][-1]
    assert f"keeps up to {most:.3g} m³ above the least level of tower" in report.text
    assert "to cover 95% of days, by the errors of demand in 40 past days" in report.text
    most = max(schedule(out, "energy")["power_margin_kw"])
    assert f"keeps up to {most:.3g} kW of headroom" in open_report(out, "energy").text


def test_energy_sees_its_costs_its_bound_and_its_gain(run, open_report):
    out = run(cases.ordinary)
    report, energy = open_report(out, "energy"), result(out, "energy")
    assert f"costs {energy['cost']:.2f}, which is {energy['saving']:.2f} less" in report.headline
    assert f"no plan is below {energy['lower_bound']:.2f}" in report.text
    distance = max(100 * (1 - energy["lower_bound"] / energy["cost"]), 0.001)
    assert shows(report.figures["Distance from the bound"], distance)
    amounts = [*energy["costs"].values(), energy["cost"]]
    assert all(shows(row[1], a) for row, a in zip(report.rows("Cost"), amounts, strict=True))
    assert shows(dict(report.rows("Settlement"))["The microgrid's gain"], energy["gain"])
    assert report.charts["Level of battery"] == ["Capacity", "Minimum", "Level"]
    assert report.charts["Prices"] == ["Agreed price", "Import price", "Export price"]


def test_the_switching_times_are_those_of_the_schedule(run, open_report):
    out = run(cases.ordinary)
    rows = open_report(out, "water").rows("What to switch on, and when")
    listed = {}
    for _, unit, periods, *_ in rows:
        hours = [range(int(a), int(b)) for a, b in re.findall(r"(\d\d):00–(\d\d):00", periods)]
        listed[f"{unit.split()[0]}_on"] = [sum(h in on for on in hours) for h in range(24)]
    assert listed == {k: on for k, on in schedule(out, "water").items() if k.endswith("_on")}


def test_a_tank_without_a_pump_is_not_switched_and_levels_show_their_start(tmp_path, open_report):
    case, out = write_site(tmp_path / "case", step=360), tmp_path / "out"
    in_process.run(case, out, from_="2025-03-06", look_ahead=1)
    for party, title, level in ("energy", "Level of battery", 20), ("water", "Level of tank", 80):
        report = open_report(out, party)
        assert report.line_start(title) == pytest.approx([0, level], abs=0.2)
    for section in "What to switch on, and when", "If no plan follows":
        assert [row[1] for row in report.rows(section)] == ["deep", "spare"]

    # With another step from noon, the charts start there, and with a new reading they start at it.
    write_site(case, step=180, tank={"measured_level": {"2025-03-06T12:00": 195}})
    in_process.run(case, out, from_="2025-03-06T12:00", replan=True)
    assert open_report(out, "water").line_start(title) == pytest.approx([0, 195], abs=0.2)


def test_the_coordinator_says_why_it_stopped_and_what_it_sent(run, open_report):
    out = run(cases.week)
    report, traffic = open_report(out, "coordinator"), result(out, "coordinator")["traffic"]
    assert result(out, "coordinator")["stop_reason"] == "iteration_limit"
    assert "stopped because the plan was proved optimal" in report.text
    assert report.charts["OB-ADMM: how far apart the two sides' powers are"] == ["OB-ADMM"]
    for row, side in zip(report.rows("What crossed the wire"), traffic.values(), strict=True):
        counts = side["rounds"], side["bytes_sent"], side["bytes_received"]
        assert all(map(shows, row[2:], counts))


def test_the_index_compares_with_one_owner_and_leads_to_the_reports(run, open_report):
    out = run(cases.ordinary)
    report = open_report(out, "index")
    optimum = report.rows("Against one owner of both systems")[-1]
    assert shows(optimum[1], result(out, "central")["cost"])
    report.page.get_by_role("link", name="Water utility").click()
    assert report.page.inner_text("header strong") == "Water utility"


def test_shedding_comes_first_and_curtailment_and_warnings_follow(run, open_report):
    out = run(cases.awkward)
    energy = result(out, "energy")
    for name in "index", "energy":
        report = open_report(out, name)
        alarm = report.page.inner_text(".lead + .alarm")
        assert shows(alarm, energy["shed_kwh"])
        assert "Sun 2 Nov 18:00–19:30" in alarm
        assert {"Shed", "Curtailed", "2 other generators"} < set(report.charts[DISPATCH])
        assert energy["warnings"][0] in report.text
        assert report.figures["Cost"].endswith("EUR")
    assert shows(report.page.inner_text(".caution p"), energy["curtailed_kwh"])


def test_an_unservable_stand_alone_plan_gives_no_saving(run, open_report):
    report = open_report(run(cases.week), "energy")
    assert report.figures["Saving"] == "–"
    assert "could not have served water's stand-alone plan" in report.text


def test_names_show_as_text(run, open_report):
    for name, names in {
        "energy": [cases.SCRIPT, f"Level of {cases.FORMULA}"],
        "water": [cases.SCRIPT, cases.IMAGE],
        "index": [cases.SCRIPT],
    }.items():
        report = open_report(run(cases.awkward), name)
        assert all(text in report.text for text in names)
        assert report.page.locator("script, img").count() == 0


@pytest.mark.parametrize(
    ("party", "figures"),
    [
        ("energy", ["cost", "separate_cost", "saving", "shed_kwh", "curtailed_kwh"]),
        ("water", ["energy_kwh", "metered_bill", "stand_alone_bill"]),
    ],
)
def test_a_rolling_run_lists_each_day_and_the_total(run, open_report, party, figures):
    out = run(cases.rolling)
    rows, whole = open_report(out, party).rows("Day by day"), result(out, party)
    assert [row[0] for row in rows] == ["2025-03-08", "2025-03-09", "2025-03-10", "Total"]
    for row, day in zip(rows, [*whole["days"], whole], strict=True):
        assert all(map(shows, row[1:], (day[figure] for figure in figures)))


def test_a_year_is_drawn_by_the_day_in_a_small_file(run, open_report, tmp_path):
    cases.repeat_for_a_year(run(cases.ordinary), tmp_path)
    for name, file in PAGES.items():
        report = open_report(tmp_path, name)
        assert (tmp_path / file).stat().st_size < 200_000
        assert report.charts[f"{POWER}, as each day's mean"]
        assert len(report.rows("Day by day")) == 365 + 1


def test_a_failed_run_explains_itself_to_the_side_at_fault_alone(run, open_report):
    out = run(cases.failed)
    (reason,) = result(out, "energy")["explanation"]
    for name in PAGES:
        report = open_report(out, name)
        assert report.headline == "No plan exists for Monday 2 June 2025."
        assert (reason in report.text) == (name in ("energy", "index"))


def test_a_rolling_run_that_fails_names_the_day_and_keeps_those_before(run, open_report):
    for name in PAGES:
        report = open_report(run(cases.broken_off), name)
        assert report.headline == "No plan exists for Tuesday 3 June 2025."
        assert [row[0] for row in report.rows("Day by day")] == ["2025-06-02", "Total"]


def test_nothing_is_cut_off_on_paper(run, open_report):
    for name in PAGES:
        page = open_report(run(cases.awkward), name).page
        screen = page.viewport_size
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 670, "height": 1000})  # A4 within its margins
        width = page.evaluate("document.documentElement.scrollWidth")
        page.emulate_media(media="screen")
        page.set_viewport_size(screen)
        assert width <= 670


@pytest.mark.slow
def test_a_studys_page_and_a_periods_statement(tmp_path, open_report):
    out = tmp_path / "out"
    case, vary = site(tmp_path, days=2), "grid.demand_charge=2,-1"
    mwen("study", case, "--vary", vary, "--roll", 2, "--out", out, exits=3)
    row, report = table(out)[0], open_report(out, "study.html")
    ways = ["Import price passed on", "Negotiation"]
    assert report.charts == {
        "Saving over the tariff alone": ways,
        "1. case, grid.demand_charge = 2": ways,
    }
    cells = report.rows("Costs and savings")[0]
    assert cells[1:4] == [row[f"{way}_cost"] for way in ("tariff", "posted", "negotiated")]
    assert "cannot be negative" in report.text

    water = out / "rows" / row["folder"] / "negotiated" / "water"
    mwen("report", water, "--period", "2025-06-02..2025-06-04")
    report = open_report(water, "statement-2025-06-02-to-2025-06-04.html")
    assert shows(report.headline, float(row["water_bill"]))
    assert "From 2025-06-04 00:00 to 2025-06-05 00:00." in report.text
