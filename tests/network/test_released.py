"""The two utilities and their coordinator upgrade at different times."""

import shutil

import pytest

import mwen
from tests.negotiation.small import tight_case
from tests.network.parties import MWEN, STEPS, agreed_plan, eventually, result, slow
from tests.shared import REFERENCE_CASES, needs_shared

OLD = [("coordinator",), ("energy", "water"), slow(("energy",)), slow(("water",))]


def start(parties, released, old):
    """Serves both agents, and returns the coordinator's program."""
    for role in "energy", "water":
        parties.serve(role, program=released if role in old else MWEN)
    return released if "coordinator" in old else MWEN


@needs_shared
@pytest.mark.parametrize("old", OLD[:2], ids="+".join)
def test_old_and_new_agree_the_papers_first_case(parties, released, old):
    parties.case = REFERENCE_CASES / "paper-1"
    assert parties.coordinate(program=start(parties, released, old)) == 0
    assert agreed_plan(parties.out)[1] == pytest.approx(493.2343, abs=0.005)


@pytest.mark.parametrize("old", OLD, ids="+".join)
def test_old_and_new_agree_a_tight_case(parties, released, old):
    shutil.rmtree(parties.case)
    tight_case(parties.folder)
    options = [] if "coordinator" in old else ["--gap", 0.001]
    assert parties.coordinate(*options, program=start(parties, released, old)) == 0
    assert agreed_plan(parties.out)[1] <= 1.1 * mwen.central(parties.case).cost
    assert result(parties.out, "coordinator")["stop_reason"] == "objective_settled"


@pytest.mark.slow
def test_a_refusal_by_an_old_agent_is_no_part_of_its_replay(parties, released):
    shutil.rmtree(parties.case)
    tight_case(parties.folder)
    start(parties, released, ("energy", "water"))
    parties.start_coordinator()
    eventually(lambda: "penalty rounds" in parties.log("coordinator"))
    parties.kill("energy")
    parties.serve("energy", "--listen", parties.addresses["energy"], program=released)
    assert parties.exit_code("coordinator") == 0
    assert "replaying" in parties.log("coordinator")
    assert "afresh" not in parties.log("coordinator")


@pytest.mark.slow
def test_a_rolling_run_goes_on_through_an_upgrade_one_party_at_a_time(parties, released):
    (parties.case / "energy/energy.toml").write_text(
        "load = 30\n[grid]\nlimit = 99\nimport_price = 1"
    )
    start(parties, released, ("energy", "water"))
    assert parties.coordinate("--roll", 1, program=released) == 0
    parties.restart("water")
    assert parties.coordinate("--roll", 2, program=released) == 0
    assert parties.coordinate("--roll", 3) == 0
    assert "going on from 2021-08-27" in parties.log("coordinator")
    assert parties.coordinate("--from", "2021-08-28") == 4
    assert "energy lacks" in parties.log("coordinator")
    parties.restart("energy")
    assert parties.coordinate("--from", "2021-08-28") == 0
    assert "no record" not in parties.log("coordinator")
    assert len(agreed_plan(parties.out)[0]) == 4 * STEPS
