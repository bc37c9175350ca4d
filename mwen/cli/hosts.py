"""The commands with which each party runs on a host of its own."""

import logging
import signal
import sys
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from mwen.cli import advice, options, output, security
from mwen.cli.connections import (
    ADDRESSES,
    Certs,
    Health,
    Out,
    PeerAddress,
    PeerName,
    Plaintext,
    endpoint,
    health_served,
    log_to_stderr,
)
from mwen.cli.serve import serve_command
from mwen_common.errors import NO_PLAN_EXIT_CODE
from mwen_common.files import RESULT_FILE
from mwen_common.wire.endpoint import ROLES, Address, Endpoint

PANEL = "On separate hosts"

log = logging.getLogger(__name__)


def register(app: typer.Typer) -> None:
    for role in ROLES:
        agent = typer.Typer(help=f"The {role} operator's agent.", no_args_is_help=True)
        agent.command("serve")(serve_command(role))
        if role == "water":
            agent.command()(advice.plan)
        app.add_typer(agent, name=role, rich_help_panel=PANEL)
    app.command(rich_help_panel=PANEL)(coordinate)
    app.add_typer(security.certs, name="certs", rich_help_panel=PANEL)
    app.command(rich_help_panel=PANEL)(security.audit)
    app.command(rich_help_panel=PANEL)(health)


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
    from coordinator.job import run
    from coordinator.job.config import load_first_day
    from coordinator.job.period import Period
    from coordinator.job.timer import Timer
    from coordinator.link.agent_client import Connection
    from coordinator.negotiation import Settings
    from coordinator.output.results import CoordinatorResult
    from mwen_common.record import health as storage
    from mwen_common.record.results import read_stored

    log_to_stderr("coordinator")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    period = Period(**{option.name: keywords.pop(option.name) for option in fields(Period)})
    settings, folder = Settings.of(**keywords), out / "coordinator"

    def connection() -> Connection:
        return Connection.over_grpc(
            endpoint(energy, certs, plaintext, "coordinator", "energy", energy_name),
            endpoint(water, certs, plaintext, "coordinator", "water", water_name),
            patience,
        )

    def plan(period: Period) -> bool:
        agents, report = connection(), output.ProgressLog(log.info)
        is_agreed = run.coordinate(file, period, settings, folder, agents, report)
        result = read_stored(CoordinatorResult, folder / RESULT_FILE)
        ending = "a plan is agreed" if is_agreed else f"no plan ({result.stop_reason})"
        log.info("%s; see %s", ending, folder)
        if is_agreed and not result.signed:
            log.warning("it is unsigned, as the operators have not exchanged certificates")
        return is_agreed

    with health_served(health, storage.Health(folder).trouble):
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
