"""Running `mwen` as a user does, and timing the whole process."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from mwen.results import CentralResult, RunResult
from mwen_common.files import RESULT_FILE
from mwen_common.record.results import read_stored

ROOT = Path(__file__).resolve().parents[1]
RELEASES = FIRST_RELEASE, SECOND_RELEASE = "ccf3197", "032f8d3"
SHARED = ROOT.parent / "shared"


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float
    """The peak resident memory of the largest process."""
    cores: float
    """How many were busy, on average."""


def timed(*arguments: object, patience: int = 0, source: Path = ROOT) -> Usage:
    """From the tree at `source`. Raises TimeoutError after `patience` seconds, unless that is 0."""
    start = time.perf_counter()
    command = [sys.executable, "-P", "-m", "mwen", *map(str, arguments)]
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": str(source)},
        preexec_fn=lambda: signal.alarm(patience),
    ) as process:
        assert process.stderr
        errors = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) == -signal.SIGALRM:
        raise TimeoutError
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        raise SystemExit(f"{' '.join(command)} failed:\n{errors}")
    seconds = time.perf_counter() - start
    return Usage(seconds, usage.ru_maxrss / 1024, (usage.ru_utime + usage.ru_stime) / seconds)


def run(case: Path, out: Path, *options: object, source: Path = ROOT) -> tuple[RunResult, Usage]:
    usage = timed("run", case, "--out", out, *options, source=source)
    return RunResult.read(out), usage


def central(case: Path, out: Path, patience: int = 0) -> tuple[CentralResult, Usage]:
    usage = timed("central", case, "--out", out, patience=patience)
    return read_stored(CentralResult, out / RESULT_FILE), usage


def with_disclosure(case: Path, level: str, folder: Path) -> Path:
    """A copy of the case, in which both operators have chosen this level."""
    shutil.copytree(case, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    for party in "energy", "water":
        file = folder / party / f"{party}.toml"
        file.write_text(f'disclosure = "{level}"\n{file.read_text("utf-8")}', "utf-8")
    return folder


def with_contract(
    case: Path, tariff: float | list[float], water_share: float, folder: Path
) -> Path:
    """A copy of a case that has none."""
    shutil.copytree(case, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    with (folder / "coordinator" / "coordinator.toml").open("a") as file:
        file.write(f"\n[contract]\ntariff = {tariff}\nwater_share = {water_share}\n")
    return folder


def above(cost: float | None, optimum: float | None) -> float | None:
    """In percent of the optimum's size."""
    return None if cost is None or not optimum else 100 * (cost - optimum) / abs(optimum)


def percent(value: float | None) -> str:
    return "–" if value is None else f"{round(value, 4) + 0.0:.4f}%"


def heading(*titles: str) -> None:
    """Tables are printed as Markdown."""
    row(titles)
    print("|---" * len(titles) + "|")


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def unpack_release(folder: Path, commit: str = FIRST_RELEASE) -> Path:
    """Writes the source of a commit, from the git history, into the folder."""
    folder.mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder
