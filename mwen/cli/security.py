"""The commands for an operator's certificates and its audit log."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from enum import StrEnum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mwen_common.errors import InputError

if TYPE_CHECKING:
    from mwen_common.wire.audit import Entry

certs = typer.Typer(help="Keys and certificates for mutual TLS.", no_args_is_help=True)


class PartyName(StrEnum):
    energy = auto()
    water = auto()
    coordinator = auto()


Party = Annotated[PartyName, typer.Argument(help="The party on whose host this runs.")]
Folder = Annotated[Path, typer.Option("--certs", metavar="DIR", help="Where the two files go.")]
Days = Annotated[int, typer.Option(min=1, max=3660, help="How long it is valid.")]


@certs.command()
def new(party: Party, folder: Folder = Path("certs"), days: Days = 730) -> None:
    """Make this party's key, which stays here, and the certificate that it hands over."""
    from mwen_common.wire.certs import make

    _write(make, folder, party, days)
    typer.echo(f"Hand {party}.crt to the other two parties. Keep {party}.key on this host.")


@certs.command()
def renew(party: Party, folder: Folder = Path("certs"), days: Days = 730) -> None:
    """Make this party's next key and certificate. The present ones go on working."""
    from mwen_common.wire.certs import next_key, renew

    _write(renew, folder, party, days)
    typer.echo(
        f"Hand {party}.crt to the other two parties. Once they have it and have restarted their "
        f"agents, rename {next_key(folder, party)} to {party}.key, and restart any agent here."
    )


def _write(write: Callable[[Path, str, int], Path], folder: Path, party: str, days: int) -> None:
    from mwen_common.wire.certs import describe

    try:
        typer.echo(describe(write(folder, party, days)))
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}") from None


@certs.command()
def show(file: Annotated[Path, typer.Argument(help="A certificate.")]) -> None:
    """Print each certificate's name, expiry and fingerprint, to compare with its owner's."""
    from mwen_common.wire.certs import describe

    typer.echo(describe(file))


def audit(
    file: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="As given to `serve --audit`.")
    ],
    run: Annotated[
        str | None,
        typer.Option(metavar="ID", help="List each message of the run whose id starts so."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each message in full, as a line of JSON.")
    ] = False,
) -> None:
    """Show what an agent received and sent: by default, the totals of each run."""
    from mwen_common.wire.audit import read

    totals: dict[str, _Totals] = {}
    for entry in read(file):
        if not entry.run.startswith(run or ""):
            continue
        totals.setdefault(entry.run, _Totals(entry.time)).add(entry)
        if as_json:
            typer.echo(json.dumps(asdict(entry)))
        elif run:
            typer.echo(_line(entry))
    if run and not totals:
        raise InputError(f"{file}: no run's id starts with {run}")
    if not (as_json or run):
        for name, total in totals.items():
            typer.echo(f"run {name or '(none)'}, from {total.since}\n{total}")


@dataclass
class _Totals:
    since: str
    counts: dict[str, Counter[str]] = field(default_factory=dict)

    def add(self, entry: "Entry") -> None:
        counts = self.counts.setdefault(entry.direction, Counter())
        counts.update({"messages": 1, "bytes": entry.size, **_vectors(entry)})
        if entry.direction == "received" or "refusal" in entry.fields:
            self.counts.setdefault("kinds", Counter())[_title(entry)] += 1

    def __str__(self) -> str:
        return "\n".join(
            f"  {heading:<9}" + ", ".join(f"{count} {what}" for what, count in counts.items())
            for heading, counts in sorted(self.counts.items())
        )


def _line(entry: "Entry") -> str:
    shown = {key: entry.fields[key] for key in ("round", "rho", "horizon") if key in entry.fields}
    details = " ".join(f"{key}={value}" for key, value in (shown | _vectors(entry)).items())
    return f"{entry.time} {entry.direction:<8} {_title(entry)} {details}".rstrip()


def _title(entry: "Entry") -> str:
    named = (entry.fields[key] for key in ("kind", "refusal", "status") if key in entry.fields)
    return str(next(named, entry.call)).removeprefix("KIND_").removeprefix("STATUS_")


def _vectors(entry: "Entry") -> dict[str, int]:
    return {sort: len(entry.fields[sort]) for sort in ("powers", "prices") if sort in entry.fields}
