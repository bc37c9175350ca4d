"""The command that compares cases and their variants."""

from functools import cache, partial
from pathlib import Path
from typing import Annotated

import typer

from mwen.cli import options, output
from mwen_common.errors import NO_PLAN_EXIT_CODE, InputError


def study(
    cases: Annotated[list[Path], typer.Argument(metavar="CASE...", help="One case, or several.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B",
            help="Try each of these values, as in tank.capacity=30,60. May be repeated.",
        ),
    ] = None,
    roll: options.Roll = None,
    look_ahead: options.LookAhead = 0,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    replan_if_needed: Annotated[
        bool,
        typer.Option(
            "--replan-if-needed",
            help="With --roll and actual series: plan again within a day when a limit is at risk.",
        ),
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where results go.")] = Path(
        "results/study"
    ),
    jobs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Rows to run at once.", show_default="one per core"),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the rows on this Dask cluster.")
    ] = None,
) -> None:
    """Compare a tariff, the import price passed on, and negotiation, for each case and variant."""
    from coordinator.job.period import Period
    from coordinator.negotiation import Settings
    from mwen.study.job import Options
    from mwen.study.procedure import PAGE_FILE, TABLE_FILE, conduct
    from mwen.study.rows import rows_of
    from mwen.study.variation import Variation

    Period(roll, look_ahead), Settings.of(time_limit=time_limit, gap=gap)  # these check them
    if jobs and scheduler:
        raise InputError("--jobs is for this machine; on a cluster, set each worker's --nthreads")
    if replan_if_needed and not roll:
        raise InputError("--replan-if-needed needs --roll")
    passed_on = Options(
        roll=roll,
        look_ahead=look_ahead,
        time_limit=time_limit,
        gap=gap,
        replan_if_needed=replan_if_needed,
    )
    warn_once = cache(lambda warning: output.warn([warning]))
    rows = rows_of(cases, [*map(Variation.parse, vary or ())], passed_on, warn_once)
    conduct(rows, out, scheduler, jobs, partial(typer.echo, err=True))

    found = {row.label: row.findings for row in rows if row.findings}
    for findings in found.values():
        for warning in findings.warnings:
            warn_once(warning)
    output.show_study(found)
    output.table({"Table": str(out / TABLE_FILE), "Charts": str(out / PAGE_FILE)})
    is_whole = all(findings.status == "agreed" for findings in found.values())
    raise typer.Exit(0 if is_whole else NO_PLAN_EXIT_CODE)
