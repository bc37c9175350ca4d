"""The real bytes between the three processes hold what the contract allows, and nothing else."""

import json
import shutil
from contextlib import ExitStack, closing

import pytest

from benchmarks.measure import FIRST_RELEASE
from mwen_common.protocol.calls import Energy, Water
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.codec import kind_of
from tests.in_process import command
from tests.network.inspection import FIELDS, Leak, inspect
from tests.network.parties import CONTRACT, MWEN, PLANTED, STEPS, slow, tampered, write_case
from tests.network.relays import Tap

TIGHT = {"load": [56, 56, 30, 56], "demand": 1}
"""Has a plan, but not water's stand-alone one."""
FIRST_RELEASE_ONLY = {"SURCHARGE", "TARIFF", "MARGIN", "RECOMMIT", "PUBLISH"}
RUNS = [
    # what the case is, the coordinator's options, its exit code
    ({}, [], 0),
    (TIGHT, ["--gap", 0], 0),
    ({"contract": CONTRACT}, [], 0),
    ({"days": 2}, ["--cold-start", "--max-iterations", 5, "--roll", 2, "--look-ahead", 1], 0),
    ({}, ["--cold-start", "--max-iterations", 2, "--exact-steps"], 0),
    ({}, ["--cold-start", "--relax-first", "--max-iterations", 2], 0),
    ({}, ["--from", "2021-08-25T06:00", "--replan"], 0),
    ({}, ["--from", "2021-08-25T12:00", "--replan-if-needed"], 0),
    ({"tank": "final_value = 0.3", "limit": 99}, [], 0),
    ({"tank": "final_value = 0.3"}, [], 0),
    ({"load": 54}, [], 3),
    ({"load": 54}, ["--from", "2021-08-25T18:00", "--replan"], 0),
    (TIGHT, ["--cold-start", "--time-limit", 1e-9], 3),
    ({"load": '"quetzal"'}, [], 2),
]


def recorded(parties, *options, program=MWEN):
    """The coordinator's exit code, and each agent's connections."""
    with ExitStack() as stack:
        taps = {r: stack.enter_context(closing(Tap(a))) for r, a in parties.addresses.items()}
        via = {role: tap.address for role, tap in taps.items()}
        code = parties.coordinate(*options, via=via, program=program)
    return code, {role: tap.connections for role, tap in taps.items()}


def test_the_contract_has_no_field_beyond_those_allowed():
    messages = pb.DESCRIPTOR.message_types_by_name
    assert {name: set(message.fields_by_name) for name, message in messages.items()} == FIELDS


def kinds_on_the_wire(parties, *options, expected=0, program=MWEN):
    """After checking every byte of the run."""
    code, connections = recorded(parties, *options, program=program)
    assert code == expected, (options, parties.log("coordinator"))
    assert not any(name in parties.log("coordinator") for name in PLANTED)
    seen = set()
    for role in ("energy", "water"):
        messages = inspect(connections[role], PLANTED, STEPS)
        assert {pb.Opening, pb.Reply, pb.Closing} <= set(map(type, messages))
        seen |= {kind_of(m) for m in messages if isinstance(m, pb.Request)}
    return seen


@pytest.mark.slow
def test_every_kind_of_message_holds_only_what_is_allowed(parties):
    parties.serve("energy")
    parties.serve("water", program=tampered("fail one check"))
    seen = set()
    for case, options, expected in RUNS:
        write_case(parties.case, **case)
        seen |= kinds_on_the_wire(parties, *options, expected=expected)
    write_case(parties.case, load=50, tank="final_level_min = 40")
    replan = "--from", "2021-08-25", "--replan"
    seen |= kinds_on_the_wire(parties, *replan, program=tampered("hurry trials"))
    assert seen == {call.kind for call in (*Energy.calls(), *Water.calls())} - FIRST_RELEASE_ONLY


@pytest.mark.slow
def test_from_the_relaxation_no_vectors_but_admms_come_before_the_sign_off(serving):
    seen = kinds_on_the_wire(serving, "--cold-start", "--relax-first", "--max-iterations", 5)
    admm = {"RELAXED_STEP", "SEARCH_STEP", "STEP", "REALISE", "OFFER"}
    assert seen == admm | {"AIM", "STAND_ALONE", "PREPARE", "SIGN"}  # AIM has no vector here


@pytest.mark.slow
def test_so_does_every_answer_to_a_coordinator_of_the_first_release(serving, released):
    seen = set()
    for case in {}, TIGHT:
        write_case(serving.case, **case)
        seen |= kinds_on_the_wire(serving, program=released(FIRST_RELEASE))
    assert seen >= FIRST_RELEASE_ONLY


@pytest.mark.slow
def test_so_do_the_calls_that_renew_a_run_and_recover_agreements(serving):
    assert serving.coordinate("--from", "2021-08-25") == 0
    shutil.rmtree(serving.out / "coordinator")
    _, connections = recorded(serving, program=tampered("renew often"))
    messages = inspect(connections["water"], PLANTED, STEPS)
    assert {pb.Lease, pb.Listing, pb.Confirmation} <= set(map(type, messages))
    assert messages[3].assents[0].number == 1


@pytest.mark.parametrize(("role", "other"), [("energy", "water"), slow("water", "energy")])
def test_a_handler_that_raises_gives_nothing_away(parties, role, other):
    parties.serve(role, program=tampered("fail"))
    parties.serve(other)
    code, connections = recorded(parties)
    assert code == 4
    assert any(name in parties.log(role) for name in PLANTED)
    assert pb.Reply(refusal=pb.REFUSAL_FAILED) in inspect(connections[role], PLANTED, STEPS)


@pytest.mark.parametrize(
    ("leak", "finding"),
    [
        ("error text", "quetzal"),
        slow("unknown field", "an unknown field in a Reply"),
        slow("long vector", "a vector of 5 values"),
        slow("name in a vector", "quetzal is in the bytes"),
        slow("header", "the header cost"),
    ],
)
def test_a_leaky_agent_is_caught(parties, leak, finding):
    parties.serve("energy", program=tampered(leak))
    parties.serve("water")
    _, connections = recorded(parties, "--patience", 0)
    with pytest.raises(Leak, match=finding):
        inspect(connections["energy"], PLANTED, STEPS)


def test_the_audit_log_shows_all_that_was_on_the_wire(parties):
    log = parties.folder / "audit.jsonl"
    log.write_text('{"format": 1, "time": "torn by a kill')
    parties.serve("energy")
    parties.serve("water", "--audit", log)
    _, connections = recorded(parties)
    on_wire = inspect(connections["water"], PLANTED, STEPS)
    run, rounds = on_wire[4].run.hex(), sum(isinstance(m, pb.Request) for m in on_wire)

    entries = [json.loads(line) for line in command("audit", log, "--json").stdout.splitlines()]
    assert [entry["size"] for entry in entries] == [m.ByteSize() for m in on_wire]
    assert {entry["run"] for entry in entries[4:-2]} == {run}  # from Open to Close
    for sort in ("powers", "prices"):
        vectors = [[list(v.values) for v in getattr(m, sort, [])] for m in on_wire]
        assert [entry["fields"].get(sort, []) for entry in entries] == vectors

    assert f"{rounds + 2} messages" in command("audit", log).stdout
    listing = command("audit", log, "--run", run[:6]).stdout.splitlines()
    assert len(listing) == len(on_wire) - 6
    assert f"received SIGN round={rounds}" in listing[-4]
    command("audit", log, "--run", "none", exits=2)
    command("audit", parties.case / "water/water.toml", exits=2)
