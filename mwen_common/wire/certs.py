"""Making a party's key and certificate, and checking a folder of them before it is used.

The folder holds PARTY.key and PARTY.crt, and for each peer either PEER.crt or a shared ca.crt.
PARTY.crt has every certificate that the party has had, newest first, and is the same on each host.
The party shows the one that belongs to PARTY.key.
"""

import logging
import os
import secrets
from datetime import UTC, datetime, timedelta
from itertools import combinations
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID

from mwen_common.errors import InputError
from mwen_common.files import write_atomically
from mwen_common.wire.endpoint import Tls

CLOCK_SKEW = timedelta(hours=1)
RENEWAL_NOTICE = timedelta(days=30)
CURVES = ("secp256r1", "secp384r1")
PEM = serialization.Encoding.PEM

log = logging.getLogger(__name__)


def make(folder: Path, party: str, days: int) -> Path:
    """Writes a first key, and a certificate that takes the place of any earlier ones."""
    key_file, certificate_file = folder / f"{party}.key", folder / f"{party}.crt"
    if key_file.exists():
        raise InputError(f"{key_file} exists; to replace it, run `{_renewal(folder, party)}`")
    key, certificate = _self_signed(party, f"CN={party}", days)
    write_atomically(certificate_file, pem(certificate))
    _write_key(key_file, key)
    return certificate_file


def renew(folder: Path, party: str, days: int) -> Path:
    """Writes the next key beside the one in use, and adds its certificate to the earlier ones."""
    key_file, certificate_file = next_key(folder, party), folder / f"{party}.crt"
    if key_file.exists():
        raise InputError(f"{key_file} exists, as a renewal is under way; {_remedy(folder, party)}")
    earlier = _present(certificate_file, f"make one with `mwen certs new {party}`")
    if earlier[0].issuer != earlier[0].subject or _is_authority(earlier[0]):
        raise InputError(
            f"{certificate_file}: `mwen certs` did not make it; "
            f"have {earlier[0].issuer.rfc4514_string()} issue the next one"
        )
    # Of two self-signed certificates with one subject, gRPC trusts only the first.
    key, certificate = _self_signed(party, f"CN={party},OU={secrets.token_hex(4)}", days)
    write_atomically(certificate_file, pem(certificate, *earlier))
    _write_key(key_file, key)  # last, so that no key can be put in use without its certificate
    return certificate_file


def next_key(folder: Path, party: str) -> Path:
    return folder / f"{party}.next.key"


def _self_signed(party: str, subject: str, days: int) -> tuple[PrivateKeyTypes, x509.Certificate]:
    """Makes a key, and a certificate that can vouch for no other."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name, serves = x509.Name.from_rfc4514_string(subject), party != "coordinator"
    usage = ExtendedKeyUsageOID.SERVER_AUTH if serves else ExtendedKeyUsageOID.CLIENT_AUTH
    return key, (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - CLOCK_SKEW)
        .not_valid_after(now + timedelta(days))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(party)]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([usage]), critical=False)
        .sign(key, hashes.SHA256())
    )


def _write_key(path: Path, key: PrivateKeyTypes) -> None:
    secret = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(secret)
        file.flush()
        os.fsync(file.fileno())


def pem(*certificates: x509.Certificate) -> str:
    return "".join(each.public_bytes(PEM).decode() for each in certificates)


def describe(path: Path) -> str:
    """Returns what two operators read to each other to be sure of a file that one has sent."""
    return "\n".join(f"{path}: {identity(each)}" for each in read(path))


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
    _present(
        tls.certificate,
        f"make one with `mwen certs new {party} --certs {folder}`, and hand it to {peer}",
    )
    chain, remedy = chain_of(tls.key, tls.certificate), _remedy(folder, party)
    for certificate in chain:
        _require_current(tls.certificate, [certificate], remedy)
    _require_usable(tls.certificate, chain[0], remedy)
    of_peer(tls.trusted, peer)
    for first, later in combinations(read(tls.trusted), 2):
        is_hidden = first.subject == later.subject == later.issuer and not _is_authority(later)
        if is_hidden and first.not_valid_after_utc < later.not_valid_after_utc:
            log.warning(
                "%s: of two certificates with one name only the first is trusted; "
                "put the one in use on top",
                tls.trusted,
            )
    return tls


def chain_of(key: Path, path: Path) -> list[x509.Certificate]:
    """Returns the file's certificate for this key, and then the intermediates that lead from it."""
    public, certificates = private_key(key).public_key(), read(path)
    first = next((n for n, each in enumerate(certificates) if each.public_key() == public), None)
    if first is None:
        raise InputError(f"{key} is not the key of {path}")
    chain, issuers = [certificates[first]], dict[x509.Name, x509.Certificate]()
    for each in filter(_is_authority, certificates[first + 1 :]):
        issuers.setdefault(each.subject, each)
    while chain[-1].issuer != chain[-1].subject and chain[-1].issuer in issuers:
        chain.append(issuers.pop(chain[-1].issuer))
    return chain


def of_peer(path: Path, peer: str) -> list[x509.Certificate]:
    """Returns a peer's certificates, expired ones too, of which one at least must be valid now."""
    remedy = f"ask {peer}'s operator for its current certificate"
    certificates = without_issuers(_present(path, remedy))
    for certificate in certificates:
        if not _is_authority(certificate):
            _require_usable(path, certificate, remedy)
    _require_current(path, certificates, remedy)
    return certificates


def without_issuers(certificates: list[x509.Certificate]) -> list[x509.Certificate]:
    """Returns a party's own certificates, or if there are none, its authorities'."""
    return [each for each in certificates if not _is_authority(each)] or certificates


def private_key(path: Path) -> PrivateKeyTypes:
    try:
        return serialization.load_pem_private_key(path.read_bytes(), password=None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{path}: not a PEM private key without a password") from None


def _renewal(folder: Path, party: str) -> str:
    return f"mwen certs renew {party} --certs {folder}"


def _remedy(folder: Path, party: str) -> str:
    if (key := next_key(folder, party)).exists():
        return f"once the others have {party}.crt, rename {key.name} to {party}.key and restart"
    return f"renew it with `{_renewal(folder, party)}`"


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
        log.warning("%s: the certificate expires on %s; %s", path, end.date(), remedy)


def read(path: Path) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: not a PEM certificate") from None
