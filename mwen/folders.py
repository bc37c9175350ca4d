"""Where a case's files lie, and where a local run's results go."""

from os import PathLike
from pathlib import Path

from mwen_common.errors import InputError
from mwen_common.files import RECORD_FILE, RESULT_FILE, SCHEDULE_FILE

PARTIES = ("energy", "water", "coordinator")
CENTRAL_FOLDER = "central"
CENTRAL_SCHEDULES = (f"energy_{SCHEDULE_FILE}", f"water_{SCHEDULE_FILE}")
CENTRAL_FILES = (RESULT_FILE, *CENTRAL_SCHEDULES)
INDEX_FILE = "index.html"


def case_folder(case: str | PathLike[str]) -> Path:
    folder = Path(case)
    files = [Path(party, f"{party}.toml") for party in PARTIES]
    if missing := [str(file) for file in files if not (folder / file).is_file()]:
        cause = f"it lacks {', '.join(missing)}" if folder.is_dir() else "it is no folder"
        raise InputError(f"{folder} is not a case: {cause}. `mwen init DIR` writes an example")
    return folder


def party_folder(folder: Path) -> Path:
    """It may also be named by the `--out` folder above it, if it is the only one there."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder")
    inside = [folder / party for party in PARTIES if (folder / party).is_dir()]
    if len(inside) > 1:
        raise InputError(f"{folder} holds several parties' folders; name one, such as {inside[0]}")
    place = inside[0] if inside else folder
    if not any((place / name).exists() for name in (RECORD_FILE, RESULT_FILE)):
        raise InputError(f"{place} holds no party's results")
    return place


def agents_folders(folder: Path) -> list[Path]:
    """Those under a run's folder, or else the one that is named."""
    inside = [folder / party for party in PARTIES[:2] if (folder / party).is_dir()]
    return [party_folder(place) for place in inside or [folder]]


def default_out(case: Path, rolling: bool = False) -> Path:
    """A rolling run has its own, or a single run would supersede its first day."""
    return Path("results", case.resolve().name + "-rolling" * rolling)
