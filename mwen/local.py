"""All three parties on this machine, each in a process of its own (see `mwen.child`)."""

import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mwen_common.errors import InputError, PeerError
from mwen_common.files import RUN_FILES

if TYPE_CHECKING:  # the parties start sooner if this process has not loaded numpy first
    from coordinator.negotiation import Progress

PARTIES = ("energy", "water", "coordinator")
# Spare threads and a search for plug-ins would only slow the start.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYDANTIC_DISABLE_PLUGINS": "1"}


def run_parties(
    case: Path,
    out: Path,
    settings: dict[str, object],
    roll: int | None,
    look_ahead: int,
    report: Callable[["Progress"], None],
) -> None:
    """Raises InputError, or PeerError if a party dies."""
    if roll is None:  # the parties do this too, but only if the run gets as far as opening
        for party, name in product(PARTIES, RUN_FILES):
            (out / party / name).unlink(missing_ok=True)
    with ExitStack() as stack:
        pipes = {
            party: stack.enter_context(_start(party, case / party / f"{party}.toml", out / party))
            for party in PARTIES
        }
        addresses, complaints = {}, []
        while True:
            match _receive(pipes):
                case party, "listening", address:
                    addresses[party] = address
                    if len(addresses) == 2:
                        with suppress(OSError):  # if it has ended, its last message says why
                            pipes["coordinator"].send((addresses, settings, roll, look_ahead))
                case _, "progress", progress:
                    report(progress)
                case party, "log", (name, level, text):
                    logging.getLogger(name).log(level, "%s: %s", party, text)
                case _, "bad input", text:
                    complaints.append(text)
                case _, "failed", error:
                    # One person owns all the files here, and may hear an agent's own words.
                    raise InputError("\n".join(sorted(complaints))) if complaints else error
                case _, "done", _:
                    return


def _receive(pipes: dict[str, Connection]) -> tuple[str, str, Any]:
    """The next message. The agents' come first, as they explain the coordinator's."""
    ready = wait(list(pipes.values()))
    party = next(party for party in PARTIES if pipes[party] in ready)
    try:
        sort, content = pipes[party].recv()
    except (EOFError, OSError):
        raise PeerError(f"the {party} process ended unexpectedly") from None
    return party, sort, content


@contextmanager
def _start(party: str, file: Path, out: Path) -> Iterator[Connection]:
    """The process ends with this context, or when its pipe closes because this process died."""
    ours, theirs = Pipe()
    level = logging.getLogger().getEffectiveLevel()
    arguments = map(str, (party, file, out, theirs.fileno(), level))
    with ours:
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "mwen.child", *arguments],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | ENVIRONMENT,
                process_group=0,  # Ctrl-C is for this process to handle
            )
        try:
            yield ours
        finally:
            process.kill()
            process.wait()
