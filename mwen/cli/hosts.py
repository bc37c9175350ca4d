"""The commands with which each party runs on a host of its own."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from mwen.api import check_rolling
from mwen.cli import options, output, records
from mwen_common.errors import InputError
from mwen_common.files import REPORT_FILE, RESULT_FILE, os_errors_explained
from mwen_common.wire.endpoint import ROLES, Address, Endpoint, Role

PANEL = "On separate hosts"
ADDRESSES = {"energy": "127.0.0.1:50051", "water": "127.0.0.1:50052"}
SECONDS_A_DAY = 86_400

log = logging.getLogger(__name__)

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


def register(app: typer.Typer) -> None:
    for role in ROLES:
        agent = typer.Typer(help=f"The {role} operator's agent.", no_args_is_help=True)
        agent.command("serve")(_serve_command(role))
        app.add_typer(agent, name=role, rich_help_panel=PANEL)
    app.command(rich_help_panel=PANEL)(coordinate)
    app.add_typer(records.certs, name="certs", rich_help_panel=PANEL)
    app.command(rich_help_panel=PANEL)(records.audit)
    app.command(rich_help_panel=PANEL)(health)


def _serve_command(role: Role) -> Callable[..., None]:
    def serve(
        file: Annotated[
            Path,
            typer.Argument(exists=True, dir_okay=False, help=f"{role}.toml, read for every run."),
        ],
        listen: Annotated[
            str, typer.Option(metavar="HOST:PORT", help="Where the coordinator calls.")
        ] = ADDRESSES[role],
        out: Out = Path("results"),
        certs: Certs = None,
        coordinator_name: PeerName = "coordinator",
        plaintext: Plaintext = False,
        audit: Annotated[
            Path | None,
            typer.Option(metavar="FILE", help="Log every message here (see `mwen audit`)."),
        ] = None,
        rounds_per_run: Annotated[
            int,
            typer.Option(min=1, metavar="N", help="Answer at most this many vectors in one run."),
        ] = 20_000,
        rounds_per_day: Annotated[
            int,
            typer.Option(
                min=1, metavar="N", help="Answer at most this many vectors in one day (UTC)."
            ),
        ] = 2_000_000,
        health: Health = None,
    ) -> None:
        """Answer the coordinator's runs, one at a time, until SIGTERM or Ctrl-C."""
        from mwen_common.wire.audit import AuditLog
        from mwen_common.wire.caps import Caps
        from mwen_common.wire.server import Agent

        _log_to_stderr(role)
        secure = partial(_endpoint, listen, certs, plaintext, role, "coordinator", coordinator_name)
        endpoint = secure()
        sessions = import_module(f"{role}_agent.session").sessions(file, out / role)
        with os_errors_explained():
            caps = Caps(rounds_per_run, rounds_per_day, out / role / "rounds-today.json")
            audit_log = AuditLog(audit) if audit else None
        agent = Agent(role, sessions, endpoint, caps=caps, audit=audit_log)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), _health_served(health):
            security = "with mutual TLS" if endpoint.tls else "in plaintext"
            log.info("listening on %s %s", agent.address, security)
            while True:
                time.sleep(SECONDS_A_DAY)
                try:  # it may outlive its certificates, and no handshake would tell it so
                    secure()
                except InputError as error:
                    log.error("%s", error)
        agent.stop()
        log.info("stopped")
        os._exit(0)  # the interpreter would wait for a solver that ignores the interruption

    return serve


@options.with_run_options
def coordinate(
    file: Annotated[Path, typer.Argument(help="coordinator.toml")],
    energy: PeerAddress = ADDRESSES["energy"],
    water: PeerAddress = ADDRESSES["water"],
    out: Out = Path("results"),
    certs: Certs = None,
    energy_name: PeerName = "energy",
    water_name: PeerName = "water",
    plaintext: Plaintext = False,
    patience: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="How long an agent may be out of reach."),
    ] = 60,
    health: Health = None,
    **keywords: Any,
) -> None:
    """Have two running agents agree a plan. After a crash, the same command goes on with it."""
    from coordinator import run
    from coordinator.config import load_horizon
    from coordinator.negotiation import Settings
    from coordinator.recovery import Connection

    _log_to_stderr("coordinator")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    roll, look_ahead = keywords.pop("roll"), keywords.pop("look_ahead")
    check_rolling(roll, look_ahead)
    settings = Settings.of(**keywords)
    folder = out / "coordinator"
    if roll is None:  # even a run that fails to start leaves no result that looks current
        with os_errors_explained():
            for name in RESULT_FILE, REPORT_FILE:
                (folder / name).unlink(missing_ok=True)
    connection = Connection(
        _endpoint(energy, certs, plaintext, "coordinator", "energy", energy_name),
        _endpoint(water, certs, plaintext, "coordinator", "water", water_name),
        patience,
    )
    horizon, report = load_horizon(file), output.ProgressLog(log.info)
    with _health_served(health), os_errors_explained():
        code = run.coordinate(horizon, settings, folder, connection, roll, look_ahead, report)
    log.info("%s; see %s", "no plan" if code else "a plan is agreed", folder)
    raise typer.Exit(code)


def health(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="As given to --health.")],
) -> None:
    """Exit with 0 if a party is serving, and with 1 if not."""
    from mwen_common.wire.transport import is_healthy

    serving = is_healthy(Endpoint(Address.parse(address)))
    typer.echo("serving" if serving else "not serving")
    raise typer.Exit(0 if serving else 1)


def _endpoint(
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
def _health_served(address: str | None) -> Iterator[None]:
    from mwen_common.wire.transport import listen

    server = listen(Endpoint(Address.parse(address)), {})[0] if address else None
    try:
        yield
    finally:
        if server:
            server.stop(None)


def _log_to_stderr(party: str) -> None:
    logging.basicConfig(
        level=logging.INFO,
        format=f"%(asctime)s {party} %(levelname)s %(message)s",
        datefmt="%Y-%m-%dT%H:%M:%S%z",
        force=True,
    )
