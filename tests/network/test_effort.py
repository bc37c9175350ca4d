"""What limits a search between real processes, and what the operators see of it."""

import re
import shutil

import pytest

from mwen_common.wire.caps import RESERVE
from tests.in_process import command
from tests.negotiation.small import tight_case
from tests.network.parties import agreed_plan, eventually, mwen, result


@pytest.fixture
def tight(parties):
    shutil.rmtree(parties.case)
    tight_case(parties.folder)
    return parties


@pytest.mark.slow
@pytest.mark.parametrize(("cap", "reviews"), [(RESERVE, 0), (RESERVE + 100, 1)])
def test_an_agent_near_its_cap_declines_more_and_the_run_is_agreed(tight, cap, reviews):
    tight.serve("energy")
    tight.serve("water", "--rounds-per-run", cap)
    assert tight.coordinate("--time-limit", 3600 if reviews else 5) == 0
    requests = result(tight.out, "coordinator")["traffic"]["water"]["requests"]
    assert requests.get("REVIEW", 0) == reviews
    assert "declining tariff rounds" in tight.log("water")
    assert not reviews or result(tight.out, "coordinator")["search_ended"] == "declined"


@pytest.mark.slow
def test_only_energys_operator_sees_the_cost_and_the_bound(tight):
    tight.serve("energy")
    tight.serve("water")
    assert tight.coordinate() == 0
    cost = f"{agreed_plan(tight.out)[1]:.2f}"
    assert re.search(rf"best cost {cost}, bound \d", tight.log("energy"))
    assert "tariff rounds: round" in tight.log("coordinator")
    assert not any("cost" in tight.log(party) for party in ("water", "coordinator"))


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["energy", "water"])
def test_an_agent_that_is_killed_in_a_tariff_round_comes_to_the_same_plan(tight, victim):
    tight.serve("energy")
    tight.serve("water")
    assert tight.coordinate() == 0
    undisturbed, journal = agreed_plan(tight.out), tight.out / "coordinator" / "journal"
    half = journal.stat().st_size // 2
    journal.unlink()
    tight.start_coordinator()
    eventually(lambda: journal.exists() and journal.stat().st_size > half)
    tight.kill(victim)
    tight.serve(victim, "--listen", tight.addresses[victim])
    assert tight.exit_code("coordinator") == 0
    assert agreed_plan(tight.out) == undisturbed
    assert "afresh" not in tight.log("coordinator")


def test_a_plan_far_from_its_bound_comes_with_advice(tight):
    done = mwen("run", tight.case, "--out", tight.out, "--gap", 0.1)
    assert "best cost" in done.stderr
    pages = [(tight.out / page).read_text("utf-8") for page in ("index.html", "energy/report.html")]
    for text in done.stdout, *pages:
        assert re.search(r"may cost up to \d.\d% more .* --time-limit 600", text)
    assert "may cost up to" not in (tight.out / "water/report.html").read_text("utf-8")


def test_a_gap_given_in_percent_is_refused(tight):
    assert "--gap" in command("run", tight.case, "--out", tight.out, "--gap", 5, exits=2).stderr
