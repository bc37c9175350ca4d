"""Water's own cheapest plan under its tariff, for when no plan is agreed. It needs no peer."""

import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mwen_common.files import ADVICE_FILE, os_errors_explained, write_atomically
from mwen_common.horizon import Horizon
from mwen_common.plant.site import Site
from mwen_common.protocol.terms import Contract
from mwen_common.record.agreement_record import AgreementRecord, open_record
from mwen_common.record.in_force import Entry, overlapping, period_of
from mwen_common.record.migration import Document
from mwen_common.record.past import Past
from mwen_common.record.schedule import Schedule
from mwen_common.record.tables import to_csv
from mwen_common.solver.milp import Search
from mwen_common.vectors import Vector
from water_agent.handlers.terminal_target import target_at_tariff
from water_agent.kinds import planner_of, read_both


@dataclass(frozen=True)
class Advice:
    entry: Entry
    kwh: float
    bill: float | None
    """What it would cost at the tariff, if there is one."""
    warnings: tuple[str, ...]


class NoAdvice(Exception):
    """Water has no plan. The arguments say which of its limits stand in the way."""


def advise(file: Path, horizon: Horizon, contract: Contract | None, folder: Path) -> Advice:
    """Plans from the state in the folder's record, and adds the plan to it.

    Raises InputError or NoAdvice.
    """
    with open_record(folder) as record:
        stated, _ = read_both(file, Past(horizon, record), by_name=True)
    tariff = np.array(contract.tariff) if contract else None
    if (pinned := stated.case.contract) and pinned.tariff is not None:
        tariff = pinned.tariff
    site, schedule = _cheapest(stated, tariff)
    warnings, kept = [*site.warnings()], horizon.kept
    if tariff is None:
        warnings.append(
            "neither file has a tariff in [contract], so this plan uses the least energy"
        )
    with open_record(folder, to_write=True) as record:
        entry = _keep(record, site, schedule)
        if agreed := overlapping(record.in_force(), entry.start, entry.end):
            warnings.append(
                f"an agreement is in force {period_of(agreed, entry.zone)}, and `mwen status` and "
                "--on-plan keep to that"
            )
    kwh = horizon.step_hours * schedule["p_water_kw"][: kept.steps]
    bill = None if tariff is None else float(tariff[: kept.steps] @ kwh)
    return Advice(entry, float(kwh.sum()), bill, tuple(warnings))


def _cheapest(site: Any, tariff: Vector | None) -> tuple[Site[Any], Schedule]:
    """Returns a checked schedule, and the site with the terminal conditions that it meets."""
    search = Search()
    for attempt in [site.guards()(site), site] if site.horizon.is_window else [site]:
        planner = planner_of(attempt, search)
        if tariff is not None and (stores := planner.stores()):
            target = target_at_tariff(stores, tariff)
            planner = planner_of(attempt.with_terminal(target=target), search)
        for plan in planner.baseline(tariff).plans[:1]:
            schedule = planner.schedule(planner.break_tie(plan))
            if broken := planner.check(schedule):
                raise NoAdvice(*(f"the plan fails its check: {limit}" for limit in broken))
            return planner.site, schedule
    raise NoAdvice(*planner.explain())


def _keep(record: AgreementRecord, site: Site[Any], schedule: Schedule) -> Entry:
    """Adds the advice to the record unless it repeats the last, and writes its file."""
    kept = site.horizon.kept
    start, end = kept.first_instant, kept.end_instant
    documents: dict[Document, str] = {
        "schedule": to_csv(schedule, kept.times),
        "start": site.start.model_dump_json(),
    }
    if not any(
        all(record.text(last, name) == text for name, text in documents.items())
        for last in record.advice()[-1:]
    ):
        period = start, end, kept.step_seconds, kept.timezone
        record.add_advice(Entry(secrets.token_hex(32), 0, *period, "", "advice", start), documents)
    with os_errors_explained(folder := record.path.parent):
        write_atomically(folder / ADVICE_FILE, documents["schedule"])
    return record.advice()[-1]
