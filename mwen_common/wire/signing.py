"""Signing an agreement's id with an operator's TLS key, and checking such a signature."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa

from mwen_common.wire import certs
from mwen_common.wire.endpoint import Role, other

GRACE = timedelta(days=1)
"""A connection outlives its certificate, so a run that has begun may be signed after the expiry."""


class KeySigner:
    """From a --certs folder. It checks the other operator's signatures if that one's own
    certificate is there: an authority's would also vouch for the coordinator."""

    def __init__(self, folder: Path, role: Role) -> None:
        key = folder / f"{role}.key"
        self._role, self._key = role, certs.private_key(key)
        self.certificate = certs.pem(certs.chain_of(key, own := folder / f"{role}.crt")[0])
        self._own = certs.read(own)
        self.peer_file = folder / f"{other(role)}.crt"
        self._peer = certs.of_peer(self.peer_file, other(role)) if self.peer_file.exists() else []
        self._peer.sort(key=lambda each: each.not_valid_after_utc, reverse=True)
        self.knows_peer = bool(self._peer)

    def sign(self, agreement: str) -> bytes:
        """Both schemes are deterministic, so the bytes carry nothing beside the assent."""
        message = _message(self._role, agreement)
        if isinstance(self._key, rsa.RSAPrivateKey):
            return self._key.sign(message, padding.PKCS1v15(), hashes.SHA256())
        assert isinstance(self._key, ec.EllipticCurvePrivateKey), "certs.load refuses other keys"
        return self._key.sign(message, ec.ECDSA(hashes.SHA256(), deterministic_signing=True))

    def check(self, agreement: str, signature: bytes) -> str | None:
        """Returns the peer's certificate that made this signature, whether expired or not."""
        signer = signed_by(self._peer, other(self._role), agreement, signature)
        return certs.pem(signer) if signer else None

    def check_own(self, agreement: str, signature: bytes) -> str | None:
        signer = signed_by(self._own, self._role, agreement, signature)
        return certs.pem(signer) if signer else None

    def is_outdated(self, agreement: str, signature: bytes, made: datetime) -> bool:
        """Says whether the signature is by a certificate that expired before the agreement was
        made. A retired key that has gone astray must put no new plan in force."""
        signer = signed_by(self._peer, other(self._role), agreement, signature)
        return signer is not None and signer.not_valid_after_utc + GRACE < made


def signed_by(
    certificates: Iterable[x509.Certificate], role: Role, agreement: str, signature: bytes
) -> x509.Certificate | None:
    """Returns the one among them whose key made this signature."""
    message = _message(role, agreement)
    for certificate in certificates:
        key = certificate.public_key()
        try:
            if isinstance(key, rsa.RSAPublicKey):
                key.verify(signature, message, padding.PKCS1v15(), hashes.SHA256())
                return certificate
            if isinstance(key, ec.EllipticCurvePublicKey):
                key.verify(signature, message, ec.ECDSA(hashes.SHA256()))
                return certificate
        except InvalidSignature:
            continue
    return None


def _message(role: Role, agreement: str) -> bytes:
    return f"mwen: {role} assents to agreement {agreement}".encode()
