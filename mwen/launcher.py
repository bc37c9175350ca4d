"""Starts the three parties of a local run, as forks of one interpreter.

On a small case, importing the libraries takes longer than solving it. So they are imported once,
here. This process opens no case, starts no thread and makes no use of gRPC, so it is safe to fork.
"""

import gc
import os
import signal
import sys
import traceback
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from mwen import child
from mwen.folders import PARTIES
from mwen.heap import share_one_heap

SHARED_BY_ALL = (
    "mwen_common.wire.server",
    "mwen_common.casefile.schema",
    "mwen_common.record.views",
)
SHARED_BY_AGENTS = ("mwen_common.agent.session", "mwen_common.plant.check")


def main(descriptors: Iterable[int]) -> None:
    """Runs until the parties have ended. SIGTERM kills them."""
    gc.disable()  # modules are never garbage, so collecting only slows the imports
    share_one_heap()
    pipes = dict(zip(PARTIES, descriptors, strict=True))
    running: list[int] = []

    def kill_all(*_: object) -> None:
        for process in running:
            with suppress(OSError):
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)
        os._exit(0)

    signal.signal(signal.SIGTERM, kill_all)
    for parties, modules in (
        (["coordinator"], SHARED_BY_ALL),
        (["water", "energy"], SHARED_BY_AGENTS),
    ):
        for module in modules:
            import_module(module)
        for party in parties:
            pipe = pipes.pop(party)
            if process := os.fork():
                running.append(process)
                os.close(pipe)
            else:
                for other in pipes.values():
                    os.close(other)
                _become(party, pipe)
    with suppress(ChildProcessError):  # the calling program has left SIGCHLD ignored
        while running:
            running.remove(os.wait()[0])
    os._exit(0)


def _become(party: str, pipe: int) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(OSError):  # the name that `ps` and `top` show
        Path("/proc/self/comm").write_text(party)
    try:
        child.main(party, pipe)
    except BaseException:
        traceback.print_exc()
    os._exit(0)


if __name__ == "__main__":
    main(map(int, sys.argv[1:]))
