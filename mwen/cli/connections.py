"""What an agent's and the coordinator's commands share: addresses, TLS, health and the log."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from mwen_common.errors import InputError
from mwen_common.wire.endpoint import Address, Endpoint

ADDRESSES = {"energy": "127.0.0.1:50051", "water": "127.0.0.1:50052"}

Out = Annotated[
    Path, typer.Option(metavar="DIR", help="This party writes only its own folder under it.")
]
Certs = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder of keys and certificates for mutual TLS (see `mwen certs`). "
        "Needed for any address but loopback.",
    ),
]
Plaintext = Annotated[
    bool,
    typer.Option(
        "--plaintext", help="Go without TLS beyond loopback. Anyone on the path can read and ask."
    ),
]
Health = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="Also serve gRPC health, and only that, without TLS."),
]
PeerAddress = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where that agent listens.")]
PeerName = Annotated[
    str, typer.Option(metavar="NAME", help="The name that this peer's certificate must bear.")
]


def endpoint(
    address: str, certs: Path | None, plaintext: bool, party: str, peer: str, peer_name: str
) -> Endpoint:
    place = Address.parse(address)
    if certs and plaintext:
        raise InputError("--certs and --plaintext exclude each other")
    if certs:
        from mwen_common.wire.certs import load

        return Endpoint(place, load(certs, party, peer, peer_name))
    if not (plaintext or place.is_loopback):
        raise InputError(
            f"{place} is not loopback, so it needs mutual TLS: pass --certs (see `mwen certs`), "
            "or --plaintext on a network that is secured otherwise"
        )
    return Endpoint(place)


@contextmanager
def health_served(address: str | None, trouble: Callable[[], str | None]) -> Iterator[None]:
    from mwen_common.wire.transport import listen

    server = listen(Endpoint(Address.parse(address)), {}, trouble)[0] if address else None
    try:
        yield
    finally:
        if server:
            server.stop(None)


def log_to_stderr(party: str) -> None:
    logging.basicConfig(
        level=logging.INFO,
        format=f"%(asctime)s {party} %(levelname)s %(message)s",
        datefmt="%Y-%m-%dT%H:%M:%S%z",
        force=True,
    )
