"""Where a case's files lie, and where a local run's results go."""

from os import PathLike
from pathlib import Path

from mwen_common.errors import InputError
from mwen_common.files import RESULT_FILE, SCHEDULE_FILE

CENTRAL_FOLDER = "central"
CENTRAL_SCHEDULES = (f"energy_{SCHEDULE_FILE}", f"water_{SCHEDULE_FILE}")
CENTRAL_FILES = (RESULT_FILE, *CENTRAL_SCHEDULES)
INDEX_FILE = "index.html"


def case_folder(case: str | PathLike[str]) -> Path:
    folder = Path(case)
    files = [Path(party, f"{party}.toml") for party in ("energy", "water", "coordinator")]
    if missing := [str(file) for file in files if not (folder / file).is_file()]:
        cause = f"it lacks {', '.join(missing)}" if folder.is_dir() else "it is no folder"
        raise InputError(f"{folder} is not a case: {cause}. `mwen init DIR` writes an example")
    return folder


def default_out(case: Path, rolling: bool = False) -> Path:
    """A rolling run has a folder of its own, so that a single run does not replace its state."""
    return Path("results", case.resolve().name + "-rolling" * rolling)
