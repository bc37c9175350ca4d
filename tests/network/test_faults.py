"""Real processes, killed, cut off and signalled at exact points of a run."""

import signal
from contextlib import closing

import pytest

from tests import in_process
from tests.network.fakes import PATIENCE
from tests.network.parties import Parties, agreed_plan, eventually, mwen, slow, tampered, write_case
from tests.network.relays import Tap, Tripwire

POINTS = [
    ("Open", True),
    ("round 3", True),
    ("PREPARE", True),
    ("SIGN", False),
    ("SIGN", True),
    ("Close", True),
    ("Confirm", False),
    ("Confirm", True),
]
QUICK = [("water", "Confirm", False)]
KILLS = [
    kill if kill in QUICK else slow(*kill)
    for kill in [(party, *at) for party in ("energy", "water", "coordinator") for at in POINTS]
]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    in_process.run(write_case(folder / "case"), folder / "out")
    return agreed_plan(folder / "out")


def tripwire(parties, role, title, answered, action):
    return closing(Tripwire(parties.addresses, role, title, answered, action))


def published(parties, *who):
    names = ("result.json", "schedule.csv")
    return [file for party in who for file in parties.out.glob(f"{party}/*") if file.name in names]


@pytest.mark.parametrize(("victim", "title", "answered"), KILLS)
def test_a_killed_party_ends_on_the_same_plan(serving, undisturbed, victim, title, answered):
    role = "water" if victim == "coordinator" else victim
    with tripwire(serving, role, title, answered, lambda: serving.kill(victim)) as wire:
        serving.start_coordinator(via=wire.addresses)
        assert wire.sprung.wait(PATIENCE)
        if victim == "coordinator":
            serving.start_coordinator(via=wire.addresses)
        else:
            serving.serve(victim)
        assert serving.exit_code("coordinator") == 0, serving.log("coordinator")
    assert agreed_plan(serving.out) == undisturbed
    assert "afresh" not in serving.log("coordinator")
    is_resumed = victim == "coordinator" and title != "Confirm"
    assert ("going on with run" in serving.log("coordinator")) == is_resumed


@pytest.mark.slow
@pytest.mark.parametrize("silently", [False, True])
def test_a_link_that_is_cut_and_restored_needs_no_replay(serving, undisturbed, silently):
    with (
        closing(Tap(serving.addresses["water"])) as tap,
        tripwire(serving, "energy", "round 2", True, lambda: tap.cut(silently)) as wire,
    ):
        serving.start_coordinator(via={"energy": wire.addresses["energy"], "water": tap.address})
        eventually(lambda: "water does not answer" in serving.log("coordinator"))
        tap.restore()
        assert serving.exit_code("coordinator") == 0
    assert "replaying" not in serving.log("coordinator")
    assert agreed_plan(serving.out) == undisturbed


@pytest.mark.slow
def test_files_that_change_during_the_commit_lead_to_one_new_plan(serving, undisturbed):
    with tripwire(serving, "water", "SIGN", False, lambda: serving.kill("water")) as wire:
        serving.start_coordinator(via=wire.addresses)
        assert wire.sprung.wait(PATIENCE)
        write_case(serving.case, demand=2.5)
        serving.serve("water")
        assert serving.exit_code("coordinator") == 0
    assert "water answers otherwise than before; starting afresh" in serving.log("coordinator")
    assert agreed_plan(serving.out) != undisturbed


@pytest.mark.slow
def test_a_peer_that_stays_away_is_named_and_the_plan_in_force_stays(serving, undisturbed):
    assert serving.coordinate() == 0
    serving.kill("water")
    assert serving.coordinate("--patience", 0.3) == 4
    assert f"water at {serving.addresses['water']} could not be" in serving.log("coordinator")
    assert agreed_plan(serving.out) == undisturbed

    write_case(serving.case, load=31)
    serving.serve("water")
    assert serving.coordinate() == 0
    assert agreed_plan(serving.out)[1] > undisturbed[1]


@pytest.mark.slow
def test_a_commit_that_was_given_up_is_completed_later(serving, undisturbed):
    with tripwire(serving, "water", "SIGN", False, lambda: serving.kill("water")) as wire:
        assert serving.coordinate("--patience", 0.3, via=wire.addresses) == 4
    assert not published(serving, "energy", "water", "coordinator")
    serving.serve("water")
    assert serving.coordinate() == 0
    assert "going on with run" in serving.log("coordinator")
    assert agreed_plan(serving.out) == undisturbed


@pytest.mark.slow
def test_bad_files_are_explained_at_home_and_the_agents_live_on(serving, undisturbed):
    assert serving.coordinate() == 0
    write_case(serving.case, demand='"plenty"')
    assert serving.coordinate() == 2
    assert "see that operator's log" in serving.log("coordinator")
    assert "demand" in serving.log("water")
    assert "demand" not in serving.log("coordinator")
    assert agreed_plan(serving.out) == undisturbed
    write_case(serving.case)
    assert serving.coordinate() == 0
    assert agreed_plan(serving.out) == undisturbed


@pytest.mark.slow
def test_a_second_coordinator_is_refused_and_the_first_is_unharmed(serving, undisturbed, tmp_path):
    codes = []
    with closing(Parties(tmp_path / "second")) as second:

        def intrude():
            codes.append(second.coordinate(via=serving.addresses))

        with tripwire(serving, "water", "round 2", True, intrude) as wire:
            assert serving.coordinate(via=wire.addresses) == 0
    assert codes == [4]
    assert "is busy with another run" in second.log("coordinator")
    assert agreed_plan(serving.out) == undisturbed


@pytest.mark.slow
def test_other_settings_replace_a_crashed_run_at_once(serving):
    with tripwire(serving, "water", "round 2", True, lambda: serving.kill("coordinator")) as wire:
        assert serving.coordinate(via=wire.addresses) == -signal.SIGKILL
    assert serving.coordinate("--cold-start") == 0
    assert "going on with run" not in serving.log("coordinator")


@pytest.mark.slow
def test_an_operators_cap_ends_the_run(parties):
    parties.serve("energy")
    parties.serve("water", "--rounds-per-run", 2)
    assert parties.coordinate() == 4
    assert "as many rounds as its operator allows in one run" in parties.log("coordinator")
    assert "--rounds-per-run 2 is used up" in parties.log("water")


@pytest.mark.slow
def test_during_an_endless_solve_health_answers_and_sigterm_stops_each_party(parties):
    parties.serve("energy")
    parties.serve("water", program=tampered("stall"))
    parties.start_coordinator()
    eventually(lambda: "stalling" in parties.log("water"))
    assert mwen("health", parties.addresses["water"]).returncode == 0
    for party, code in (("coordinator", 128 + signal.SIGTERM), ("energy", 0), ("water", 0)):
        parties.processes[party].terminate()
        assert parties.processes[party].wait(PATIENCE) == code
    assert mwen("health", parties.addresses["water"]).returncode == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("energy serve energy/energy.toml --listen 0.0.0.0:0", "needs mutual TLS"),
        ("energy serve energy/energy.toml --listen 50051", "HOST:PORT"),
        ("water serve water/water.toml --certs . --plaintext", "exclude each other"),
        ("coordinate coordinator/coordinator.toml --certs .", "no such certificate"),
    ],
)
def test_unsafe_or_unclear_options_are_refused(parties, arguments, message):
    assert message in in_process.command(*arguments.split(), cwd=parties.case, exits=2).stderr
