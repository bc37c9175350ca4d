"""Time and memory at ten times the steps, and at ten times the equipment, of the suburb."""

import csv
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.draw import Table, write_case
from benchmarks.measure import ROOT, Usage, above, central, heading, percent, row, run

FACTOR = 10
CENTRAL_PATIENCE = 120


def read_inline(case: Path) -> tuple[Table, Table, Table]:
    """A case's three tables, with every series in them as an array."""

    def inline(value: Any, folder: Path) -> Any:
        if isinstance(value, dict) and "file" in value:
            with (folder / value["file"]).open() as file:
                return np.array([float(line[value["column"]]) for line in csv.DictReader(file)])
        if isinstance(value, dict):
            return {key: inline(item, folder) for key, item in value.items()}
        return [inline(item, folder) for item in value] if isinstance(value, list) else value

    energy, water, terms = (
        inline(tomllib.loads((case / party / f"{party}.toml").read_text("utf-8")), case / party)
        for party in ("energy", "water", "coordinator")
    )
    return energy, water, terms["horizon"]


def _series_tables(energy: Table, water: Table) -> list[tuple[Table, str]]:
    tables = [energy, energy["grid"], *energy["renewable"], water, water["wastewater"]]
    return [(t, key) for t in tables for key, value in t.items() if isinstance(value, np.ndarray)]


def finer(energy: Table, water: Table, horizon: Table) -> None:
    horizon["step_minutes"] //= FACTOR
    for table, key in _series_tables(energy, water):
        hours = (np.arange(24 * FACTOR) + 0.5) / FACTOR
        table[key] = np.interp(hours, np.arange(24) + 0.5, table[key], period=24)


def longer(energy: Table, water: Table, horizon: Table) -> None:
    horizon["days"] *= FACTOR
    rng = np.random.default_rng(0)
    for table, key in _series_tables(energy, water):
        table[key] = np.tile(table[key], FACTOR) * rng.uniform(0.95, 1.05, 24 * FACTOR)


def larger(energy: Table, water: Table, horizon: Table) -> None:
    """Ten unlike units in place of each one. A case has one wastewater plant, so that grows."""
    for table, kind, varied in (
        (energy, "generator", "marginal_cost"),
        (energy, "battery", "power"),
        (energy, "renewable", "power"),
        (water, "treatment", "energy_intensity"),
        (water, "tank", "capacity"),
    ):
        table[kind] = [
            unit | {"name": f"{unit['name']}{n}", varied: unit[varied] * (1 + 0.03 * n)}
            for unit in table[kind]
            for n in range(FACTOR)
        ]
    sewage = water["wastewater"]
    sizes = "inflow", "min_flow", "max_flow", "capacity", "initial_level", "final_level_max"
    for table, key in (energy, "load"), (energy["grid"], "limit"), (water, "demand"):
        table[key] = table[key] * FACTOR
    sewage |= {key: sewage[key] * FACTOR for key in sizes} | {"pump": "sewage"}
    lines = water["pump"]["small"]["lines"]
    water["pump"]["sewage"] = {"lines": [[slope, idle * FACTOR] for slope, idle in lines]}


def main() -> None:
    heading("Case", "Steps", "Above own bound", "Above central", "Run s", "MB", "Central s", "MB")
    for name, grow in {
        "suburb": lambda *tables: None,
        "6-minute steps": finer,
        "ten days": longer,
        "ten times the equipment": larger,
    }.items():
        with TemporaryDirectory() as scratch:
            tables = read_inline(ROOT / "cases" / "suburb")
            grow(*tables)
            case = write_case(Path(scratch, "case"), *tables)
            result, usage = run(case, Path(scratch, "run"))
            try:
                one_owner, alone = central(case, Path(scratch, "central"), CENTRAL_PATIENCE)
                optimum, beside = one_owner.cost, _cells(alone)
            except TimeoutError:
                optimum, beside = None, [f"over {CENTRAL_PATIENCE}", "–"]
        gaps = (above(result.cost, cost) for cost in (result.energy.lower_bound, optimum))
        row([name, result.energy.horizon.steps, *map(percent, gaps), *_cells(usage), *beside])


def _cells(usage: Usage) -> list[str]:
    return [f"{usage.seconds:.1f}", f"{usage.megabytes:.0f}"]


if __name__ == "__main__":
    main()
