"""The reference pages keep up with the code."""

import re
from pkgutil import resolve_name

import pytest

from coordinator.job.config import CoordinatorFile, HorizonSection
from energy_agent.case import schema as energy
from energy_agent.case.grid import DemandCharge
from tests.shared import ROOT
from water_agent.case import schema as water
from water_agent.case.pump import Pump

SCHEMAS = {
    "coordinator.toml": CoordinatorFile,
    "[horizon]": HorizonSection,
    "energy.toml": energy.EnergyCase,
    "[grid]": energy.Grid,
    "[[grid.demand_charges]]": DemandCharge,
    "[[renewable]]": energy.Renewable,
    "[[generator]]": energy.Generator,
    "[[battery]]": energy.Battery,
    "[shedding]": energy.Shedding,
    "water.toml": water.WaterCase,
    "[[treatment]]": water.Treatment,
    "[wastewater]": water.Wastewater,
    "[[zone]]": water.Zone,
    "[[transfer]]": water.Transfer,
    "[[group]]": water.Group,
    "[[tank]]": water.Tank,
    "[pump.NAME]": Pump,
}


def keys_under(heading):
    """The keys in a section's table, and in those of the sections whose keys it takes too."""
    page = (ROOT / "docs" / "case-files.md").read_text("utf-8")
    (section,) = re.findall(
        rf"^#+ `?{re.escape(heading)}`?\n(.*?)(?=^#|\Z)", page, re.M | re.S | re.I
    )
    keys = set(re.findall(r"^\| `\[*(?:grid\.)?(\w+)", section, re.M))
    for sentence in re.findall(r"^Also takes.*", section, re.M):
        keys = keys.union(*map(keys_under, re.findall(r"\[`?(.+?)`?\]\(#", sentence)))
    return keys


@pytest.mark.parametrize("heading", SCHEMAS)
def test_the_page_has_every_key_and_no_other(heading):
    fields = SCHEMAS[heading].model_fields
    assert keys_under(heading) == {spec.alias or key for key, spec in fields.items()}


def test_each_equation_has_a_function_that_exists():
    page = (ROOT / "docs" / "model.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d+)(?:-(\d+))? \|.*`[\w.]+:[\w.]+`", page, re.M)
    covered = {n for first, last in rows for n in range(int(first), int(last or first) + 1)}
    assert covered == set(range(1, 35))
    for name in re.findall(r"`([\w.]+:[\w.]+)`", page):
        assert callable(resolve_name(name)), name
