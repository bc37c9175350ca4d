"""The Python interface. Every party's process imports this module, so it imports little itself."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mwen.folders import CENTRAL_FILES, CENTRAL_FOLDER, INDEX_FILE, case_folder, default_out
from mwen_common.errors import InputError
from mwen_common.files import os_errors_explained

if TYPE_CHECKING:
    from coordinator.negotiation import Progress
    from mwen.results import CentralResult, RunResult


def run(
    case: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    method: Literal["ob-admm", "admm"] = "ob-admm",
    cold_start: bool = False,
    relax_first: bool = False,
    exact_steps: bool = False,
    rho: float | None = None,
    beta: float | None = None,
    window: int | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    roll: int | None = None,
    look_ahead: int = 0,
    from_: str | date | None = None,
    replan: bool = False,
    replan_if_needed: bool = False,
    compare: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> RunResult:
    """Run the three parties as local processes. The keywords are the options of `mwen run`.

    `out` is `results/<the case's name>` by default, with `-rolling` added for a rolling run. A run
    without a plan is a result like any other: see its `status`.
    Raises InputError, or PeerError if a party's process dies.
    """
    from coordinator.job.period import Period
    from mwen.local import run_parties

    settings: dict[str, object] = {
        "method": method,
        "cold_start": cold_start,
        "relax_first": relax_first,
        "exact_steps": exact_steps,
        "rho": rho,
        "beta": beta,
        "window": window,
        "max_iterations": max_iterations,
        "time_limit": time_limit,
        "gap": gap,
    }
    period = Period(
        roll,
        look_ahead,
        from_.isoformat() if isinstance(from_, date) else from_,
        replan,
        replan_if_needed,
    )
    if (
        method != "ob-admm"
        or relax_first
        or any(v is not None for v in (rho, beta, window, max_iterations, time_limit, gap))
    ):
        from coordinator.negotiation import Settings  # slow to import, and the defaults are sound

        Settings.of(**settings)
    if compare and period != Period():
        raise InputError("--compare is for a single horizon, and cannot go with --roll or --from")
    folder = case_folder(case)
    out = default_out(folder, bool(roll and not from_)) if out is None else Path(out)
    with os_errors_explained():
        run_parties(folder, out, settings, period, on_progress or (lambda _: None))
        for stale in INDEX_FILE, *(f"{CENTRAL_FOLDER}/{name}" for name in CENTRAL_FILES):
            with suppress(OSError):
                (out / stale).unlink()
        if compare:
            central(folder, out / CENTRAL_FOLDER)

    from mwen.index import write_index
    from mwen.results import RunResult
    from mwen_common.record.views import reporting

    result = RunResult.read(out)
    reporting(lambda: write_index(result))
    return result


def central(case: str | PathLike[str], out: str | PathLike[str] | None = None) -> CentralResult:
    """Solve the case as one owner would. Writes only if `out` is given. Raises InputError."""
    from mwen.one_owner import solve_central

    with os_errors_explained():
        return solve_central(case_folder(case), None if out is None else Path(out))
