"""Faults that users of similar tools have met, each as a small case with a known answer."""

import json

import numpy as np
import pytest

from tests import in_process
from tests.shared import SHARED, needs_shared
from tests.system.arithmetic import columns

CASES = SHARED / "small-cases"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8")) if CASES.is_dir() else {}


@needs_shared
@pytest.mark.parametrize("name", EXPECTED)
def test_a_small_case_gives_its_answer(tmp_path, name):
    flags, expected = EXPECTED[name]["flags"].split(), dict(EXPECTED[name]["expect"])
    options = {
        k[2:].replace("-", "_"): int(v) for k, v in zip(flags[::2], flags[1::2], strict=True)
    }
    result = in_process.run(CASES / name, tmp_path, **options)
    energy, water = (columns(tmp_path / party / "schedule.csv") for party in ("energy", "water"))
    if "most_starts" in expected:
        flows = (water["well_flow_m3h"] > 0).astype(int)
        assert (np.diff(flows, prepend=0) > 0).sum() <= expected.pop("most_starts")
    found = {
        "cost": result.cost,
        "bill": result.water.bill,
        "curtailed_kwh": result.energy.curtailed_kwh,
        "hours_on": np.sum(energy.get("g_on")),
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.005)
