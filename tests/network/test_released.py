"""The two utilities and their coordinator upgrade at different times."""

import shutil

import pytest

import mwen
from benchmarks.measure import FIRST_RELEASE, SECOND_RELEASE
from tests import in_process
from tests.negotiation.small import small_case, tight_case
from tests.negotiation.test_inexact import CASES as INEXACT_CASES
from tests.network.exchanges import CASES
from tests.network.parties import (
    CONTRACT,
    MWEN,
    STEPS,
    agreed_plan,
    eventually,
    result,
    tampered,
    write_case,
)
from tests.network.test_pinned_terms import pin
from tests.settlement.test_ceiling import CHEAP_EVENING, WELL, grid
from tests.shared import REFERENCE_CASES, needs_shared

BOTH_WAYS = ["coordinator", "energy water"]
EVERY_MIX = [*BOTH_WAYS, "energy", "water"]


def start(parties, program, old):
    """Serves both agents, and returns the coordinator's program. The `old` run `program`."""
    for role in "energy", "water":
        parties.serve(role, program=program if role in old else MWEN)
    return program if "coordinator" in old else MWEN


def statements(parties):
    return {(parties.out / role / "statement.csv").read_text() for role in ("energy", "water")}


@pytest.mark.slow
@pytest.mark.parametrize("old", EVERY_MIX)
def test_beside_the_second_release_the_contract_holds_from_day_to_day(parties, released, old):
    write_case(parties.case, contract=CONTRACT)
    for role in "energy", "water":
        pin(parties, role, CONTRACT)
    program = start(parties, released(SECOND_RELEASE), old)
    for options in ["2021-08-25"], ["2021-08-25T06:00", "--replan"], ["2021-08-26"]:
        assert parties.coordinate("--from", *options, program=program) == 0
    energy, water = (result(parties.out, role) for role in ("energy", "water"))
    assert energy["saving"] > 1
    assert water["gain"] == pytest.approx(0.4 * energy["saving"], abs=0.0051)
    assert len(statements(parties)) == 1


@pytest.mark.slow
def test_water_warns_when_a_released_energy_agent_bills_it_for_a_loss(parties, released):
    small_case(parties.folder, grid(CHEAP_EVENING), WELL, {"tariff": 0.2})
    start(parties, released(SECOND_RELEASE), "energy")
    assert parties.coordinate("--from", "2025-06-02") == 0
    small_case(parties.folder, grid([0.3] * 3 + [0.6] * 3), WELL, {"tariff": 0.2})
    assert parties.coordinate("--from", "2025-06-02T12:00", "--replan") == 0
    (warning,) = result(parties.out, "water")["warnings"]
    assert "asks 84.00 for 2025-06-02, which is more than the 48.00" in warning
    assert warning in parties.log("water")


@pytest.mark.slow
@pytest.mark.parametrize("old", BOTH_WAYS)
def test_beside_the_second_release_every_stage_of_the_search_is_held(parties, released, old):
    program = start(parties, released(SECOND_RELEASE), old)
    for name in "fixed-speed pumps", "final value":
        energy, water, horizon, _ = CASES[name]
        case = small_case(parties.folder, energy, water, **horizon)
        assert parties.coordinate(program=program) == 0
        assert result(parties.out, "energy")["cost"] == pytest.approx(
            in_process.run(case, parties.folder / name).cost, rel=1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize("commit", [FIRST_RELEASE, SECOND_RELEASE])
@pytest.mark.parametrize("old", ["energy", "energy coordinator"])
def test_an_inexact_planner_leads_a_released_energy_agent_to_no_false_bound(
    parties, released, commit, old
):
    parties.serve("energy", program=released(commit))
    parties.serve("water", program=tampered("plan inexactly"))
    for name in "tied", "fixed speeds":
        case = INEXACT_CASES[name](parties.folder)
        assert parties.coordinate(program=released(commit) if "coordinator" in old else MWEN) == 0
        energy, optimum = result(parties.out, "energy"), mwen.central(case).cost
        assert energy["lower_bound"] <= optimum * (1 + 1e-7) <= energy["cost"] * (1 + 2e-5)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("old", BOTH_WAYS)
def test_beside_the_first_release_the_papers_first_case_is_agreed(parties, released, old):
    parties.case = REFERENCE_CASES / "paper-1"
    assert parties.coordinate(program=start(parties, released(FIRST_RELEASE), old)) == 0
    assert agreed_plan(parties.out)[1] == pytest.approx(493.2343, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("old", EVERY_MIX)
def test_beside_the_first_release_a_tight_case_is_agreed(parties, released, old):
    shutil.rmtree(parties.case)
    tight_case(parties.folder)
    options = [] if "coordinator" in old else ["--gap", 0.001]
    assert parties.coordinate(*options, program=start(parties, released(FIRST_RELEASE), old)) == 0
    # With an agent of that release there are only penalty rounds, which end 2.3% high here.
    allowed = 1.0005 if old == "coordinator" else 1.03
    assert agreed_plan(parties.out)[1] <= allowed * mwen.central(parties.case).cost


@pytest.mark.slow
def test_beside_a_first_release_agent_the_contract_is_set_aside_with_a_warning(parties, released):
    write_case(parties.case, contract=CONTRACT)
    start(parties, released(FIRST_RELEASE), "water")
    assert parties.coordinate() == 0
    assert "the contract does not apply to 2021-08-25" in parties.log("coordinator")
    energy, water = (result(parties.out, role) for role in ("energy", "water"))
    assert (energy["bill"], energy["contract_gain"]) == (water["bill"], None)

    pin(parties, "energy", CONTRACT)
    assert parties.coordinate() == 4


@pytest.mark.slow
@pytest.mark.parametrize("old", ["energy", "water", "coordinator"])
def test_beside_the_first_release_both_agents_still_arrive_at_one_bill(parties, released, old):
    """The microgrid cannot serve this baseline, which that release would not allow for."""
    write_case(parties.case, load=[56, 56, 30, 56], demand=1)
    assert parties.coordinate(program=start(parties, released(FIRST_RELEASE), old)) == 0
    assert result(parties.out, "energy")["separate_cost"] is None
    assert len(statements(parties)) == 1


@pytest.mark.slow
def test_a_first_release_agent_that_is_killed_is_replayed(parties, released):
    shutil.rmtree(parties.case)
    tight_case(parties.folder)
    start(parties, program := released(FIRST_RELEASE), "energy water")
    parties.start_coordinator()
    eventually(lambda: "penalty rounds" in parties.log("coordinator"))
    parties.kill("energy")
    parties.serve("energy", "--listen", parties.addresses["energy"], program=program)
    assert parties.exit_code("coordinator") == 0
    assert "replaying" in parties.log("coordinator")
    assert "afresh" not in parties.log("coordinator")


@pytest.mark.slow
def test_a_rolling_run_goes_on_through_an_upgrade_one_party_at_a_time(parties, released):
    (parties.case / "energy/energy.toml").write_text(
        "load = 30\n[grid]\nlimit = 99\nimport_price = 1"
    )
    start(parties, program := released(FIRST_RELEASE), "energy water")
    assert parties.coordinate("--roll", 1, program=program) == 0
    parties.restart("water")
    assert parties.coordinate("--roll", 2, program=program) == 0
    assert parties.coordinate("--roll", 3) == 0
    assert "going on from 2021-08-27" in parties.log("coordinator")
    assert parties.coordinate("--from", "2021-08-28") == 4
    assert "energy lacks" in parties.log("coordinator")
    parties.restart("energy")
    assert parties.coordinate("--from", "2021-08-28") == 0
    assert "no record" not in parties.log("coordinator")
    assert len(agreed_plan(parties.out)[0]) == 4 * STEPS
