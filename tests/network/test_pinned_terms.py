"""An operator that has pinned the contract, and parties that are too old to know of one."""

import json
import shutil

import pytest

from tests.network.parties import CONTRACT, mwen, result, tampered, write_case
from tests.network.test_released import start


def terms(parties, party):
    return json.loads((parties.out / party / "agreement.json").read_text())["terms"]


def pin(parties, role, text):
    with (parties.case / role / f"{role}.toml").open("a") as file:
        file.write(text)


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
        assert objection in mwen("check", serving.case).stderr
        assert not list(serving.out.rglob("schedule.csv"))

    write_case(serving.case, contract=CONTRACT)
    pin(serving, "energy", '[contract]\ntariff = "200 USD/MWh"\nwater_share = "40 %"\n')
    pin(serving, "water", "[contract]\nwater_share = 0.4\n")
    assert serving.coordinate("--from", "2021-08-25") == 0
    shutil.rmtree(serving.out / "coordinator")
    assert serving.coordinate("--from", "2021-08-25") == 0
    assert terms(serving, "energy") == terms(serving, "water") == terms(serving, "coordinator")
    assert terms(serving, "water")["water_share"] == 0.4


@pytest.mark.parametrize("age", ["first release", "with a record"])
def test_beside_an_old_agent_the_contract_is_set_aside_with_a_warning(parties, released, age):
    write_case(parties.case, contract=CONTRACT)
    parties.serve("energy")
    parties.serve(
        "water", program=released if age == "first release" else tampered("know no billing")
    )
    assert parties.coordinate() == 0
    assert "the contract does not apply to 2021-08-25" in parties.log("coordinator")
    energy, water = (result(parties.out, role) for role in ("energy", "water"))
    assert (energy["bill"], energy["contract_gain"]) == (water["bill"], None)

    pin(parties, "energy", CONTRACT)
    assert parties.coordinate() == 4


@pytest.mark.slow
@pytest.mark.parametrize("old", ["energy", "water", "coordinator"])
def test_beside_an_old_party_both_agents_still_arrive_at_one_bill(parties, released, old):
    """The microgrid cannot serve this stand-alone plan, which an old party would not allow for."""
    write_case(parties.case, load=[56, 56, 30, 56], demand=1)
    assert parties.coordinate(program=start(parties, released, [old])) == 0
    assert result(parties.out, "energy")["separate_cost"] is None
    assert len({(parties.out / r / "statement.csv").read_text() for r in ("energy", "water")}) == 1
