"""A coordinator that cheats, and agreements that are edited afterwards."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from coordinator.job.config import load_horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.protocol.messages import Request
from mwen_common.protocol.terms import Terms
from mwen_common.wire import certs, codec
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.endpoint import ROLES, Address, Endpoint, other
from mwen_common.wire.signing import KeySigner
from tests.daily.site import FIRST, rows_in_record, write_site
from tests.in_process import command
from tests.network.fakes import RUN, Caller, framed
from tests.network.parties import Parties, result


@pytest.fixture(scope="module")
def signing(tmp_path_factory):
    with closing(Parties(tmp_path_factory.mktemp("signing"))) as parties:
        write_site(parties.case, 3, step=360)
        parties.certs = parties.make_certificates()
        for role in ROLES:
            parties.serve(role, "--certs", parties.certs[role])
        assert parties.coordinate("--certs", parties.certs["coordinator"]) == 0
        yield parties


class Agent:
    """As a coordinator with the right key sees it."""

    def __init__(self, parties, role, horizon):
        tls = certs.load(parties.certs["coordinator"], "coordinator", role, role)
        self.caller = Caller(Endpoint(Address.parse(parties.addresses[role]), tls), role)
        self.round = 0
        assert not self.caller.send("Open", codec.encode_opening(RUN, Terms(horizon))).refusal

    def ask(self, kind, powers=(), prices=(), number=0):
        self.round += 1
        reply = self.caller.send(
            "Ask", framed(self.round, Request(kind, powers, prices, 0, number))
        )
        assert not reply.refusal
        return codec.decode_reply(reply, 4)

    def confirm(self, assent, signature):
        message = pb.Confirmation(agreement=bytes.fromhex(assent.agreement.id), signature=signature)
        return self.caller.send("Confirm", message).status


def have_both_sign(parties, cheat):
    horizon = load_horizon(parties.case / "coordinator/coordinator.toml")
    later = replace(horizon, start=horizon.start + timedelta(cheat == "period"))
    energy, water = Agent(parties, "energy", horizon), Agent(parties, "water", later)
    ones, number = np.ones(4), 1 + max(r[2] for r in rows(parties, "water") if r[0] == "agreements")
    energy.ask("MIX", water.ask("QUOTE", prices=(ones, -ones)).powers, (ones, -ones))
    plan = water.ask("STAND_ALONE").powers
    energy.ask("STAND_ALONE", (plan[0] + (cheat == "baseline"),))
    served = (plan[0] + (cheat == "plan"),)
    energy.ask("OFFER", served)
    (price,) = energy.ask("PREPARE", served).prices
    water.ask("PREPARE", plan, (price * (3 if cheat == "price" else 1),))
    agents = {"energy": energy, "water": water}
    assents = {role: a.ask("SIGN", number=number).assents[0] for role, a in agents.items()}
    return agents, assents


def rows(parties, party):
    return rows_in_record(parties.out / party)


def in_force(parties):
    days = FIRST, FIRST + timedelta(1)
    return [parties.status(role, day).agreement for role in ROLES for day in days]


@pytest.mark.parametrize("cheat", ["plan", "price", "period", "baseline"])
def test_different_terms_put_no_plan_in_force(signing, cheat, tmp_path):
    before = in_force(signing)
    agents, assents = have_both_sign(signing, cheat)
    for role, agent in agents.items():
        ours, theirs = assents[role], assents[other(role)]
        shutil.copy(
            signing.certs["coordinator"] / "coordinator.key", tmp_path / f"{other(role)}.key"
        )
        shutil.copy(
            signing.certs["coordinator"] / "coordinator.crt", tmp_path / f"{other(role)}.crt"
        )
        forged = KeySigner(tmp_path, other(role)).sign(ours.agreement.id)
        for signature in theirs.signature, ours.signature, forged, b"":
            assert agent.confirm(ours, signature) == pb.STATUS_DECLINED
        assert agent.confirm(theirs, theirs.signature) == pb.STATUS_NOT_FOUND
        assert agent.ask("PUBLISH").status == "DECLINED"
        agent.caller.close()
    assert in_force(signing) == before


def test_the_same_steps_without_cheating_do(signing):
    agents, assents = have_both_sign(signing, None)
    for role, agent in agents.items():
        assert agent.confirm(assents[role], assents[other(role)].signature) == pb.STATUS_OK
        agent.caller.close()
    assert in_force(signing)[::2] == [assents["water"].agreement.id] * 2


def reprice(agreement):
    agreement["terms"]["price_per_kwh"][0] /= 2
    agreement["agreement"] = Agreement.model_validate(agreement["terms"]).id


EDITS = {
    "nothing": (lambda _: None, 0),
    "a power": (lambda a: a["terms"]["p_water_kw"].__setitem__(1, 0.5), 1),
    "the period": (lambda a: a["terms"].update(start="2025-03-07T06:00:00Z"), 1),
    "a price, and the id to match": (reprice, 1),
    "a further term": (lambda a: a["terms"].update(discount=5), 1),
    "one signature for both": (
        lambda a: a["signatures"].update(water=a["signatures"]["energy"]),
        1,
    ),
    "a signature removed": (lambda a: a["signatures"].pop("water"), 3),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_agreement_fails_to_verify(signing, tmp_path, edit):
    agreement = json.loads((signing.out / "water/agreement.json").read_text())
    change, code = EDITS[edit]
    change(agreement)
    (tmp_path / "copy.json").write_text(json.dumps(agreement))
    command("verify", tmp_path / "copy.json", exits=code)


def test_the_record_refuses_edits_and_shows_one_that_is_forced(signing, tmp_path):
    folder = shutil.copytree(signing.out / "water", tmp_path / "water")
    edit = "UPDATE documents SET text = replace(text, ',0.', ',1.') WHERE name = 'statement'"
    with closing(sqlite3.connect(folder / "record.sqlite")) as db, db:
        for statement in edit, "DELETE FROM agreements":
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                db.execute(statement)
        db.execute("DROP TRIGGER no_UPDATE_of_documents")
        db.execute(edit)
        db.execute(
            "UPDATE documents SET text = json_set(text, '$.metered_bill', 1) WHERE name='day'"
        )
    done = command("verify", folder, exits=1)
    assert "price_per_kwh in its statement" in done.stdout
    assert "its bill is not" in done.stdout


@pytest.mark.slow
def test_operators_without_each_others_certificates_are_told(parties):
    folders = parties.make_certificates()
    for role in ROLES:
        (folders[role] / f"{other(role)}.crt").unlink()
        parties.serve(role, "--certs", folders[role])
    assert parties.coordinate("--certs", folders["coordinator"]) == 0
    for party in *ROLES, "coordinator":
        assert "unsigned" in parties.log(party)
        assert "unsigned" in (parties.out / party / "report.html").read_text("utf-8")
        assert not result(parties.out, party)["signed"]
    command("verify", parties.out / "water", exits=3)
    command("health", parties.addresses["water"])


def test_a_signature_leaves_its_signer_no_freedom(signing):
    signer = KeySigner(signing.certs["water"], "water")
    assert signer.sign("a") == signer.sign("a") != signer.sign("b")
