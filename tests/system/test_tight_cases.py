"""The tight cases, through the command, against their optima."""

import json

import pytest

from tests.shared import SHARED, TIGHT_CASES, needs_shared
from tests.system.arithmetic import check_published
from tests.system.test_reference import mostly_slow, run_under_contract

pytestmark = needs_shared

EXPECTED = json.loads((TIGHT_CASES / "expected.json").read_text()) if SHARED.is_dir() else {}
QUICK = {"island-six-steps", "one-pump-demand-charge"}


@pytest.mark.parametrize("name", mostly_slow(EXPECTED, QUICK))
def test_a_run_reaches_the_optimum_and_bounds_it(tmp_path, name):
    case, optimum = TIGHT_CASES / name, EXPECTED[name]["optimum"]
    energy = run_under_contract(case, tmp_path)
    least = EXPECTED[name].get("proved_only_down_to", optimum)
    assert least * (1 - 2e-6) <= energy.cost <= optimum * 1.005
    assert energy.lower_bound <= optimum + 5e-5
    if "[[generator]]" not in (case / "energy" / "energy.toml").read_text("utf-8"):
        assert energy.cost <= optimum * 1.0001
        assert energy.cost - energy.lower_bound <= 5e-4 * energy.cost
    check_published(case, tmp_path)
