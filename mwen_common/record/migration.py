"""Turning a results folder of the first release, which had no record, into agreements.

Each agreed day becomes one. Its terms are only the period and the power, since that is all that
the three parties' folders have in common, and so it gets the same id in each.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, timedelta
from pathlib import Path
from typing import Any, Literal

from mwen_common.clock import local
from mwen_common.errors import InputError, StorageError
from mwen_common.files import RECORD_FILE, RESULT_FILE, SCHEDULE_FILE, STATEMENT_FILE
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement
from mwen_common.record.in_force import Entry
from mwen_common.record.results import PartyResult, read_stored, status_after
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import Carried, State, UnitState
from mwen_common.record.tables import from_csv, rows_of, to_csv

Document = Literal[
    "terms",
    "energy_signature",
    "water_signature",
    "result",
    "day",
    "look_ahead",
    "schedule",
    "statement",
    "amounts",
    "separate_schedule",
    "account",
    "network_plan",
    "lived",
    "start",
    "end",
]
"""What is kept with an agreement.

- `terms`, `energy_signature` and `water_signature` are as in `agreement.json`.
- `result` and `day` are as in `result.json`, for this agreement alone.
- `schedule`, `statement` and `look_ahead` are its rows of those CSV files.
- `amounts` has its costs and bills by step, and `separate_schedule` the schedule of separate
  operation. Both serve when a part of it is superseded.
- `account` has energy's running balances by step: `stored_value`, and without a contract what water
  has paid for each of the billing period's peaks.
- `network_plan` is `plan.inp`, compressed by zlib and written in base 64.
- `lived` is what really happened in a study, in the schedule's columns.
- `start` and `end` are the plant before and after it: once as `coordinated`, and once as
  `separate`, had the two run apart.
"""

LONG_AGO = 1e12
"""In hours."""


def released_agreements(folder: Path) -> Iterator[tuple[Entry, dict[Document, str]]]:
    path = folder / RESULT_FILE
    if not path.exists():
        return
    try:
        result = read_stored(PartyResult, path)
        if result.agreement is None:
            yield from _agreements(folder, result, json.loads(path.read_bytes()))
            return
    except (InputError, OSError, ValueError, KeyError, TypeError) as error:
        cause = (
            error if isinstance(error, InputError | OSError) else f"{folder}: files that disagree"
        )
        raise StorageError(
            f"{cause}, so the earlier results cannot be taken into a record; "
            f"restore them, or move {folder} away"
        ) from None
    raise StorageError(
        f"{folder / RECORD_FILE}: missing, though {RESULT_FILE} is of an agreement in it; "
        "restore it from a backup, or move the folder away to start a new record"
    )


def _agreements(
    folder: Path, result: PartyResult, fields: dict[str, Any]
) -> Iterator[tuple[Entry, dict[Document, str]]]:
    is_agent, first = fields["party"] != "coordinator", 0
    files: dict[Document, str] = {"schedule": SCHEDULE_FILE, "statement": STATEMENT_FILE}
    tables = {
        name: (folder / file).read_text("utf-8")
        for name, file in files.items()
        if is_agent and result.days
    }
    for number, (day, figures) in enumerate(zip(result.days, fields["days"], strict=True), 1):
        horizon = result.horizon
        if horizon.roll and day.start != horizon.start:
            horizon = replace(horizon, start=day.start, days=1)
        steps, first = slice(first, first + day.steps), first + day.steps
        documents = {name: rows_of(text, steps) for name, text in tables.items()}
        if is_agent:
            schedule, statement = (from_csv(documents[name]) for name in files)
            documents |= _private(folder, horizon, schedule, statement)
        power = statement["p_water_kw"].tolist() if is_agent else fields["p_water_kw"][steps]
        if len(power) != day.steps:
            raise ValueError
        agreement = Agreement(
            number=number,
            start=local(horizon.first_instant, UTC),
            timezone=horizon.timezone,
            step_minutes=horizon.step_minutes,
            p_water_kw=power,
        )
        documents["terms"], documents["day"] = agreement.model_dump_json(), json.dumps(figures)
        documents["result"] = json.dumps(_of_one_day(fields, figures, horizon))
        yield Entry.of(agreement, fields.get("run_id", ""), horizon), documents


def _of_one_day(fields: dict[str, Any], day: dict[str, Any], horizon: Horizon) -> dict[str, Any]:
    window = fields["horizon"] | {"start": day["start"], "days": horizon.days}
    own = {"status": status_after(horizon), "horizon": window, "days": [day], "explanation": []}
    if fields["party"] == "coordinator":
        history = fields["history"] if window == fields["horizon"] else []
        own |= {"p_water_kw": None, "history": history}
    return fields | {name: day[name] for name in day.keys() & fields.keys()} | own


def _private(
    folder: Path, horizon: Horizon, schedule: Schedule, statement: Schedule
) -> dict[Document, str]:
    hours = horizon.step_hours
    amounts = {
        "metered_bill": statement["amount"],
        "stand_alone_bill": statement["stand_alone_amount"],
        "energy_kwh": hours * statement["p_water_kw"],
        "stand_alone_kwh": hours * statement["stand_alone_kw"],
    }
    start = _state(folder, horizon, horizon.start) or _assumed(schedule)
    documents: dict[Document, str] = {
        "amounts": to_csv(amounts, horizon.kept.times),
        "start": start.model_dump_json(),
    }
    if end := _state(folder, horizon, horizon.start + timedelta(1)):
        documents["end"] = end.model_dump_json()
    return documents


def _state(folder: Path, horizon: Horizon, day: date) -> Carried | None:
    path = folder / "state" / f"{day}.json"
    return read_stored(Carried, path) if horizon.roll and path.exists() else None


def _assumed(schedule: Schedule) -> Carried:
    """The first release kept no state for a run's start. Its units count as long off."""
    endings = ("_on", "_level_kwh", "_level_m3")
    names = {name.removesuffix(end) for name in schedule for end in endings if name.endswith(end)}
    off = UnitState(initially_on=False, hours_in_initial_state=LONG_AGO)
    state = State(units=dict.fromkeys(sorted(names), off))
    return Carried(coordinated=state, separate=state)
