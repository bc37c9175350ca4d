"""`mwen water plan`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from mwen.cli import options, output
from mwen.cli.connections import Out
from mwen.cli.serve import CommandSeconds
from mwen_common.errors import NO_PLAN_EXIT_CODE, InputError
from mwen_common.files import ADVICE_FILE


def plan(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="water.toml")],
    horizon: Annotated[
        Path, typer.Option(metavar="FILE", help="coordinator.toml, for its steps and its tariff.")
    ],
    from_: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="WHEN", help="From then to the end of that day, as for `mwen run`."
        ),
    ] = None,
    look_ahead: options.LookAhead = 0,
    out: Out = Path("results"),
    on_plan: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND", help="Is given a CSV file of the steps that have no agreement."
        ),
    ] = None,
    command_seconds: CommandSeconds = 60,
) -> None:
    """Make water's own cheapest plan under the tariff, as advice. It calls no one."""
    from coordinator.job.config import Contracts
    from coordinator.job.period import Period
    from mwen_common.record.agreement_record import open_record
    from mwen_common.record.commands import Command
    from mwen_common.record.elapsed import final_steps
    from mwen_common.record.on_plan import OnPlan
    from water_agent.advice import NoAdvice, advise

    if look_ahead and from_ is None:
        raise InputError("--look-ahead needs --from")
    command, folder = Command.parse("--on-plan", on_plan, command_seconds), out / "water"
    period, contracts = Period(None, look_ahead, from_), Contracts(horizon)
    (window,) = period.horizons(horizon)
    with open_record(folder) as record:
        final = final_steps(record, window.first_instant, window.kept.end_instant)
    if final and from_ is None:
        raise InputError(f"{final}; use --from now")
    if final:
        (window,) = period.from_step_at(time.time(), [window])
        output.warn([f"{final}, so the plan starts with the step under way"])
    while True:
        try:
            advice = advise(file, window, contracts.read(window), folder)
            break
        except NoAdvice as failure:
            output.show_no_plan(f"No plan was found for {window.start}.", failure.args)
            raise typer.Exit(NO_PLAN_EXIT_CODE) from None
        except InputError:
            if window == window.kept:
                raise
            window = replace(window, days=window.days - 1)
    if (days := window.days - window.kept.days) < look_ahead:
        output.warn([f"the files cover a look-ahead of only {days} day(s)"])
    output.warn(advice.warnings)
    typer.echo(f"Advice {window.period(0, window.kept.steps)}, neither agreed nor billed:")
    cost = {} if advice.bill is None else {"At the tariff": f"{advice.bill:,.2f}"}
    output.table(
        {"Energy": f"{advice.kwh:,.0f} kWh", **cost, "Schedule": str(folder / ADVICE_FILE)}
    )
    if command and not OnPlan(command, folder).load(advice.entry):
        raise typer.Exit(1)
