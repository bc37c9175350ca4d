"""An operator that has pinned the contract."""

import json
import shutil

import pytest

from tests.in_process import command
from tests.network.parties import CONTRACT, write_case


def terms(parties, party):
    return json.loads((parties.out / party / "agreement.json").read_text())["terms"]


def pin(parties, role, text):
    with (parties.case / role / f"{role}.toml").open("a") as file:
        file.write(text)


@pytest.mark.slow
def test_pinned_terms_are_agreed_and_all_others_refused(serving):
    for role, offered, objection in (
        ("water", CONTRACT.replace("0.4", "0.3"), "contract.water_share: 0.4 is pinned"),
        ("energy", CONTRACT.replace("0.2", "[0.2, 0.2, 0.21, 0.2]"), "for 2021-08-25 12:00, but"),
        ("water", "", "contract: it is pinned here, but the run has none"),
    ):
        write_case(serving.case, contract=offered)
        pin(serving, role, CONTRACT)
        assert serving.coordinate() == 4
        assert f"{role} at" in serving.log("coordinator")
        assert "refused the contract" in serving.log("coordinator")
        assert objection in serving.log(role) and objection not in serving.log("coordinator")
        assert objection in command("check", serving.case, exits=None).stderr
        assert not list(serving.out.rglob("schedule.csv"))

    write_case(serving.case, contract=CONTRACT)
    pin(serving, "energy", '[contract]\ntariff = "200 USD/MWh"\nwater_share = "40 %"\n')
    pin(serving, "water", "[contract]\nwater_share = 0.4\n")
    assert serving.coordinate("--from", "2021-08-25") == 0
    shutil.rmtree(serving.out / "coordinator")
    assert serving.coordinate("--from", "2021-08-25") == 0
    assert terms(serving, "energy") == terms(serving, "water") == terms(serving, "coordinator")
    assert terms(serving, "water")["water_share"] == 0.4
