"""The two utilities and their coordinator upgrade at different times."""

import shutil

import pytest

import mwen
from tests.negotiation.small import tight_case
from tests.network.parties import MWEN, agreed_plan, eventually, result, slow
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
