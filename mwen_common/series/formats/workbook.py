"""The sheets of a workbook, which a process of its own reads under limits of memory and time.

calamine holds a sheet as a full rectangle, so one far cell in a small file asks for gigabytes.
It then aborts its process, and on some damaged files it panics. Neither may end an agent.
"""

import io
import os
import pickle
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

from mwen_common.series.formats.kinds import refuse_foreign_zip
from mwen_common.series.formats.sheets import Sheet
from mwen_common.text import MEGABYTE

MAX_UNPACKED_BYTES = 500 * MEGABYTE

_READER = "mwen_common.series.formats.workbook_process"


def read_workbook(data: bytes) -> list[Sheet]:
    """The reader gets 500 MB and 10 s, and 4 MB and 1 s more for each MB that the file unpacks
    to."""
    size = _unpacked_size(data)
    memory, seconds = 500 * MEGABYTE + 4 * size, 10 + size // MEGABYTE
    reader = subprocess.run(
        [sys.executable, "-P", "-S", "-m", _READER, str(memory), str(seconds)],
        input=data,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": _import_path(), "RUST_BACKTRACE": "0"},
    )
    if reader.returncode == 0:
        answer: list[Sheet] | str = pickle.loads(reader.stdout)
        if isinstance(answer, str):
            raise ValueError(answer)
        return answer
    if b"memory allocation" in reader.stderr or b"MemoryError" in reader.stderr:
        cause = f"spans more cells than fit in {memory // MEGABYTE} MB"
    elif reader.returncode < 0 and reader.returncode == -signal.SIGXCPU:
        cause = f"spans more cells than can be read in {seconds} s"
    else:
        raise ValueError(f"is not a readable workbook (its reader ended with {reader.returncode})")
    raise ValueError(f"{cause}; delete any cell that lies far from the table, or save it as CSV")


def _import_path() -> str:
    """Where this process finds mwen and calamine, however they were installed."""
    return os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])


def _unpacked_size(data: bytes) -> int:
    if not data.startswith(b"PK"):
        return len(data)
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise ValueError(f"is not a readable workbook ({error}); is it damaged?") from None
    refuse_foreign_zip([member.filename for member in members])
    size = sum(member.file_size for member in members)
    if size > MAX_UNPACKED_BYTES:
        raise ValueError(
            f"unpacks to {size // MEGABYTE} MB; the limit is {MAX_UNPACKED_BYTES // MEGABYTE} MB"
        )
    return size
