"""Networks that others have published, planned by three processes."""

import json

import pytest

from benchmarks.networks import cost_of_pumping
from tests.epanet.second_opinion import confirmed
from tests.network.parties import agreed_plan
from tests.shared import NETWORKS, needs_shared
from tests.system.command import mwen

pytestmark = [needs_shared, pytest.mark.slow]

CASES = "anytown c-town net1 net1-island net3 richmond van-zyl van-zyl-island"
ANYTOWN_OPTIMUM = 3575.54
AWKWARD = {
    "MalhaTeste1": None,
    "RedeSerea": None,
    "dtown_iglesias_8bit": None,
    "ky4": None,
    "oopnet_volcurve": None,
    "Net2": "has no pump",
    "Net6": "to schedule; the limit is 24",
    "oberlin": "line 590",
    "Richmond_standard": "tank E ends at",
}
"""The cause for which each is refused, if it is."""


@pytest.mark.parametrize("name", CASES.split())
def test_a_published_network_is_agreed_near_its_best_known_plan(tmp_path, name):
    mwen("run", case := NETWORKS / name, "--out", tmp_path)
    confirmed(case, tmp_path, release=2.3 if name == "richmond" else 2.2)
    cost = cost_of_pumping(case, agreed_plan(tmp_path)[1])
    assert cost <= 1.01 * json.loads((NETWORKS / "expected.json").read_text())[name]["best_known"]
    if name == "anytown":
        assert ANYTOWN_OPTIMUM <= cost <= 1.005 * ANYTOWN_OPTIMUM


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_file_is_planned_or_refused_with_its_cause(tmp_path, name):
    case, out, cause = tmp_path / "case", tmp_path / "out", AWKWARD[name]
    done = mwen("init", case, "--network", NETWORKS / "awkward" / f"{name}.inp", exits=None)
    if not done.returncode:
        done = mwen("run", case, "--out", out, exits=None)
    if cause:
        assert done.returncode in (2, 3) and cause in done.stdout + done.stderr
    else:
        confirmed(case, out, release=2.3)
