"""The `mwen` command. Each subcommand imports what it needs when it runs."""

import sys
from typing import Annotated

import typer

from mwen.cli import agreements, case, hosts
from mwen_common.errors import MwenError

app = typer.Typer(
    help="A microgrid and a water utility agree a schedule without sharing their models.\n\n"
    "Start with `mwen init my-case`, then `mwen run my-case`.",
    epilog="Exit codes: 0 a plan was agreed; 2 bad input; 3 no plan; "
    "4 a peer was unreachable or refused.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
case.register(app)
hosts.register(app)
agreements.register(app)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"mwen {version('mwen')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="mwen")
    except MwenError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(error.exit_code)
