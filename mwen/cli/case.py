"""The commands for one person who holds a whole case."""

import logging
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from mwen import api
from mwen.cli import options, output
from mwen.cli.study import study
from mwen.folders import CENTRAL_FOLDER, agents_folders, default_out
from mwen_common.errors import NO_PLAN_EXIT_CODE, InputError

PANEL = "On one machine"

Case = Annotated[
    Path, typer.Argument(metavar="CASE", help="A folder with energy/, water/ and coordinator/.")
]


def register(app: typer.Typer) -> None:
    for command in init, check, run, central, study, report:
        app.command(rich_help_panel=PANEL)(command)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    example: Annotated[
        Literal["suburb", "coast", "island", "town", "network"],
        typer.Option(help="Which example to copy."),
    ] = "suburb",
    network: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your EPANET file, to write a case around.")
    ] = None,
) -> None:
    """Write an example case, to run and to make your own."""
    from mwen import new_case

    if network and example not in ("suburb", "network"):
        raise InputError(f"--network cannot go with --example {example}")
    if network:
        new_case.write_around(network, folder)
        typer.echo(f"Wrote a case around {network.name}. Next: mwen check {folder}")
    else:
        new_case.write_example(example, folder)
        typer.echo(f"Wrote the {example} example. Next: mwen run {folder}")


def check(
    path: Annotated[
        Path, typer.Argument(metavar="CASE|FILE", help="A case, or one operator's TOML file.")
    ],
    horizon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="coordinator.toml, for one operator's file.")
    ] = None,
    as_json: Annotated[
        bool,
        typer.Option(
            "--json", help="Only read: print every value, series step by step, in mwen's units."
        ),
    ] = False,
    from_: options.From = None,
    look_ahead: options.LookAhead = 0,
) -> None:
    """Read the files, and explain what is wrong with them or stands in the way of a plan."""
    from coordinator.job.period import Period
    from mwen.check import Subject

    if look_ahead and from_ is None:
        raise InputError("--look-ahead needs --from")
    asked = Subject.at(path, horizon, Period(None, look_ahead, from_))
    subject = asked.covered()
    contents = subject.read()
    if (days := subject.horizon.days) < asked.horizon.days:
        output.warn([f"the files cover a look-ahead of only {days - 1} day(s)"])
    if as_json:
        output.show_sources(contents.sources, err=True)
        output.warn(contents.warnings)
        typer.echo(contents.as_json())
        return
    output.show_series(subject.horizon, contents.series)
    output.show_sources(contents.sources)
    for line in contents.network:
        typer.echo(line)
    obstacles, all_warnings = subject.obstacles()
    output.warn(dict.fromkeys([*contents.warnings, *all_warnings]))
    if from_:
        typer.echo("This starts from the files and their measurements, and not from a record.")
    if obstacles:
        verdict = "was found that meets" if contents.network else "can meet"
        output.show_no_plan(f"No plan {verdict} these limits:", obstacles)
        raise typer.Exit(NO_PLAN_EXIT_CODE)
    typer.echo(f"{path}: nothing stands in the way of a plan.")


@options.with_run_options
def run(
    case: Case,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where results go.", show_default="results/<case>[-rolling]"
        ),
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also solve as one owner would, and compare.")
    ] = False,
    **keywords: Any,
) -> None:
    """Agree a schedule, with energy, water and the coordinator as three local processes."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    with output.progress() as show:
        result = api.run(case, out, compare=compare, on_progress=show, **keywords)
    output.show_run(result)
    raise typer.Exit(0 if result.status == "agreed" else NO_PLAN_EXIT_CODE)


def central(
    case: Case,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where results go.", show_default="results/<case>/central"
        ),
    ] = None,
) -> None:
    """Solve the case as one owner of both systems would: the benchmark."""
    out = out or default_out(case) / CENTRAL_FOLDER
    result = api.central(case, out)
    output.show_central(result, out)
    raise typer.Exit(0 if result.status == "agreed" else NO_PLAN_EXIT_CODE)


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run's results, or one party's folder of them.")
    ],
    period: Annotated[
        str | None,
        typer.Option(
            metavar="DAYS",
            help="Write water's bill for a period: 2025, 2025-08 or 2025-08-10..2025-09-09.",
        ),
    ] = None,
    meter: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="With --period: settle on the meter. TOML with one series' keys."
        ),
    ] = None,
) -> None:
    """Write the reports again, and any result file that is lost. Or write a period's statement."""
    if meter and period is None:
        raise InputError("--meter needs --period")
    if period is None:
        from mwen.index import rebuild_reports

        for path in rebuild_reports(folder):
            typer.echo(path)
        return
    from mwen_common.record.agreement_record import open_record
    from mwen_common.report.period_statement import write_statement
    from mwen_common.settlement.meter import Meter
    from mwen_common.settlement.period_statement import Days, PeriodStatement

    days, readings = Days.parse(period), Meter(meter) if meter else None
    for place in agents_folders(folder):
        with open_record(place) as record:
            statement = PeriodStatement.of(record, days, readings)
        for path in write_statement(place, statement):
            typer.echo(path)
    output.warn(dict.fromkeys(readings.warnings if readings else ()))
    for what, gaps in ("no plan", statement.gaps), ("no meter reading", statement.meter_gaps):
        output.warn(f"{what} from {a:%Y-%m-%d %H:%M} to {b:%Y-%m-%d %H:%M}" for a, b in gaps)
    kwh = sum(each.kwh(each.meter) for each in statement.metered) if meter else statement.kwh
    typer.echo(f"Water pays {statement.bill:,.2f} for {kwh:,.0f} kWh.")
