"""Renewing a certificate: what the old one and the new one are each good for, and when."""

import re
import shutil
import stat
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from mwen.folders import PARTIES
from mwen_common.errors import InputError
from mwen_common.record.agreement_record import open_record
from mwen_common.wire import certs
from mwen_common.wire.endpoint import ROLES
from mwen_common.wire.signing import KeySigner
from tests.daily.site import write_site
from tests.in_process import command
from tests.network import guide
from tests.network.fakes import ANY_PORT
from tests.network.parties import MWEN
from tests.network.test_tls import assert_refused, issue, open_run, ours, posing_as


@pytest.fixture
def hosts(parties):
    return parties.make_certificates()["energy"].parent


def hand_over(hosts, party):
    for peer in set(PARTIES) - {party}:
        shutil.copy(hosts / party / f"{party}.crt", hosts / peer)


def renew(hosts, party):
    """Takes all three steps, and returns a copy of the party's folder before the last."""
    certs.renew(hosts / party, party, 90)
    hand_over(hosts, party)
    before = shutil.copytree(hosts / party, hosts / f"old-{party}")
    certs.next_key(hosts / party, party).replace(hosts / party / f"{party}.key")
    return before


def expire(key, files, hours=48):
    """Moves the end of this key's certificate so far into the past, in each of the files."""
    old, now = certs.chain_of(key, files[0])[0], datetime.now(UTC)
    fields = old.issuer, old.subject, old.public_key(), old.serial_number
    dates = now - timedelta(730), now - timedelta(hours=hours)
    builder = x509.CertificateBuilder(*fields, *dates, list(old.extensions))
    expired = builder.sign(certs.private_key(key), hashes.SHA256())
    for file in files:
        assert certs.pem(old) in file.read_text()
        file.write_text(file.read_text().replace(certs.pem(old), certs.pem(expired)))


def energy_of(hosts):
    tls = certs.load(hosts / "energy", "energy", "coordinator", "coordinator")
    return replace(ANY_PORT, tls=tls)


@pytest.mark.slow
def test_all_three_renew_in_the_middle_of_a_week(parties, released):
    """The guide's commands, on the files of 032f8d3. Energy runs that release until its turn."""
    hosts, release = parties.folder / "hosts", released("032f8d3")
    folders = {party: hosts / party / "certs" for party in PARTIES}
    for party, folder in folders.items():
        subprocess.run([*release, "certs", "new", party, "--certs", folder], check=True)
        shutil.copy(folder / f"{party}.key", hosts / f"old-{party}.key")
    guide.exchange_certificates(hosts)
    write_site(parties.case, step=360)
    programs, agreed = {"energy": release, "water": MWEN}, []

    def restart(*hosts):
        for role in set(hosts) & set(ROLES):
            if role in parties.processes:
                parties.kill(role)
            parties.serve(role, "--certs", folders[role], program=programs[role])

    def agree(day):
        options = "--certs", folders["coordinator"], "--from", f"2025-03-{day:02}", "--replan"
        assert parties.coordinate(*options) == 0, parties.log("coordinator")
        agreed.append(day)

    restart(*ROLES)
    agree(6)
    (_, begin), *shows, (_, finish) = guide.commands_by_host("Renewing a certificate")
    for day, party in (7, "water"), (8, "coordinator"), (10, "energy"):
        programs[party], home = MWEN, hosts / party
        made = command(*begin.replace("water", party).split()[1:], cwd=home).stdout
        restart(party)
        agree(day)
        for peer, (_, show) in zip(sorted(set(PARTIES) - {party}), shows, strict=True):
            shutil.copy(folders[party] / f"{party}.crt", folders[peer])
            shown = command(*show.replace("water", party).split()[1:], cwd=hosts / peer).stdout
            assert shown.count("SHA-256") == 2 and shown in made
            restart(peer)
        agree(day)
        subprocess.run(finish.replace("water", party).split(), cwd=home, check=True)
        restart(party)
        agree(day)

    for party in PARTIES:
        expire(hosts / f"old-{party}.key", [each / f"{party}.crt" for each in folders.values()])
    restart(*ROLES)
    agree(11)
    assert "expire" not in "".join(map(parties.log, PARTIES))

    enclosed = [[parties.out / role] for role in ROLES]
    pinned = [[parties.out / party, "--certs", folders[party]] for party in PARTIES]
    for arguments in enclosed + pinned:
        verdicts = command("verify", *arguments).stdout
        assert len(re.findall("^agreement .* by energy and water$", verdicts, re.M)) == len(agreed)
        assert verdicts.count("SHA-256") == 4
    for party in PARTIES:
        with open_record(parties.out / party) as record:
            assert [entry.standing for entry in record.entries()] == ["signed"] * len(agreed)


def test_both_keys_connect_until_the_old_one_expires(serve, adder, hosts):
    old = posing_as(ours(hosts), renew(hosts, "coordinator"), "coordinator")
    for tls in old, ours(hosts):
        open_run(serve(adder, energy_of(hosts)), tls)
    assert len(adder.opened) == 2

    adder.opened.clear()
    expire(old.key, [old.certificate, *hosts.glob("[cew]*/coordinator.crt")])
    assert_refused(energy := serve(adder, energy_of(hosts)), adder, old, "does not trust our")
    open_run(energy, ours(hosts))
    assert adder.opened


def test_an_agent_that_keeps_its_old_key_is_told_the_step_that_is_left(serve, adder, hosts):
    certs.renew(hosts / "energy", "energy", 90)
    hand_over(hosts, "energy")
    endpoint = energy_of(hosts)
    expire(hosts / "energy/energy.key", [*hosts.glob("*/energy.crt")])
    assert_refused(serve(adder, endpoint), adder, ours(hosts), "shows a .*has expired")
    with pytest.raises(InputError, match=r"expired on .* rename energy\.next\.key to energy\.key"):
        energy_of(hosts)


def test_a_key_that_is_put_in_use_too_early_is_explained(serve, adder, hosts):
    energy = serve(adder, energy_of(hosts))
    renew(hosts, "coordinator")
    assert_refused(energy, adder, ours(hosts), "does not trust our .*who then restarts the agent")


@pytest.mark.slow
def test_an_expired_certificate_vouches_only_for_earlier_agreements(parties, hosts):
    """Energy goes on signing with a key whose certificate, as water has it, has expired."""
    old = renew(hosts, "energy")
    parties.serve("energy", "--certs", old)
    for hours, exits, standing in (2, 0, "signed"), (48, 4, "unconfirmed"):
        expire(old / "energy.key", [hosts / "water/energy.crt"], hours)
        parties.serve("water", "--certs", hosts / "water")
        options = "--certs", hosts / "coordinator", "--from", "2021-08-25", "--replan"
        assert parties.coordinate(*options) == exits, parties.log("coordinator")
        with open_record(parties.out / "water") as record:
            assert record.entries()[-1].standing == standing
        parties.kill("water")
    assert "had expired before it was made" in parties.log("water")
    command("verify", parties.out / "water", "--certs", hosts / "water")
    signature = KeySigner(old, "energy").sign("earlier")
    assert KeySigner(hosts / "water", "water").check("earlier", signature)


def test_two_certificates_of_one_name_need_the_newer_on_top(serve, adder, hosts, caplog):
    """An operator of 032f8d3 has made a new key, and kept the old certificate in the file."""
    file, old_key = hosts / "energy/energy.crt", hosts / "old.key"
    (hosts / "energy/energy.key").replace(old_key)
    expire(old_key, [file])
    old = file.read_text()
    new = certs.make(hosts / "energy", "energy", 90).read_text()
    file.write_text(new + old)
    hand_over(hosts, "energy")
    open_run(serve(adder, energy_of(hosts)), ours(hosts))
    renew(hosts, "energy")
    open_run(serve(adder, energy_of(hosts)), ours(hosts))
    assert len(adder.opened) == 2 and "one name" not in caplog.text

    (hosts / "coordinator/energy.crt").write_text(old + new)
    ours(hosts)
    assert "energy.crt: of two certificates with one name only the first" in caplog.text


def test_under_an_authority_each_key_shows_its_own_intermediate(serve, adder, hosts):
    folder, root = hosts / "energy", issue(hosts / "coordinator", "ca", "root")
    (hosts / "coordinator/energy.crt").unlink()
    chains = []
    for stem in "energy.next", "energy":
        issue(folder, stem, "energy", issue(folder, "middle", "middle", root, is_authority=True))
        chains += [(folder / f"{name}.crt").read_text() for name in (stem, "middle")]
    (folder / "energy.crt").write_text("".join(chains))
    open_run(serve(adder, energy_of(hosts)), ours(hosts))
    certs.next_key(folder, "energy").replace(folder / "energy.key")
    open_run(serve(adder, energy_of(hosts)), ours(hosts))
    assert len(adder.opened) == 2
    with pytest.raises(InputError, match="did not make it; have CN=middle issue the next"):
        certs.renew(folder, "energy", 90)


def test_renewing_overwrites_no_key_and_needs_none(hosts):
    folder = hosts / "water"
    (folder / "water.key").unlink()
    command("certs", "renew", "water", "--certs", folder)
    files = {file: file.read_bytes() for file in folder.iterdir()}
    assert "under way" in command("certs", "renew", "water", "--certs", folder, exits=2).stderr
    assert files == {file: file.read_bytes() for file in folder.iterdir()}
    assert stat.S_IMODE((folder / "water.next.key").stat().st_mode) == 0o600
    assert "certs new" in command("certs", "renew", "water", "--certs", hosts, exits=2).stderr
