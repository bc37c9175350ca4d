"""Random sequences of commands, bad files, price shocks, kills and restored backups, on real
processes whose clocks move on."""

import random
import shutil
from collections import Counter
from contextlib import closing
from datetime import timedelta
from functools import partial

import pytest

from mwen.folders import PARTIES
from mwen_common.record.agreement_record import open_record
from mwen_common.wire.endpoint import ROLES
from tests.daily.site import FIRST, rows_in_record, write_site
from tests.network.parties import result, slow
from tests.network.relays import Tripwire

POINTS = ("List", "Open", "round 3", "PREPARE", "SIGN", "SIGN", "Close", *["Confirm"] * 5)
STEP = timedelta(hours=6)
MOMENTS = [FIRST + n * STEP for n in range(12)]
SITE = {"days": 3, "step": 360, "contract": {"tariff": 0.2}}


def draw_command(dice):
    when = f"{dice.choice(MOMENTS[::2]):%Y-%m-%dT%H:%M}"
    daily = ["--from", dice.choice([when[:10], "today", "tomorrow"])]
    replan = ["--from", dice.choice([when, "today", "now"]), "--replan"]
    others = [[], ["--roll", 2], ["--roll", 3], [*daily, "--look-ahead", 1]]
    return dice.choice([daily] * 3 + [replan] * 5 + others)


def draw_files(dice, case):
    load, demand = dice.randrange(40, 70), dice.randrange(5, 12)
    load, demand = dice.choice([(load, demand)] * 12 + [(999, demand), (load, "plenty")])
    dearer = 10 ** dice.choice([-2, -1, 0, 2, 3])
    write_site(case, energy={"load": load}, water={"demand": demand}, dearer=dearer, **SITE)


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


def daily_plans(folder, moments):
    """Returns the agreement of daily operation that is in force at each moment that has one."""
    with open_record(folder) as record:
        parts = [part for part in record.in_force() if part.entry.mode == "daily"]
    return {m: p.entry.id for m in moments for p in parts if p.start <= m.timestamp() < p.end}


def assert_the_bills_agree_and_no_day_is_a_loss(out):
    gains = Counter()
    for day in result(out, "water")["days"]:
        gains[day["start"]] += day["gain"]
    assert min(gains.values()) > -1e-9
    assert len({(out / role / "statement.csv").read_text() for role in ROLES}) == 1
    assert len({result(out, role)["bill"] for role in ROLES}) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "length"), [(0, 12), (1, 24), (2, 24)])
def test_nothing_agreed_is_lost_and_no_difference_is_hidden(parties, seed, length):
    dice, out, backups = random.Random(seed), parties.out, parties.folder / "backups"
    parties.set_clock(now := FIRST - STEP / 2)
    for role in ROLES:
        parties.serve(role)
    kept, final, is_settled, is_restored = {party: set() for party in PARTIES}, {}, False, False
    for _ in range(length):
        if dice.random() < 0.35 and now < MOMENTS[-2] and not is_restored:
            under_way = [moment for moment in MOMENTS if moment < now < moment + STEP]
            final |= daily_plans(out / "water", under_way)
            parties.set_clock(now := now + STEP)
        if dice.random() < 0.15:
            shutil.rmtree(out / "coordinator", ignore_errors=True)
            kept["coordinator"] = set()
        if not (backup := backups / (role := dice.choice(ROLES))).exists():
            shutil.copytree(out / role, backup)
        elif is_settled and dice.random() < 0.4:
            parties.kill(role)
            shutil.rmtree(out / role)
            shutil.move(backup, out / role)
            write_site(parties.case, **SITE)
            parties.restart(role)
            kept[role], is_restored = set(), True

        draw_files(dice, parties.case)
        victim = dice.choice([*PARTIES, None, None, None])
        role = victim if victim in ROLES else dice.choice(ROLES)
        point = role, dice.choice(POINTS) if victim else "never", dice.random() < 0.4
        kill = lambda victim=victim: parties.kill(victim)  # noqa: E731
        with closing(Tripwire(parties.addresses, *point, kill)) as wire:
            code = parties.coordinate(*draw_command(dice), "--patience", 0.5, via=wire.addresses)
        assert code in (0, 2, 3, 4, -9)
        assert not any("Traceback" in parties.log(party) for party in PARTIES)

        for party in PARTIES:
            rows = rows_in_record(out / party)
            assert rows >= kept[party]
            kept[party] = rows
        # These steps do not fit the fourth day, for which a command ends before it calls anyone.
        has_run = not wire.sprung.is_set() and "does not divide" not in parties.log("coordinator")
        is_settled = has_run and bool(daily_plans(out / "coordinator", MOMENTS))
        if is_settled:
            is_restored = False
            assert not disagreements(parties)
            assert_the_bills_agree_and_no_day_is_a_loss(out)
        if not is_restored:
            disagreements(parties)
            assert {moment: parties.status("water", moment).agreement for moment in final} == final
        if wire.sprung.is_set():  # both, as the other's lease would outlast a lost journal
            write_site(parties.case, **SITE)
            parties.restart("energy")
            parties.restart("water")

    write_site(parties.case, **SITE)
    assert parties.coordinate("--from", "2025-03-06", "--roll", 3, "--replan") == 0
    assert not disagreements(parties)
    assert {moment: parties.status("water", moment).agreement for moment in final} == final
    assert_the_bills_agree_and_no_day_is_a_loss(out)


@pytest.mark.parametrize(
    ("victim", "is_folder_lost"), [("water", False), ("energy", False), slow("energy", True)]
)
def test_after_a_kill_in_a_replans_commit_the_bill_is_for_what_water_ran(
    parties, victim, is_folder_lost
):
    write_site(parties.case, **SITE)
    parties.set_clock(FIRST - STEP)
    for role in ROLES:
        parties.serve(role)
    assert parties.coordinate("--from", "tomorrow") == 0
    parties.set_clock(MOMENTS[1])
    kill = partial(parties.kill, victim)
    with closing(Tripwire(parties.addresses, victim, "Confirm", False, kill)) as wire:
        replan = "--from", "now", "--replan", "--patience", 0
        assert parties.coordinate(*replan, via=wire.addresses) == 4
    assert "may hold different plans" in parties.log("coordinator")
    assert disagreements(parties) == (MOMENTS[1:4] if victim == "energy" else [])
    run = daily_plans(parties.out / "water", MOMENTS[:4])

    if is_folder_lost:
        shutil.rmtree(parties.out / "coordinator")
    parties.set_clock(MOMENTS[4])
    parties.serve(victim)
    assert parties.coordinate("--from", "today") == 0
    assert all(daily_plans(parties.out / party, MOMENTS[:4]) == run for party in PARTIES)
    assert_the_bills_agree_and_no_day_is_a_loss(parties.out)
