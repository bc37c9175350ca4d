"""Making a party's key and certificate, and checking a folder of them before it is used.

The folder holds PARTY.key and PARTY.crt, and for each peer either PEER.crt or a shared ca.crt.
"""

import logging
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from mwen_common.errors import InputError
from mwen_common.files import write_atomically
from mwen_common.wire.endpoint import Tls

CLOCK_SKEW = timedelta(hours=1)
RENEWAL_NOTICE = timedelta(days=30)
CURVES = ("secp256r1", "secp384r1")

log = logging.getLogger(__name__)


def make(folder: Path, party: str, days: int) -> Path:
    """Writes a new key and a self-signed certificate, which can vouch for no other."""
    key_file, certificate_file = folder / f"{party}.key", folder / f"{party}.crt"
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, party)])
    serves = party != "coordinator"
    usage = ExtendedKeyUsageOID.SERVER_AUTH if serves else ExtendedKeyUsageOID.CLIENT_AUTH
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - CLOCK_SKEW)
        .not_valid_after(now + timedelta(days))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(party)]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([usage]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    folder.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = os.open(key_file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise InputError(f"{key_file} exists; delete it to make a new key") from None
    with os.fdopen(descriptor, "wb") as file:
        file.write(secret)
    write_atomically(certificate_file, certificate.public_bytes(pem).decode())
    return certificate_file


def describe(path: Path) -> str:
    """Returns what two operators read to each other to be sure of a certificate that one has
    sent."""
    return f"{path}: {identity(read(path)[0])}"


def identity(certificate: x509.Certificate) -> str:
    return (
        f"{certificate.subject.rfc4514_string()}, "
        f"valid until {certificate.not_valid_after_utc:%Y-%m-%d}\n"
        f"SHA-256 {certificate.fingerprint(hashes.SHA256()).hex(' ', 4)}"
    )


def load(folder: Path, party: str, peer: str, peer_name: str) -> Tls:
    """Raises InputError for whatever would fail in a handshake, where no one would learn why."""
    pinned, authority = folder / f"{peer}.crt", folder / "ca.crt"
    trusted = authority if authority.exists() and not pinned.exists() else pinned
    tls = Tls(folder / f"{party}.key", folder / f"{party}.crt", trusted, peer_name)
    renew = f"make one with `mwen certs new {party} --certs {folder}`, and hand it to {peer}"
    chain = _present(tls.certificate, renew)
    for certificate in chain:  # the party's own, and then any intermediates
        _require_current(tls.certificate, [certificate], renew)
    _require_usable(tls.certificate, chain[0], renew)
    of_peer(tls.trusted, peer)
    if private_key(tls.key).public_key() != chain[0].public_key():
        raise InputError(f"{tls.key} is not the key of {tls.certificate}")
    return tls


def of_peer(path: Path, peer: str) -> list[x509.Certificate]:
    """Returns the peer's own certificates, or if the file has none, its authorities'. There may be
    several, as during a renewal, of which one at least must be valid now."""
    remedy = f"ask {peer}'s operator for its current certificate"
    certificates = _present(path, remedy)
    own = [each for each in certificates if not _is_authority(each)]
    for certificate in own:
        _require_usable(path, certificate, remedy)
    _require_current(path, own or certificates, remedy)
    return own or certificates


def private_key(path: Path) -> PrivateKeyTypes:
    try:
        return serialization.load_pem_private_key(path.read_bytes(), password=None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{path}: not a PEM private key without a password") from None


def _present(path: Path, remedy: str) -> list[x509.Certificate]:
    if not path.exists():
        raise InputError(f"{path}: there is no such certificate; {remedy}")
    return read(path)


def _is_authority(certificate: x509.Certificate) -> bool:
    values = (extension.value for extension in certificate.extensions)
    return any(isinstance(value, x509.BasicConstraints) and value.ca for value in values)


def _require_usable(path: Path, certificate: x509.Certificate, remedy: str) -> None:
    key = certificate.public_key()
    is_curve = isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name in CURVES
    if not (is_curve or isinstance(key, rsa.RSAPublicKey)):
        raise InputError(f"{path}: gRPC takes only RSA, P-256 and P-384 keys; {remedy}")


def _require_current(path: Path, alternatives: list[x509.Certificate], remedy: str) -> None:
    now = datetime.now(UTC)
    begun = [each for each in alternatives if each.not_valid_before_utc <= now]
    if not begun:
        raise InputError(f"{path}: the certificate is not valid yet; check this host's clock")
    end = max(each.not_valid_after_utc for each in begun)
    if end < now:
        raise InputError(f"{path}: the certificate expired on {end:%Y-%m-%d}; {remedy}")
    if end < now + RENEWAL_NOTICE:
        log.warning("%s: the certificate expires on %s", path, end.date())


def read(path: Path) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: not a PEM certificate") from None
