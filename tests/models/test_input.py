"""Bad input is refused by file, field and cause, and odd input does no harm."""

import csv

import pytest

import mwen
from benchmarks.direct import open_agents
from mwen_common.errors import InputError
from mwen_common.horizon import MAX_STEPS
from mwen_common.plant.unit import MAX_UNITS
from tests.models.examples import BATTERY, GRID, TANK, UNIT, WELL, case_of, results_of
from tests.models.support import case_at, near, tariff


def pumped(**curve):
    return {"demand": 1, "treatment": [WELL | {"pump": "p"}], "pump": {"p": curve}}


CURVED = {"name": "diesel", "max_power": 100, "fuel_curve": [[20, 8], [100, 28]], "fuel_price": 1}
HILL = {"demand": 1, "zone": [{"name": "hill", "demand": 1}], "treatment": [WELL]}
BAD_INPUT = [
    *(
        ("energy", GRID | {"generator": [unit]}, message)
        for unit, message in [
            ({"max_power": 1}, "marginal_cost is missing"),
            (UNIT | {"fuel_price": 1}, "fuel_curve and fuel_price go together"),
            (CURVED | {"fuel_curve": [[20, 8], [100, 7]]}, "no less fuel for more power"),
            (CURVED | {"fuel_curve": [[0.25, 8], [1, 28]]}, "ends at 1 kW, far below max_power"),
            (CURVED | {"fuel_curve": [[50, 1], [100, 28]]}, "falls below zero at min_power"),
            (CURVED | {"fuel_price": "1 USD/kWh"}, "fuel_price: 'USD/kWh' is the wrong kind"),
        ]
    ),
    ("energy", GRID | {"battery": [{"capacity": 1, "charge_power": 1}]}, "power is missing"),
    *(
        ("water", HILL | keys, message)
        for keys, message in [
            (
                {"tank": [TANK | {"zone": "hil"}]},
                "tower.zone: there is no zone 'hil'; did you mean",
            ),
            ({"transfer": [{"from": "top", "max_flow": 1}]}, "transfer.from: there is no zone"),
            ({"transfer": [{"max_flow": 1}]}, "from and to are both 'main'"),
            ({"zone": [{"name": "main", "demand": 1}]}, "zone.main: that is the name of the top"),
            ({"group": [{"units": ["well", "wel"]}]}, "group.units: there is no unit 'wel'"),
            ({"treatment": [WELL | {"licence": 5}]}, "licence needs licence_period"),
        ]
    ),
    ("energy", tariff([0.1] * 96) | {"load": [1] * 24}, "import_price: has 96 values, but the"),
    (
        "energy",
        GRID | {"generator": [UNIT | {"min_pwer": 1}]},
        "generator.diesel.min_pwer: unknown key; did you mean 'min_power'?",
    ),
    (
        "energy",
        GRID | {"generator": [UNIT | {"min_power": 200}]},
        "generator.diesel: min_power (200) is above max_power (100)",
    ),
    ("energy", GRID | {"generator": [UNIT | {"initial_power": 5}]}, "needs initially_on = true"),
    (
        "energy",
        GRID | {"battery": [BATTERY | {"charge_efficiency": 92}]},
        "battery.cell.charge_efficiency: is 92, but cannot be above 1; for 92 %, write 0.92",
    ),
    (
        "energy",
        GRID | {"battery": [BATTERY | {"initial_level": 5000}]},
        "battery.cell: initial_level (5000) is far above capacity (100)",
    ),
    (
        "energy",
        GRID | {"generator": [UNIT], "battery": [BATTERY | {"name": "diesel"}]},
        "2 units have the name 'diesel'",
    ),
    ("energy", {"load": 1, "grid": {"import_price": 1, "export_limit": 5}}, "an export_price"),
    (
        "energy",
        GRID | {"generator": [UNIT | {"name": f"g{n}"} for n in range(MAX_UNITS + 1)]},
        f"generator: has {MAX_UNITS + 1} entries; the limit is {MAX_UNITS}",
    ),
    ("water", {"demand": 1, "treatment": [{"max_flow": 1}] * 2}, "2 units have the name"),
    ("water", {"demand": 1, "tank": [TANK | {"min_fill": 101}]}, "min_fill (101) is above"),
    ("water", {"demand": 1, "tank": [TANK | {"reserve": 300}]}, "reserve (300) is above capacity"),
    (
        "water",
        pumped(lines=[[1, 0]]) | {"treatment": [WELL | {"pump": "pp"}]},
        "well.pump: there is no [pump.pp]; did you mean 'p'?",
    ),
    ("water", pumped(flow=[1, 2, 3, 4], power=[1, 3, 4, 4.2]), "pump.p: the curve is not convex"),
    (
        "water",
        pumped(flow=[1, 2, 3, 4, 5, 6], power=[1, 1, 1, 5, 5, 5]),
        "pump.p: the curve is not convex: the nearest one that is misses the point at",
    ),
    ("water", pumped(coefficients=[-1, 5, 1]), "pump.p: the curve is not convex"),
    ("water", pumped(flow=[1, 2], power=[1]), "pump.p: flow has 2 points, but power has 1"),
    ("water", pumped(flow=[1, 1], power=[1, 2]), "pump.p: flow needs at least two different"),
    ("water", pumped(), "pump.p: give exactly one of"),
    ("water", pumped(lines=[[30, -20]]), "its power is negative (-20 kW) at 0 m³/h"),
    ("water", pumped(lines=[[1e9, 0]]), "its power reaches 1e+09 kW"),
]


@pytest.mark.parametrize(("party", "keys", "cause"), BAD_INPUT, ids=[bad[2] for bad in BAD_INPUT])
def test_bad_input_names_its_file_field_and_cause(check, tmp_path, party, keys, cause):
    case = case_of(tmp_path, party, keys, 60)
    for ran in check(case), check(case, party):
        assert ran.code == 2
        assert f"{party}.toml: " in ran.text
        assert cause in ran.text
    with pytest.raises(InputError) as refusal:
        open_agents(case, tmp_path / "out")
    assert cause in str(refusal.value)


def test_a_single_file_that_is_not_toml(check, tmp_path):
    case = case_at(tmp_path, GRID)
    (case / "energy" / "energy.toml").write_text("load = 10 kW\n")
    ran = check(case, "energy")
    assert ran.code == 2
    assert "energy.toml: " in ran.text


def test_too_many_steps(check, tmp_path):
    ran = check(case_at(tmp_path, GRID, step_minutes=1, days=7))
    assert ran.code == 2
    assert f"10080 steps are more than the limit of {MAX_STEPS}" in ran.text


def test_a_store_needs_neither_a_name_nor_a_starting_level(solve):
    plan = solve(GRID | {"battery": [{"power": 1, "capacity": 20, "min_level": 5}]})
    assert plan.energy["battery_level_kwh"][-1] == near(5)
    assert plan.cost == near(24)
    assert "initial_level of battery: not given" in plan.warnings[0]


def test_names_cannot_clash_inside_the_problem(solve):
    energy = GRID | {"battery": [BATTERY | {"name": "grid"}]}
    water = {"demand": 0, "tank": [TANK | {"name": "energy.grid"}]}
    assert solve(energy, water).cost == near(24)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", " =d", 'e, "f"']
    energy = GRID | {"renewable": [{"name": name, "power": 1} for name in names]}
    water = {"demand": 0, "treatment": [WELL | {"name": name} for name in names]}
    case = case_at(tmp_path, energy, water)
    mwen.central(case, tmp_path / "out")
    results_of(case)
    schedules = list((tmp_path / "out").rglob("*schedule.csv"))
    assert len(schedules) == 4
    for path in schedules:
        header = next(csv.reader(path.read_text("utf-8").splitlines()))
        assert {"'=1+1_power_kw", 'e, "f"_power_kw'} < set(header)
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in header)
