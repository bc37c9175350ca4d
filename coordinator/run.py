"""The coordinator's whole job: one run, or a rolling run's days one after another."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from coordinator.negotiation import Outcome, Progress, Settings
from coordinator.recovery import Connection, run_with_recovery
from coordinator.results import CoordinatorDay, CoordinatorResult
from coordinator.traffic import Traffic
from mwen_common.errors import NO_PLAN_EXIT_CODE, InputError
from mwen_common.files import REPORT_FILE, RESULT_FILE, write_atomically
from mwen_common.horizon import Horizon, Roll
from mwen_common.record.results import read_stored, status_after, to_json

JOURNAL_FILE = "journal"

log = logging.getLogger(__name__)


def coordinate(
    horizon: Horizon,
    settings: Settings,
    out: Path,
    connection: Connection,
    roll: int | None,
    look_ahead: int,
    report: Callable[[Progress], None],
) -> int:
    """Returns the exit code. Raises InputError or PeerError."""
    windows = _windows(horizon, roll, look_ahead)
    out.mkdir(parents=True, exist_ok=True)
    result = _unfinished(out / RESULT_FILE, windows, settings, look_ahead)
    if result:
        log.info("going on from %s", windows[len(result.days)].start)
        write_atomically(out / RESULT_FILE, to_json(result))
    else:
        (out / RESULT_FILE).unlink(missing_ok=True)
    (out / REPORT_FILE).unlink(missing_ok=True)

    windows = windows[len(result.days) if result else 0 :]
    if look_ahead and windows[0].days == 1:
        log.warning("there is no later day to look ahead to: raise `days` in coordinator.toml")
    for window in windows:
        tell = _dated(report, window) if roll else report
        outcome, traffic = run_with_recovery(connection, window, settings, out / JOURNAL_FILE, tell)
        result = _extended(result, window, outcome, traffic, settings, look_ahead)
        write_atomically(out / RESULT_FILE, to_json(result))
        if outcome.status != "agreed":
            break

    from coordinator.report import write_report  # here, so that it does not delay the start

    write_report(out)
    return 0 if result and result.status == "agreed" else NO_PLAN_EXIT_CODE


def _windows(horizon: Horizon, roll: int | None, look_ahead: int) -> list[Horizon]:
    """The look-ahead ends with the last day, or with the horizon's if that is later."""
    if roll is None:
        return [horizon]
    days = Roll(horizon.start, roll, spare_days=max(0, horizon.days - roll))
    try:
        return [
            replace(
                horizon,
                start=horizon.start + timedelta(n),
                days=min(1 + look_ahead, days.span - n),
                roll=days,
            )
            for n in range(roll)
        ]
    except ValueError as error:
        raise InputError(f"--roll {roll}: {error}") from None


def _unfinished(
    path: Path, windows: list[Horizon], settings: Settings, look_ahead: int
) -> CoordinatorResult | None:
    """The result of this same rolling run, if it has agreed some of these days but not all."""
    first = windows[0]
    if not first.roll or not path.exists():
        return None
    old = read_stored(CoordinatorResult, path)
    then = old.horizon
    same = (
        then.roll is not None
        and (then.roll.start, then.timezone) == (first.start, first.timezone)
        and (then.step_minutes, old.look_ahead) == (first.step_minutes, look_ahead)
        and old.settings == settings
    )
    if not same or not 0 < len(old.days) < len(windows):
        return None
    return old.model_copy(update={"status": "unfinished"})


def _extended(
    earlier: CoordinatorResult | None,
    window: Horizon,
    outcome: Outcome,
    traffic: Traffic,
    settings: Settings,
    look_ahead: int,
) -> CoordinatorResult:
    sent = sum(party.bytes_sent + party.bytes_received for party in (traffic.energy, traffic.water))
    days, power = (earlier.days, earlier.p_water_kw or ()) if earlier else ((), ())
    rounds, size = outcome.rounds + sum(d.rounds for d in days), sent + sum(d.bytes for d in days)
    if outcome.p_water_kw is not None:
        day = CoordinatorDay(
            start=window.start,
            steps=window.kept.steps,
            stop_reason=outcome.stop_reason,
            source=outcome.source,
            rounds=outcome.rounds,
            bytes=sent,
        )
        days, power = (*days, day), power + outcome.p_water_kw[: day.steps]
    return CoordinatorResult(
        status=status_after(window) if outcome.status == "agreed" else outcome.status,
        horizon=window,
        stop_reason=outcome.stop_reason,
        source=outcome.source,
        rounds=rounds,
        iterations=outcome.iterations,
        bytes=size,
        settings=settings,
        look_ahead=look_ahead,
        traffic=traffic,
        p_water_kw=power or None,
        days=days,
        history=outcome.history,
    )


def _dated(report: Callable[[Progress], None], window: Horizon) -> Callable[[Progress], None]:
    return lambda progress: report(replace(progress, phase=f"{window.start}: {progress.phase}"))
