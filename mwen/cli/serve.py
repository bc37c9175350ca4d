"""`mwen energy serve` and `mwen water serve`."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mwen.cli.connections import (
    ADDRESSES,
    Certs,
    Health,
    Out,
    PeerName,
    Plaintext,
    endpoint,
    health_served,
    log_to_stderr,
)
from mwen.heap import share_one_heap
from mwen_common.errors import InputError
from mwen_common.files import os_errors_explained
from mwen_common.wire.endpoint import Role, other

if TYPE_CHECKING:
    from mwen_common.agent.record import Signer

SECONDS_A_DAY = 86_400

CommandSeconds = Annotated[
    float, typer.Option(min=0, max=3600, metavar="SECONDS", help="Each command's time limit.")
]

log = logging.getLogger(__name__)


def serve_command(role: Role) -> Callable[..., None]:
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
        command_seconds: CommandSeconds = 60,
        rewrite_past: Annotated[
            bool,
            typer.Option(
                "--rewrite-past", help="Allow plans for steps that have elapsed under an agreement."
            ),
        ] = False,
    ) -> None:
        """Answer the coordinator's runs, one at a time, until SIGTERM or Ctrl-C."""
        from mwen_common.agent.record import Operator
        from mwen_common.record.commands import Command
        from mwen_common.wire.audit import AuditLog
        from mwen_common.wire.caps import Caps
        from mwen_common.wire.server import Server
        from mwen_common.wire.service import Service

        share_one_heap()
        log_to_stderr(role)
        secure = partial(endpoint, listen, certs, plaintext, role, "coordinator", coordinator_name)
        place = secure()
        _check_keys(role, file)
        operator = Operator(
            _signer(certs, role),
            Command.parse("--approve", approve, command_seconds),
            Command.parse("--on-plan", on_plan, command_seconds),
            rewrite_past,
        )
        sessions, record = import_module(f"{role}_agent.session").service(
            file, out / role, operator
        )
        record.take_over()
        with os_errors_explained():
            caps = Caps(rounds_per_run, rounds_per_day, out / role / "rounds-today.json")
            audit_log = AuditLog(audit) if audit else None
        server = Server(role, Service(sessions, record, caps=caps, audit=audit_log), place)
        if record.on_plan:
            threading.Thread(target=record.on_plan.keep_trying, daemon=True).start()
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt), health_served(health, record.trouble):
            how = "with mutual TLS" if place.tls else "in plaintext"
            log.info("listening on %s %s", server.address, how)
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
        server.stop()
        log.info("stopped")
        os._exit(0)  # the interpreter would wait for a solver that ignores the interruption

    return serve


def _check_keys(role: Role, file: Path) -> None:
    """Finds what is wrong with an operator's file before any horizon is known."""
    from mwen_common.casefile.schema import load

    if role == "energy":
        from energy_agent.case.schema import EnergyCase

        load(EnergyCase, file)
    else:
        from water_agent.kinds import schema_at

        load(schema_at(file), file)


def _signer(certs: Path | None, role: Role) -> "Signer | None":
    if certs is None:
        return None
    from mwen_common.wire.signing import KeySigner

    return KeySigner(certs, role)
