"""Starts the `mwen` command as a fork of a process that has done its imports already.

Each is a real process with real sockets. On a small case, importing takes longer than the run.
"""

import math
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

from mwen.cli import main

CLOCK_FILE = "clock"
"""If this file lies beside a process's log, it has the seconds by which that clock is ahead."""
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        __name__,
        "coordinator.job.run",
        "energy_agent.session",
        "water_agent.session",
        "mwen_common.wire.server",
        "mwen_common.wire.signing",
    ]
)


def _run(arguments, log, environment):
    if (clock := Path(log).with_name(CLOCK_FILE)).exists():
        real = time.time
        for name in "grpc._channel", "grpc._common", "grpc._server":  # its deadlines stay real
            import_module(name).time = SimpleNamespace(**vars(time))
        time.time = lambda: real() + float(clock.read_text())
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in sys.stdout, sys.stderr:
        os.dup2(descriptor, stream.fileno())
    os.environ.update(environment)
    sys.argv = ["mwen", *arguments]
    main()


class Forked:
    """Has as much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, log):
        self._process = CONTEXT.Process(target=_run, args=(arguments, log, dict(os.environ)))
        self._process.start()
        self._polling = threading.Lock()
        self.kill, self.terminate = self._process.kill, self._process.terminate

    def poll(self):
        with self._polling:  # the exit code can be read only once, and two threads may wait for it
            return self._process.exitcode

    def wait(self, timeout=None):
        deadline = time.monotonic() + (timeout or math.inf)
        while (code := self.poll()) is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("mwen", timeout)
            time.sleep(0.01)
        return code
