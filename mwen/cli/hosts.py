"""The commands with which each party runs on a host of its own."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mwen.cli import options, output, security
from mwen_common.errors import NO_PLAN_EXIT_CODE, InputError
from mwen_common.files import RESULT_FILE, os_errors_explained
from mwen_common.wire.endpoint import ROLES, Address, Endpoint, Role, other

if TYPE_CHECKING:
    from mwen_common.record.agent_record import Signer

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
    app.add_typer(security.certs, name="certs", rich_help_panel=PANEL)
    app.command(rich_help_panel=PANEL)(security.audit)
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
        approve: Annotated[
            str | None,
            typer.Option(
                metavar="COMMAND",
                help="Is given a CSV file of the proposed schedule, and refuses it by failing.",
            ),
        ] = None,
        on_plan: Annotated[
            str | None,
            typer.Option(
                metavar="COMMAND",
                help="Is given a CSV file of a schedule that has come into force.",
            ),
        ] = None,
        command_seconds: Annotated[
            float,
            typer.Option(min=0, max=3600, metavar="SECONDS", help="Each command's time limit."),
        ] = 60,
    ) -> None:
        """Answer the coordinator's runs, one at a time, until SIGTERM or Ctrl-C."""
        from mwen_common.casefile.schema import load
        from mwen_common.record.agent_record import Operator
        from mwen_common.record.commands import Command
        from mwen_common.wire.audit import AuditLog
        from mwen_common.wire.caps import Caps
        from mwen_common.wire.server import Agent

        _log_to_stderr(role)
        secure = partial(_endpoint, listen, certs, plaintext, role, "coordinator", coordinator_name)
        endpoint = secure()
        load(getattr(import_module(f"{role}_agent.case"), f"{role.title()}Case"), file)
        operator = Operator(
            _signer(certs, role),
            Command.parse("--approve", approve, command_seconds),
            Command.parse("--on-plan", on_plan, command_seconds),
        )
        sessions, record = import_module(f"{role}_agent.session").service(
            file, out / role, operator
        )
        record.take_over()
        with os_errors_explained():
            caps = Caps(rounds_per_run, rounds_per_day, out / role / "rounds-today.json")
            audit_log = AuditLog(audit) if audit else None
        agent = Agent(role, sessions, endpoint, record=record, caps=caps, audit=audit_log)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), _health_served(health, record.trouble):
            how = "with mutual TLS" if endpoint.tls else "in plaintext"
            log.info("listening on %s %s", agent.address, how)
            if not record.needs_signatures:
                log.warning(
                    "agreements will be unsigned, resting on the coordinator's word, "
                    "as there is no %s.crt in --certs",
                    other(role),
                )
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
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HH:MM",
            help="Stay up, and plan --from at this time of every day. May be repeated.",
            rich_help_panel="Day after day",
        ),
    ] = None,
    retry: Annotated[
        float,
        typer.Option(
            min=1,
            metavar="SECONDS",
            help="With --at: the pause before a plan that failed is tried again.",
            rich_help_panel="Day after day",
        ),
    ] = 600,
    **keywords: Any,
) -> None:
    """Have two running agents agree a plan. After a crash, the same command goes on with it."""
    from coordinator import run
    from coordinator.agent_client import Connection
    from coordinator.config import load_first_day
    from coordinator.negotiation import Settings
    from coordinator.period import Period
    from coordinator.timer import Timer
    from mwen_common.record import health as storage
    from mwen_common.record.results import PartyResult, read_stored

    _log_to_stderr("coordinator")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    period = Period(**{option.name: keywords.pop(option.name) for option in fields(Period)})
    settings, folder = Settings.of(**keywords), out / "coordinator"

    def connection() -> Connection:
        return Connection(
            _endpoint(energy, certs, plaintext, "coordinator", "energy", energy_name),
            _endpoint(water, certs, plaintext, "coordinator", "water", water_name),
            patience,
        )

    def plan(period: Period) -> bool:
        agents, report = connection(), output.ProgressLog(log.info)
        is_agreed = run.coordinate(file, period, settings, folder, agents, report)
        log.info("%s; see %s", "a plan is agreed" if is_agreed else "no plan", folder)
        if is_agreed and not read_stored(PartyResult, folder / RESULT_FILE).signed:
            log.warning("it is unsigned, as the operators have not exchanged certificates")
        return is_agreed

    with _health_served(health, storage.Health(folder).trouble):
        if at:
            connection()  # a wrong option is no reason to try again
            Timer.of(period, at, load_first_day(file).zone, retry).run(plan)
        raise typer.Exit(0 if plan(period) else NO_PLAN_EXIT_CODE)


def health(
    address: Annotated[
        str, typer.Argument(metavar="HOST:PORT", help="As given to --health or --listen.")
    ],
) -> None:
    """Exit with 0 if a party is serving, and with 1 if not."""
    from mwen_common.wire.diagnosis import speaks_tls
    from mwen_common.wire.transport import is_healthy

    place = Address.parse(address)
    serving = is_healthy(Endpoint(place))
    if serving is None and speaks_tls(place):
        typer.echo("serving with TLS; only its --health port can tell whether its disk is sound")
        return
    verdicts = {True: "serving", False: "not serving; its log has the remedy", None: "not serving"}
    typer.echo(verdicts[serving])
    raise typer.Exit(0 if serving else 1)


def _signer(certs: Path | None, role: Role) -> "Signer | None":
    if certs is None:
        return None
    from mwen_common.wire.signing import KeySigner

    return KeySigner(certs, role)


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
def _health_served(address: str | None, trouble: Callable[[], str | None]) -> Iterator[None]:
    from mwen_common.wire.transport import listen

    server = listen(Endpoint(Address.parse(address)), {}, trouble)[0] if address else None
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
