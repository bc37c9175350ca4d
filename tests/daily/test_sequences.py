"""Random sequences of commands, bad files and kills, on real processes."""

import random
import shutil
from contextlib import closing
from datetime import timedelta

import pytest

from mwen.folders import PARTIES
from tests.daily.site import FIRST, rows_in_record, write_site
from tests.network.parties import eventually, slow
from tests.network.relays import Tripwire

POINTS = ("List", "Open", "round 3", "PREPARE", "SIGN", "SIGN", "Close", *["Confirm"] * 5)
MOMENTS = [FIRST + timedelta(hours=hours) for hours in range(0, 72, 6)]


def draw_command(dice):
    when = f"{dice.choice(MOMENTS[::2]):%Y-%m-%dT%H:%M}"
    daily = ["--from", when[:10]]
    replan = ["--from", when, "--replan"]
    others = [[], ["--roll", 2], ["--roll", 3], [*daily, "--look-ahead", 1]]
    return dice.choice([daily, daily, replan, replan, *others])


def draw_files(dice, case):
    load, demand = dice.randrange(40, 70), dice.randrange(5, 12)
    load, demand = dice.choice([(load, demand)] * 8 + [(999, demand), (load, "plenty")])
    write_site(case, 3, energy={"load": load}, water={"demand": demand}, step=360)


def disagreements(parties):
    """The moments at which the hosts differ, having checked that one of them says so."""
    found = []
    for moment in MOMENTS:
        energy, water, coordinator = (parties.status(party, moment) for party in PARTIES)
        if energy.agreement != water.agreement:
            assert energy.unconfirmed == water.agreement or water.unconfirmed == energy.agreement
            assert energy.unconfirmed or water.unconfirmed
            found.append(moment)
        elif coordinator.in_force and coordinator.agreement != energy.agreement:
            assert coordinator.unconfirmed
    return found


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "length"), [(0, 6), (1, 20), (2, 20)])
def test_nothing_agreed_is_lost_and_no_difference_is_hidden(serving, seed, length):
    dice, out = random.Random(seed), serving.out
    kept = {party: set() for party in PARTIES}
    for _ in range(length):
        if dice.random() < 0.15:
            shutil.rmtree(out / "coordinator", ignore_errors=True)
            kept["coordinator"] = set()
        draw_files(dice, serving.case)
        victim = dice.choice([*PARTIES, None, None])
        role = victim if victim in ("energy", "water") else dice.choice(["energy", "water"])
        point = role, dice.choice(POINTS) if victim else "never", dice.random() < 0.4
        kill = lambda victim=victim: serving.kill(victim)  # noqa: E731
        with closing(Tripwire(serving.addresses, *point, kill)) as wire:
            code = serving.coordinate(*draw_command(dice), "--patience", 0.5, via=wire.addresses)
        assert code in (0, 2, 3, 4, -9) and "Traceback" not in serving.log("coordinator")

        for party in PARTIES:
            rows = rows_in_record(out / party)
            assert rows >= kept[party]
            kept[party] = rows
        assert not (disagreements(serving) and code in (0, 3))
        if wire.sprung.is_set():  # both, as the other's lease would outlast a lost journal
            write_site(serving.case, 3, step=360)
            serving.restart("energy")
            serving.restart("water")

    write_site(serving.case, 3, step=360)
    assert serving.coordinate("--from", "2025-03-08", "--replan") == 0
    assert not disagreements(serving)
    assert (out / "water/statement.csv").read_text() == (out / "energy/statement.csv").read_text()


@pytest.mark.parametrize("is_folder_lost", [False, slow(True)])
def test_a_plan_that_only_one_agent_has_in_force_is_flagged_and_then_confirmed(
    serving, is_folder_lost
):
    def kill():
        eventually(lambda: serving.status("energy", FIRST).in_force)
        serving.kill("water")

    write_site(serving.case, step=360, days=3)
    with closing(Tripwire(serving.addresses, "water", "Confirm", False, kill)) as wire:
        assert serving.coordinate("--from", "2025-03-06", "--patience", 0, via=wire.addresses) == 4
    agreement = serving.status("energy", FIRST).agreement
    assert disagreements(serving) == MOMENTS[:4]
    assert serving.status("coordinator", FIRST).unconfirmed == agreement

    if is_folder_lost:
        shutil.rmtree(serving.out / "coordinator")
    serving.serve("water")
    assert serving.coordinate("--from", "2025-03-07") == 0
    assert {serving.status(party, FIRST).agreement for party in PARTIES} == {agreement}
