"""The processes that run EPANET.

The toolkit holds Python's lock and is not safe in threads. In processes of its own it uses every
core, leaves health checks their turn, and cannot take the agent with it if a file crashes it.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir, suppress
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from water_agent.epanet.jobs import Refused

R = TypeVar("R")

COUNT = min(os.cpu_count() or 1, 4)
"""No answer depends on how many there are."""

_thread = threading.local()


def in_workers(function: Callable[..., R], calls: Iterable[Sequence[Any]]) -> list[R]:
    """Calls a function of `toolkit.py` with each list of arguments. Raises Refused."""
    return list(_pool(os.getpid()).map(lambda arguments: _ask(function, arguments), calls))


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Each thread has one worker. A fork has no threads, and so gets a pool of its own."""
    if not find_spec("epanet"):
        raise Refused("EPANET is not installed; add it with: pip install 'mwen[epanet]'")
    return ThreadPoolExecutor(COUNT, "epanet")


def _ask(function: Callable[..., R], arguments: Sequence[Any]) -> R:
    worker = _thread.worker = getattr(_thread, "worker", None) or _start()
    assert worker.stdin and worker.stdout
    try:
        pickle.dump((function, arguments), worker.stdin)
        worker.stdin.flush()
        answer: R | Refused = pickle.load(worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _thread.worker = None
        raise Refused(f"EPANET's process has ended, with code {worker.wait()}") from None
    if isinstance(answer, Refused):
        raise answer
    return answer


def _start() -> subprocess.Popen[bytes]:
    try:
        tempfile.gettempdir()
    except OSError:
        raise Refused("EPANET needs a folder for temporary files; set TMPDIR to one") from None
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
    )


def _serve() -> None:
    """Answers until its party has gone. EPANET puts files into the current folder."""
    for request in signal.SIGINT, signal.SIGTERM:  # the party may still need an answer to stop
        signal.signal(request, signal.SIG_IGN)
    with (
        tempfile.TemporaryDirectory(prefix="mwen-") as folder,
        chdir(folder),
        suppress(EOFError, BrokenPipeError, pickle.UnpicklingError),
        os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answers,
    ):
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = function(*arguments)
            except Refused as refusal:
                answer = refusal
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
