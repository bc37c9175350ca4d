"""One pair of agents serves many runs in a row. Prints their memory as they go.

python -m benchmarks.soak [CASE] [--runs N]
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from coordinator.job.period import Period
from coordinator.job.run import coordinate
from coordinator.link.agent_client import Connection
from coordinator.negotiation import Settings
from coordinator.output.results import CoordinatorResult
from mwen_common.files import RESULT_FILE
from mwen_common.record.results import read_stored
from mwen_common.wire.endpoint import ROLES, Address, Endpoint

MWEN = Path(sys.executable).with_name("mwen")


@contextmanager
def serving(role: str, case: Path, out: Path) -> Iterator[tuple[psutil.Process, Endpoint]]:
    log = out / f"{role}.log"
    command = [MWEN, role, "serve", case / role / f"{role}.toml", "--listen", "127.0.0.1:0"]
    options = ["--out", out, "--audit", out / f"{role}-audit.jsonl"]
    with log.open("w") as file, subprocess.Popen([*command, *options], stderr=file) as process:
        try:
            while not (listening := re.search(r"listening on (\S+) ", log.read_text())):
                if process.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.05)
            yield psutil.Process(process.pid), Endpoint(Address.parse(listening[1]))
        finally:
            process.terminate()


def describe(agent: psutil.Process) -> str:
    return f"{agent.memory_info().rss / 1e6:.1f} | {agent.num_threads()} | {agent.num_fds()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, nargs="?", default=Path("cases/suburb"))
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    terms = arguments.case / "coordinator" / "coordinator.toml"

    print("| Runs | Energy: MB | threads | files | Water: MB | threads | files |")
    print("|---:" * 7 + "|")
    with ExitStack() as stack:
        out = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        agents, endpoints = zip(
            *(stack.enter_context(serving(role, arguments.case, out)) for role in ROLES),
            strict=True,
        )
        outcomes = set()
        for run in range(1, arguments.runs + 1):
            folder, connection = out / "coordinator", Connection.over_grpc(*endpoints)
            coordinate(terms, Period(), Settings(), folder, connection, lambda _: None)
            result = read_stored(CoordinatorResult, folder / RESULT_FILE)
            outcomes.add((result.p_water_kw, result.history))
            if run == 1 or run % 10 == 0:
                print(f"| {run} | {' | '.join(map(describe, agents))} |", flush=True)
    print(f"\nDistinct outcomes: {len(outcomes)}")


if __name__ == "__main__":
    main()
