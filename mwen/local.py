"""All three parties on this machine, each in a process of its own (see `mwen.launcher`)."""

import logging
import os
import re
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from importlib import import_module
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import TYPE_CHECKING, Any

from mwen import launcher
from mwen.folders import PARTIES
from mwen_common.errors import InputError, PeerError

if TYPE_CHECKING:  # the parties start sooner if this process has not loaded numpy first
    from coordinator.job.period import Period
    from coordinator.negotiation import Progress

# Spare threads and a search for plug-ins would only slow the start.
ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYDANTIC_DISABLE_PLUGINS": "1"}

Pipes = dict[str, Connection]
"""To each party's process."""
Launch = Callable[[Sequence[Connection], list[int]], AbstractContextManager[None]]
"""Runs the launcher, given our ends of the pipes and the descriptors of the parties' ends."""

_early: list[Pipes] = []


@contextmanager
def started_early() -> Iterator[None]:
    """Starts the processes for the next `run_parties`, which then tells them what to run.

    Only for a process that has just begun, and so has no threads or data that a fork would copy.
    """
    with _start(_fork_launcher) as pipes:
        _early.append(pipes)
        yield


def run_parties(
    case: Path,
    out: Path,
    settings: dict[str, object],
    period: "Period",
    report: Callable[["Progress"], None],
) -> None:
    """Raises InputError, or PeerError if a party dies."""
    with (
        _socket_folder() as sockets,
        nullcontext(_early.pop()) if _early else _start(_spawn_launcher) as pipes,
    ):
        level = logging.getLogger().getEffectiveLevel()
        for party, pipe in pipes.items():
            with suppress(OSError):  # if it has ended, that shows below
                pipe.send((case / party / f"{party}.toml", out / party, Path(sockets), level))
                if party == "coordinator":
                    pipe.send((settings, period))
        import_module("mwen.index")  # needed at the end, and a core is idle now
        addresses, complaints, cost, bound = {}, [], None, None
        while True:
            match _receive(pipes):
                case party, "listening", address:
                    addresses[party] = address
                    if len(addresses) == 2:
                        with suppress(OSError):  # if it has ended, its last message says why
                            pipes["coordinator"].send(addresses)
                case _, "progress", progress:
                    report(replace(progress, cost=cost, bound=bound))
                case _, "cost", figures:
                    cost, bound = figures
                case party, "log", (name, level, text):
                    logging.getLogger(name).log(level, "%s: %s", party, text)
                case _, "bad input", text:
                    complaints.append(text)
                case _, "failed", error:
                    # One person owns all the files here, and may hear an agent's own words.
                    raise InputError("\n".join(sorted(complaints))) if complaints else error
                case _, "done", _:
                    return


def _socket_folder() -> TemporaryDirectory[str]:
    """Only this user can open it, and so call the agents. A socket's path must be short."""
    is_plain = re.fullmatch(r"[\w/.-]{1,80}", gettempdir(), re.ASCII)
    return TemporaryDirectory(prefix="mwen-", dir=None if is_plain else "/tmp")


def _receive(pipes: Pipes) -> tuple[str, str, Any]:
    """The next message. The agents' come first, as they explain the coordinator's."""
    ready = wait(list(pipes.values()))
    party = next(party for party in PARTIES if pipes[party] in ready)
    try:
        sort, content = pipes[party].recv()
    except (EOFError, OSError):
        raise PeerError(f"the {party} process ended unexpectedly") from None
    return party, sort, content


@contextmanager
def _start(launch: Launch) -> Iterator[Pipes]:
    """The parties end with this context, or when their pipes close because this process died."""
    ours, theirs = zip(*(Pipe() for _ in PARTIES), strict=True)
    with ExitStack() as stack:
        for end in *ours, *theirs:
            stack.enter_context(end)
        stack.enter_context(launch(ours, [end.fileno() for end in theirs]))
        for end in theirs:
            end.close()
        yield dict(zip(PARTIES, ours, strict=True))


@contextmanager
def _spawn_launcher(_: Sequence[Connection], descriptors: list[int]) -> Iterator[None]:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "mwen.launcher", *map(str, descriptors)],
        stdin=subprocess.DEVNULL,
        pass_fds=descriptors,
        env=os.environ | ENVIRONMENT,
        process_group=0,  # Ctrl-C is for this process to handle
    ) as process:
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def _fork_launcher(ours: Sequence[Connection], descriptors: list[int]) -> Iterator[None]:
    """The same, without the time that a new interpreter takes to start."""
    if not (process := os.fork()):
        try:
            os.setpgid(0, 0)
            os.environ.update(ENVIRONMENT)
            for end in ours:
                end.close()
            launcher.main(descriptors)
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    try:
        yield
    finally:
        with suppress(OSError):
            os.kill(process, signal.SIGTERM)
            os.waitpid(process, 0)
