"""The Python interface. Every party's process imports this module, so it imports little itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mwen_common.errors import InputError

if TYPE_CHECKING:
    from coordinator.negotiation import Progress
    from mwen.results import CentralResult, RunResult

CENTRAL_FOLDER = "central"
INDEX_FILE = "index.html"


def run(
    case: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    method: Literal["ob-admm", "admm"] = "ob-admm",
    cold_start: bool = False,
    exact_steps: bool = False,
    rho: float | None = None,
    beta: float | None = None,
    window: int | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    roll: int | None = None,
    look_ahead: int = 0,
    compare: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> RunResult:
    """Run the three parties as local processes. The keywords are the options of `mwen run`.

    `out` is `results/<the case's name>` by default. A run without a plan is a result like any
    other: see its `status`. Raises InputError, or PeerError if a party's process dies.
    """
    from coordinator.negotiation import Settings
    from mwen.local import run_parties

    settings = Settings.of(
        method=method,
        cold_start=cold_start,
        exact_steps=exact_steps,
        rho=rho,
        beta=beta,
        window=window,
        max_iterations=max_iterations,
        time_limit=time_limit,
    )
    if compare and roll:
        raise InputError("--compare is for a single horizon, and cannot go with --roll")
    folder = case_folder(case)
    out = default_out(folder) if out is None else Path(out)
    with _writing():
        for stale in out / INDEX_FILE, out / CENTRAL_FOLDER / "result.json":
            stale.unlink(missing_ok=True)
        run_parties(folder, out, settings, roll, look_ahead, on_progress or (lambda _: None))
        if compare:
            central(folder, out / CENTRAL_FOLDER)

        from mwen.index import write_index
        from mwen.results import RunResult

        write_index(out)
    return RunResult.read(out)


def central(case: str | PathLike[str], out: str | PathLike[str] | None = None) -> CentralResult:
    """Solve the case as one owner would. Writes only if `out` is given. Raises InputError."""
    from mwen.one_owner import solve_central

    with _writing():
        return solve_central(case_folder(case), None if out is None else Path(out))


def case_folder(case: str | PathLike[str]) -> Path:
    folder = Path(case)
    files = [Path(party, f"{party}.toml") for party in ("energy", "water", "coordinator")]
    if missing := [str(file) for file in files if not (folder / file).is_file()]:
        cause = f"it lacks {', '.join(missing)}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a case: {cause}. `mwen init DIR` writes an example")
    return folder


def default_out(case: Path) -> Path:
    return Path("results", case.resolve().name)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
