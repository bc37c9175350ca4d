"""An operator's own programs, which are shown a schedule.

No shell runs them, though a command is split into words as a shell would split it.
"""

import logging
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Self

from mwen_common.clock import local
from mwen_common.errors import InputError
from mwen_common.files import os_errors_explained

log = logging.getLogger(__name__)


def period_variables(start: int, end: int, zone: tzinfo) -> dict[str, str]:
    return {"MWEN_FROM": local(start, zone).isoformat(), "MWEN_UNTIL": local(end, zone).isoformat()}


@dataclass(frozen=True)
class Command:
    option: str
    arguments: tuple[str, ...]
    seconds: float

    @classmethod
    def parse(cls, option: str, text: str | None, seconds: float) -> Self | None:
        if text is None:
            return None
        try:
            arguments = shlex.split(text)
        except ValueError as error:
            raise InputError(f"{option}: {str(error).lower()}") from None
        if not (arguments and shutil.which(arguments[0])):
            raise InputError(f"{option}: {text!r} does not start with a program that can be run")
        return cls(option, tuple(arguments), seconds)

    def succeeds(self, schedule: str, folder: Path, environment: Mapping[str, str]) -> bool:
        """Its last argument is a file with the schedule. What it prints goes to this host's log."""
        with (
            os_errors_explained(folder),
            NamedTemporaryFile(
                "w", encoding="utf-8", dir=folder, prefix=".", suffix=".csv"
            ) as file,
        ):
            file.write(schedule)
            file.flush()
            fault = self._run(Path(file.name).resolve(), environment)
        if fault:
            log.warning("the command of %s %s", self.option, fault)
        return not fault

    def _run(self, file: Path, environment: Mapping[str, str]) -> str | None:
        try:
            process = subprocess.Popen(
                [*self.arguments, file],
                stdin=subprocess.DEVNULL,
                env={**os.environ, **environment},
                start_new_session=True,
            )
        except OSError as error:
            return f"could not be started: {error.strerror}"
        try:
            return f"exited with {code}" if (code := process.wait(self.seconds)) else None
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # with whatever it has started
            process.wait()
            return f"was stopped after {self.seconds:g} s (--command-seconds)"
