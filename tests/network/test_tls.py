"""Who gets through mutual TLS, and what each side is told when someone does not."""

import shutil
import stat
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from coordinator.link.agent_client import AgentClient
from coordinator.link.channel import GrpcChannel
from mwen_common.errors import InputError, PeerError
from mwen_common.wire import certs, codec
from mwen_common.wire.endpoint import Endpoint, Tls
from mwen_common.wire.signing import KeySigner
from tests.network.fakes import ANY_PORT, HORIZON, PATIENCE, RUN, TERMS

PARTIES = ("energy", "water", "coordinator")


def issue(folder, stem, name, authority=None, days=(-1, 90), key=None, is_authority=False):
    """As an existing PKI would. Without an authority it makes one."""
    key, now = key or ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    issuer, signer = authority or (subject, key)
    certificate = (
        x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(now + timedelta(days[0]))
        .not_valid_after(now + timedelta(days[1]))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
        .add_extension(x509.BasicConstraints(is_authority or not authority, None), critical=True)
        .sign(signer, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / f"{stem}.crt").write_bytes(certificate.public_bytes(pem))
    (folder / f"{stem}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return subject, key


def expired_before_its_intermediate(folder):
    authority = issue(folder, "intermediate", "intermediate")
    issue(folder, "energy", "energy", authority, days=(-9, -1))
    with (folder / "energy.crt").open("a") as chain:
        chain.write((folder / "intermediate.crt").read_text())


def with_key(key):
    return lambda folder: issue(folder, "energy", "energy", issue(folder, "ca", "ca"), key=key)


@pytest.fixture
def hosts(tmp_path):
    """A folder for each party, as the guide leaves them."""
    for party in PARTIES:
        certs.make(tmp_path / party, party, 90)
    for agent in ("energy", "water"):
        shutil.copy(tmp_path / agent / f"{agent}.crt", tmp_path / "coordinator")
        shutil.copy(tmp_path / "coordinator/coordinator.crt", tmp_path / agent)
    return tmp_path


@pytest.fixture
def energy(serve, adder, hosts):
    tls = certs.load(hosts / "energy", "energy", "coordinator", "coordinator")
    return serve(adder, replace(ANY_PORT, tls=tls))


def ours(hosts, peer="energy"):
    return certs.load(hosts / "coordinator", "coordinator", peer, peer)


def posing_as(tls, folder, stem):
    return replace(tls, key=folder / f"{stem}.key", certificate=folder / f"{stem}.crt")


def open_run(agent, tls):
    line = AgentClient(GrpcChannel("energy", Endpoint(agent.address, tls), PATIENCE))
    line.call("Open", codec.encode_opening(RUN, TERMS).SerializeToString())


def assert_refused(agent, adder, tls, message):
    with pytest.raises(PeerError, match=f"energy at {agent.address} {message}"):
        open_run(agent, tls)
    assert not adder.opened


def test_exchanged_certificates_let_the_coordinator_in(energy, adder, hosts):
    open_run(energy, ours(hosts))
    assert adder.opened == [(RUN.hex(), HORIZON)]


def test_no_certificate_is_refused(energy, adder):
    assert_refused(energy, adder, None, "takes no call without a certificate; pass --certs")


def test_a_strangers_certificate_is_refused(energy, adder, hosts):
    certs.make(hosts / "stranger", "coordinator", 90)
    tls = posing_as(ours(hosts), hosts / "stranger", "coordinator")
    assert_refused(energy, adder, tls, "does not trust our certificate.*hand .*coordinator.crt")


def test_the_other_operators_certificate_is_refused(energy, adder, hosts):
    tls = posing_as(ours(hosts), hosts / "water", "water")
    assert_refused(energy, adder, tls, "does not trust our certificate")


def test_the_coordinator_checks_which_party_it_has_reached(energy, adder, hosts):
    assert_refused(energy, adder, ours(hosts, "water"), "shows a certificate that is not .*'water'")


def test_the_coordinator_does_not_fall_back_to_plaintext(agent, adder, hosts):
    assert_refused(agent, adder, ours(hosts), "does not speak TLS")


class TestUnderOneAuthority:
    @pytest.fixture
    def authority(self, tmp_path):
        authority = issue(tmp_path, "ca", "ca.example")
        for party in PARTIES:
            issue(tmp_path, party, f"{party}.example", authority)
        return authority

    @pytest.fixture
    def tls(self, tmp_path, authority):
        return certs.load(tmp_path, "coordinator", "agent", "energy.example")

    @pytest.fixture
    def energy_as(self, serve, adder, tmp_path, authority):
        def start(stem="energy"):
            files = (tmp_path / name for name in (f"{stem}.key", f"{stem}.crt", "ca.crt"))
            return serve(adder, replace(ANY_PORT, tls=Tls(*files, "coordinator.example")))

        return start

    def test_the_named_coordinator_gets_in(self, energy_as, adder, tls):
        open_run(energy_as(), tls)
        assert adder.opened

    def test_the_other_operator_is_refused_by_name(self, energy_as, adder, tls, tmp_path, caplog):
        tls = posing_as(tls, tmp_path, "water")
        assert_refused(energy_as(), adder, tls, "serves another coordinator")
        assert "names ['water.example'], but --coordinator-name is" in caplog.text

    def test_the_other_operator_cannot_pose_as_this_one(self, energy_as, adder, tls):
        assert_refused(energy_as("water"), adder, tls, "shows a .*Hostname mismatch")

    def test_an_expired_coordinator_is_refused(self, energy_as, adder, tls, tmp_path, authority):
        issue(tmp_path, "coordinator", "coordinator.example", authority, days=(-9, -1))
        assert_refused(energy_as(), adder, tls, "does not trust our certificate, or .* expired")

    def test_an_expired_agent_is_refused(self, energy_as, adder, tls, tmp_path, authority):
        issue(tmp_path, "energy", "energy.example", authority, days=(-9, -1))
        assert_refused(energy_as(), adder, tls, "shows a .*certificate has expired")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: (d / "energy.crt").unlink(), "no such certificate; make one with `mwen certs"),
        (lambda d: (d / "coordinator.crt").unlink(), "no such certificate; ask coordinator's"),
        (lambda d: (d / "energy.key").unlink(), "energy.key: No such file"),
        (lambda d: (d / "energy.key").write_text("?"), "not a PEM private key"),
        (lambda d: (d / "energy.crt").write_text("?"), "not a PEM certificate"),
        (lambda d: shutil.copy(d / "../water/water.key", d / "energy.key"), "is not the key of"),
        (lambda d: issue(d, "energy", "energy", days=(-9, -1)), "energy.crt: .* expired on"),
        (expired_before_its_intermediate, "energy.crt: .* expired on"),
        (with_key(ed25519.Ed25519PrivateKey.generate()), "only RSA, P-256 and P-384"),
        (with_key(ec.generate_private_key(ec.SECP521R1())), "only RSA, P-256 and P-384"),
        (lambda d: issue(d, "energy", "energy", days=(1, 9)), "not valid yet"),
        (lambda d: issue(d, "coordinator", "c", days=(-9, -1)), "coordinator.crt: .* expired on"),
    ],
)
def test_a_party_learns_what_is_wrong_with_its_own_folder(hosts, damage, message):
    damage(hosts / "energy")
    with pytest.raises(InputError, match=message):
        certs.load(hosts / "energy", "energy", "coordinator", "coordinator")


@pytest.mark.parametrize(
    "key",
    [ec.generate_private_key(ec.SECP384R1()), rsa.generate_private_key(65537, 2048)],
    ids=["P-384", "RSA"],
)
def test_the_other_types_of_key_connect_and_sign(serve, adder, hosts, key):
    with_key(key)(hosts / "energy")
    shutil.copy(hosts / "energy/ca.crt", hosts / "coordinator/energy.crt")
    shutil.copy(hosts / "energy/energy.crt", hosts / "water")
    tls = certs.load(hosts / "energy", "energy", "coordinator", "coordinator")
    open_run(serve(adder, replace(ANY_PORT, tls=tls)), ours(hosts))
    signature = KeySigner(hosts / "energy", "energy").sign("one")
    water = KeySigner(hosts / "water", "water")
    assert water.check("one", signature) and not water.check("another", signature)


def test_a_key_is_private_and_never_overwritten(hosts):
    key = hosts / "water/water.key"
    before = key.read_bytes()
    with pytest.raises(InputError, match="exists"):
        certs.make(hosts / "water", "water", 90)
    assert (key.read_bytes(), stat.S_IMODE(key.stat().st_mode)) == (before, 0o600)
