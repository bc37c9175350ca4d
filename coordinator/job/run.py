"""The coordinator's whole job: one agreement for each horizon that a command asks for."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from coordinator.job.catch_up import catch_up
from coordinator.job.config import Contracts
from coordinator.job.daily import Daily
from coordinator.job.negotiator import Negotiator, NoPlan
from coordinator.job.period import Period
from coordinator.job.rolling import agree_rolling
from coordinator.link.agent_client import Connection
from coordinator.link.journal import Journal
from coordinator.negotiation import Progress, Settings
from coordinator.output.record import CoordinatorRecord
from mwen_common.errors import StorageError
from mwen_common.files import os_errors_explained
from mwen_common.horizon import Horizon
from mwen_common.record.agreement_record import open_record
from mwen_common.record.health import Health
from mwen_common.record.in_force import Mode, overlapping, period_of

JOURNAL_FILE = "journal"

log = logging.getLogger(__name__)


def coordinate(
    file: Path,
    period: Period,
    settings: Settings,
    out: Path,
    connection: Connection,
    report: Callable[[Progress], None],
) -> bool:
    """Agrees the period on the terms in this coordinator.toml, and says whether all of it is.

    Raises InputError or PeerError.
    """
    horizons = period.horizons(file)
    first = horizons[0]
    if trouble := Health(out).trouble():
        raise StorageError(trouble)
    with (
        os_errors_explained(out),
        closing(Journal(out / JOURNAL_FILE)) as journal,
        open_record(out, to_write=True) as opened,
    ):
        record = CoordinatorRecord(opened)
        unconfirmed = {entry.id for entry in record.entries() if not entry.is_confirmed}
        mode: Mode = "daily" if first.calendar else "single"
        confirmer = catch_up(connection, record, mode)
        negotiator = Negotiator(confirmer, journal, Contracts(file), settings, report)
        if not first.calendar:
            _warn_of_daily_plans(record, horizons)
        try:
            if first.calendar:
                Daily(negotiator, period).agree(horizons)
            elif first.roll:
                agree_rolling(negotiator, horizons, period.look_ahead, unconfirmed)
            else:
                negotiator.agree(first)
        except NoPlan as failure:
            if not failure.is_refused and (
                advice := period.advice_after(failure.horizon, horizons)
            ):
                log.warning("%s", advice)
            return False
        return True


def _warn_of_daily_plans(record: CoordinatorRecord, horizons: Sequence[Horizon]) -> None:
    first, last = horizons[0], horizons[-1]
    parts = overlapping(record.in_force(), first.first_instant, last.kept.end_instant)
    if daily := [part for part in parts if part.entry.mode == "daily"]:
        log.warning(
            "without --from, this run may supersede what was agreed with it %s",
            period_of(daily, first.zone),
        )
