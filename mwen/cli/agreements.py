"""The commands that read one party's record. They change nothing, and call no one."""

from __future__ import annotations

import time
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mwen.cli import output
from mwen.folders import party_folder
from mwen_common.errors import InputError

if TYPE_CHECKING:
    from mwen_common.record.status import StatusAt

PANEL = "What was agreed"
UNSIGNED_EXIT_CODE = 3

Folder = Annotated[
    Path, typer.Argument(metavar="DIR", help="One party's folder, such as results/water.")
]


def register(app: typer.Typer) -> None:
    for command in status, history, verify:
        app.command(rich_help_panel=PANEL)(command)


def status(
    folder: Folder,
    at: Annotated[
        str, typer.Option(metavar="TIME", help="As for --from, on the plan's clock.")
    ] = "now",
    as_json: Annotated[bool, typer.Option("--json", help="Print it for a program.")] = False,
) -> None:
    """Say whether a plan is in force, until when, and what it sets."""
    from mwen_common.clock import local, parse_when
    from mwen_common.record.agreement_record import open_record
    from mwen_common.record.status import status_at

    with open_record(party_folder(folder)) as record:
        zone = next((entry.zone for entry in reversed(record.advice() + record.entries())), UTC)
        try:
            moment = local(parse_when(at, zone, time.time()), zone)
        except ValueError as error:
            raise InputError(f"--at {at}: {error}") from None
        found = status_at(record, moment)
    if as_json:
        typer.echo(found.model_dump_json())
    else:
        _show_status(found)


def _show_status(found: StatusAt) -> None:
    at = f"{found.at:%Y-%m-%d %H:%M %Z}"
    if found.agreement:
        how = "signed by both operators" if found.signed else "unsigned"
        typer.echo(f"At {at}, agreement {found.agreement[:12]} is in force, {how}.")
        typer.echo(f"Plans are in force until {found.until:%Y-%m-%d %H:%M %Z}.")
    else:
        typer.echo(f"At {at}, no plan is in force.")
    if found.unconfirmed:
        typer.secho(
            f"Agreement {found.unconfirmed[:12]} has this party's assent, and is unconfirmed: the "
            "other may have it in force. If water has, the coordinator's next command confirms it.",
            fg="yellow",
        )
    for reason in found.asked:
        typer.echo(f"A new plan was asked for at {reason}.")
    if found.advice:
        typer.echo("This advice is neither agreed nor billed:")
    values = found.setpoints or found.advice or {}
    output.table({name: f"{value:g}" for name, value in values.items()})
    output.warn(found.warnings)


def history(
    folder: Folder,
    agreement: Annotated[
        str | None,
        typer.Argument(metavar="[ID]", help="Print the agreement whose id starts so, as JSON."),
    ] = None,
    schedule: Annotated[
        bool, typer.Option("--schedule", help="Print this party's schedule for it, as CSV.")
    ] = False,
    inp: Annotated[bool, typer.Option("--inp", help="Print its plan.inp, for a network.")] = False,
) -> None:
    """List every agreement, superseded or not, or print one."""
    from mwen_common.clock import shown
    from mwen_common.record.agreement_record import open_record
    from mwen_common.record.results import to_json
    from mwen_common.record.tables import unpacked

    if (schedule or inp) and agreement is None:
        raise InputError(f"{'--inp' if inp else '--schedule'} needs an agreement's id")
    with open_record(party_folder(folder)) as record:
        if agreement is None:
            is_whole = {part.entry.id: part.is_whole for part in record.in_force()}
            for entry in record.entries():
                state = {True: "in force", False: "partly superseded", None: "superseded"}
                standing = f", {state[is_whole.get(entry.id)]}" if entry.is_confirmed else ""
                period = f"{shown(entry.start, entry.zone)} to {shown(entry.end, entry.zone)}"
                typer.echo(
                    f"{entry.number:>4}  {entry.id[:12]}  {period}  {entry.standing}{standing}"
                )
            return
        found = [entry for entry in record.entries() if entry.id.startswith(agreement)]
        if len(found) != 1:
            raise InputError(f"{record.path}: {len(found)} agreements' ids start with {agreement}")
        if inp:
            if not (network := record.find(found[0], "network_plan")):
                raise InputError(f"{record.path}: it keeps no EPANET file for this agreement")
            typer.echo(unpacked(network), nl=False)
            return
        text = record.find(found[0], "schedule") if schedule else to_json(record.signed(found[0]))
        if text is None:
            raise InputError(f"{record.path}: the coordinator keeps no schedule")
        typer.echo(text, nl=False)


def verify(
    path: Annotated[
        Path,
        typer.Argument(
            exists=True, metavar="FILE|DIR", help="An agreement.json, or one party's folder."
        ),
    ],
    certs: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Check against energy.crt and water.crt here, and not those in the agreement.",
        ),
    ] = None,
) -> None:
    """Check agreements offline. Exit with 0 if both signed, 3 if unsigned, and 1 if altered."""
    from mwen.verify import verify_file, verify_record
    from mwen_common.record.agreement_record import open_record
    from mwen_common.wire.certs import identity

    if path.is_dir():
        with open_record(party_folder(path)) as record:
            verdicts = list(verify_record(record, certs))
    else:
        verdicts = [verify_file(path, certs)]
    if not verdicts:
        raise InputError(f"{path} holds no confirmed agreement")
    for verdict in verdicts:
        finding = f"signed by {' and '.join(verdict.signers)}" if verdict.signers else "unsigned"
        if verdict.faults:
            finding = f"FAILS: {'; '.join(verdict.faults)}"
        typer.echo(f"{verdict.subject}: {finding}")
    for role, signer in dict.fromkeys(pair for v in verdicts for pair in v.signers.items()):
        typer.echo(f"{role} is {identity(signer)}")
    if any(verdict.faults for verdict in verdicts):
        raise typer.Exit(1)
    if any(len(verdict.signers) < 2 for verdict in verdicts):
        typer.echo("Where a signature is lacking, or its certificate (--certs), nothing is proved.")
        raise typer.Exit(UNSIGNED_EXIT_CODE)
