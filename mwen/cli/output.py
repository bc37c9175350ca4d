"""What the commands print: results on standard output, progress and warnings on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from mwen.folders import INDEX_FILE

if TYPE_CHECKING:
    from coordinator.negotiation import Progress
    from mwen.results import CentralResult, RunResult
    from mwen.study.findings import Findings
    from mwen_common.horizon import Horizon
    from mwen_common.record.results import PartyResult
    from mwen_common.vectors import Vector

LOG_SECONDS = 5.0


class ProgressLog:
    """Passes on a line for each new phase, and for a long one every few seconds."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write, self._phase, self._due = write, "", 0.0

    def __call__(self, progress: Progress) -> None:
        if progress.phase != self._phase or time.monotonic() >= self._due:
            self._phase, self._due = progress.phase, time.monotonic() + LOG_SECONDS
            self._write(str(progress))


@contextmanager
def progress() -> Iterator[Callable[[Progress], None]]:
    """One live line in a terminal, and plain lines in a log."""
    if not sys.stderr.isatty():
        yield ProgressLog(lambda line: typer.echo(line, err=True))
        return
    from rich.console import Console

    with Console(stderr=True).status("starting the three parties") as status:
        yield lambda now: status.update(str(now))


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.secho(f"warning: {warning}", fg="yellow", err=True)


def show_series(horizon: Horizon, series: dict[str, Vector]) -> None:
    typer.echo(f"{horizon.steps} steps {horizon.period(0, horizon.steps)}, {horizon.timezone}")
    typer.echo("Series, in kW, kWh, m³/h, m³ and money per kWh:")
    table(
        {name: f"{v.min():.6g} to {v.max():.6g}, mean {v.mean():.6g}" for name, v in series.items()}
    )


def show_sources(sources: Iterable[str], err: bool = False) -> None:
    for source in sources:
        typer.echo(f"read {source}", err=err)


def show_no_plan(headline: str, reasons: Iterable[str]) -> None:
    typer.secho(headline, fg="red", bold=True)
    for reason in reasons:
        typer.echo(f"  {reason}")


def show_run(result: RunResult) -> None:
    energy, water, coordinator = result.energy, result.water, result.coordinator
    horizon, days = coordinator.horizon, coordinator.day_count
    so_many = f"{days} day{'s' * (days != 1)}"
    warn([*energy.warnings, *water.warnings])
    if result.status == "agreed" and coordinator.daily:
        typer.secho(f"In force: {_in_force(coordinator)}.", fg="green", bold=True)
        typer.echo(f"Over the {so_many} agreed in this folder:")
    elif result.status == "agreed":
        what = so_many if horizon.roll else f"a plan {horizon.period(0, horizon.steps)}"
        typer.secho(f"Agreed {what} in {coordinator.rounds} rounds.", fg="green", bold=True)
    else:
        proved = result.status == "infeasible"
        verdict = "No plan exists" if proved else "No agreement: no plan was found"
        kept = f" Still in force: {_in_force(coordinator)}." if coordinator.agreement else ""
        reasons = [f"{side.party}: {line}" for side in (energy, water) for line in side.explanation]
        show_no_plan(f"{verdict} for {horizon.start}.{kept}", reasons)
    table(_figures(result) | {"Reports": str(result.out / INDEX_FILE)})
    if energy.advice:
        typer.secho(energy.advice, fg="yellow")


def _in_force(result: PartyResult) -> str:
    return f"{result.in_force_from:%Y-%m-%d %H:%M} to {result.in_force_until:%Y-%m-%d %H:%M}"


def _figures(result: RunResult) -> dict[str, str]:
    energy, water, cost = result.energy, result.water, result.cost

    def money(amount: float) -> str:
        return _money(amount, energy.currency)

    optimum = result.central.cost if result.central else None
    compared = {} if optimum is None else {"One owner": money(optimum)}
    if water.network and result.central and result.central.explanation:
        compared = {"One owner": result.central.explanation[0]}
    if water.bill is None:
        return compared
    bill = f"{money(water.bill)} for {water.energy_kwh:,.0f} kWh"
    if cost is None:  # some agreements were given back, without their costs
        return compared | {"Water's bill": bill}
    rows = {"Cost": money(cost)} | compared
    if energy.lower_bound is not None and cost:
        distance = (cost - energy.lower_bound) / abs(cost)
        rows["Cost"] += f", within {max(distance, 1e-5):.3%} of the best possible"
    elif water.network:
        rows["Cost"] += ", with no bound on the best possible, as a network's search proves none"
    if energy.saving is None or energy.separate_cost is None:
        rows["Apart"] = "the microgrid could not serve water's stand-alone plan"
        if known := [day.saving for day in energy.days if day.saving is not None]:
            rows["Apart"] += f" on {len(energy.days) - len(known)} of the days"
            rows["Saving"] = f"{money(sum(known))} on the others"
    else:
        share = (
            f" ({energy.saving / abs(energy.separate_cost):.1%})" if energy.separate_cost else ""
        )
        rows["Apart"] = money(energy.separate_cost)
        if round(energy.stored_value or 0.0, 2):
            rows["In store"] = f"{money(energy.stored_value or 0.0)} more than apart"
        rows["Saving"] = money(energy.saving) + share
    rows["Water's bill"] = bill
    if water.contract_gain is not None and water.gain is not None and energy.gain is not None:
        rows["Gains"] = f"water {money(water.gain)}, the microgrid {money(energy.gain)}"
    if energy.shed_kwh:
        rows["LOAD SHED"] = f"{energy.shed_kwh:,.1f} kWh"
    if energy.curtailed_kwh:
        rows["Curtailed"] = f"{energy.curtailed_kwh:,.1f} kWh of renewable power"
    if "time_limit" in (result.coordinator.search_ended, result.coordinator.stop_reason):
        rows["Stopped"] = "at the time limit"
    if result.coordinator.source == "stand_alone" and not result.coordinator.is_day_by_day:
        rows["Plan"] = "water's stand-alone plan, as the search found none cheaper"
    return rows


def show_central(result: CentralResult, out: Path) -> None:
    warn(result.warnings)
    if result.cost is None:
        proved = result.status == "infeasible"
        show_no_plan("No plan exists." if proved else "No plan was found.", result.explanation)
    else:
        plan = "optimum" if result.lower_bound is not None else "best plan, which has no bound,"
        typer.echo(f"One owner's {plan} costs {_money(result.cost, result.currency)}. See {out}")


def show_study(found: dict[str, Findings]) -> None:
    for label, findings in found.items():
        if not findings.tariff:
            show_no_plan(f"{label}: {findings.status.replace('_', ' ')}", [findings.problem])
            continue
        typer.secho(label, bold=True)
        rows = {"Tariff alone": _money(findings.tariff.cost, findings.currency)}
        for name, way in ("Price passed on", findings.posted), ("Negotiated", findings.negotiated):
            if (saving := findings.saving(way)) is not None:
                rows[name] = f"saves {_money(saving, findings.currency)}"
        for name, way in ("Tariff alone", findings.tariff), ("Price passed on", findings.posted):
            if way and way.unserved_days:
                rows[name] += f", but could not be served on {way.unserved_days} day(s)"
        for name, way in zip([*rows], findings.ways.values(), strict=True):
            if lived := way.realised:
                saving = findings.realised_saving(way)
                amount = sum(lived.costs) if way is findings.tariff else saving
                shown = "unknown" if amount is None else _money(amount, findings.currency)
                rows[name] += (
                    f"; realised {shown}, with "
                    f"{lived.override_hours:.1f} h of override and {lived.shed_kwh:,.0f} kWh shed"
                )
        table(rows)


def _money(amount: float, currency: str | None) -> str:
    return f"{round(amount, 2) + 0.0:,.2f} {currency or ''}".strip()


def table(rows: dict[str, str]) -> None:
    width = max(map(len, rows), default=0)
    for label, text in rows.items():
        typer.echo(f"  {label:<{width}}  {text}")
