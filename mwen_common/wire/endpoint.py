"""Where an agent listens, and with which keys. Free of gRPC, so that commands load quickly."""

from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from mwen_common.errors import InputError

Role = Literal["energy", "water"]
ROLES: tuple[Role, ...] = ("energy", "water")


def other(role: Role) -> Role:
    return "water" if role == "energy" else "energy"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    socket: Path | None = None
    """A Unix socket in their place, which only those who can open its folder can call."""

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            parts = urlsplit(f"//{text}")
            if parts.hostname and parts.port is not None and parts.netloc == text:
                return cls(parts.hostname, parts.port)
        except ValueError:
            pass
        raise InputError(f"{text!r} is not an address of the form HOST:PORT")

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        if self.socket:
            return f"unix:{self.socket}"
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Tls:
    """One party's PEM files for a connection, and whom it expects at the other end."""

    key: Path
    certificate: Path
    trusted: Path
    """The peer's own certificate, or that of the authority that signed it."""
    peer_name: str


@dataclass(frozen=True)
class Endpoint:
    """One end of the connection to an agent. Without `tls` it is plaintext."""

    address: Address
    tls: Tls | None = None
