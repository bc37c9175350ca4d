"""Where a study's jobs are done: on this machine's cores, or on a Dask cluster.

Either way each job has a process of its own, so that not even a solver's crash affects another.
"""

import asyncio
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from mwen.local import ENVIRONMENT
from mwen.study.findings import FINDINGS_FILE, Findings
from mwen.study.job import Job
from mwen_common.errors import InputError, PeerError
from mwen_common.record.results import read_stored

CONNECT_SECONDS = 30
TLS_SETTINGS = "Dask's settings under distributed.comm.tls"

Done = Iterator[tuple[Job, Findings]]
"""In the order in which they finish."""


def on_this_machine(
    jobs: Sequence[Job], folder: Path, at_once: int | None, tell: Callable[[Job, str], None]
) -> Done:
    """Each job keeps a folder under this one, from which it goes on after an interruption."""

    def do(job: Job) -> tuple[Job, Findings]:
        return job, _do(job, folder.absolute() / job.id, partial(tell, job))

    # Unlike an executor's, this pool's threads do not hold up the exit, which ends the processes.
    with ThreadPool(at_once or len(os.sched_getaffinity(0))) as pool:
        yield from pool.imap_unordered(do, jobs)


def on_cluster(jobs: Sequence[Job], scheduler: str, tell: Callable[[str], None]) -> Done:
    """Dask gives the jobs of a worker that dies to another.

    If the study is interrupted, the jobs under way run to their end, and their findings are lost.
    """
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install mwen with its extra, mwen[dask]"
        ) from None
    for name in "distributed", "distributed.client":  # or a lost scheduler logs tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL)
    asyncio.run(_require_scheduler(scheduler))
    try:
        with Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            if not client.nthreads():
                tell(f"the scheduler at {scheduler} has no worker yet; waiting for one")
            futures = {client.submit(_do_anywhere, job.files, pure=False): job for job in jobs}
            for future in as_completed(futures, loop=client.loop):
                yield futures[future], _findings(future)
    except (OSError, CancelledError):
        raise PeerError(
            f"the Dask scheduler at {scheduler} has given up the study; "
            "the same command goes on with it"
        ) from None


async def _require_scheduler(address: str) -> None:
    """Calls it once, since a Client that fails to start hangs, and then prints a traceback."""
    from distributed import Security, rpc

    try:
        security = Security().get_connection_args("client")
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: check the files in {TLS_SETTINGS}: {error}"
        ) from None
    is_tls = address.startswith(("tls://", "wss://"))
    if is_tls and not security["ssl_context"]:
        raise InputError(
            f"--scheduler {address}: there is no certificate; "
            f"set ca-file, client.cert and client.key in {TLS_SETTINGS}"
        )
    try:
        async with rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as peer:
            identity = await asyncio.wait_for(peer.identity(), 2 * CONNECT_SECONDS)
    except OSError:
        why = f"it refuses the certificates in {TLS_SETTINGS}" if is_tls else "it needs tls://"
        raise PeerError(f"no Dask scheduler could be reached at {address}, or {why}") from None
    except Exception as error:  # Dask has no one type for these
        raise InputError(f"--scheduler {address}: Dask cannot connect to it: {error}") from None
    if identity["type"] != "Scheduler":
        raise InputError(f"--scheduler {address}: that is a Dask {identity['type']}")


def _findings(future: "Future[str]") -> Findings:
    """Raises CancelledError if the scheduler has given the job up."""
    if future.cancelled():
        raise CancelledError
    if failure := future.exception():
        problem = f"on the cluster: {type(failure).__name__}: {failure}"
        return Findings(status="failed", problem=problem)
    return Findings.model_validate_json(future.result())


def _do_anywhere(files: dict[str, bytes]) -> str:
    with TemporaryDirectory(prefix="mwen-") as folder:
        return _do(Job(files), Path(folder), lambda _: None).model_dump_json()


def _do(job: Job, folder: Path, tell: Callable[[str], None]) -> Findings:
    try:
        job.unpack(folder)
        with (
            TemporaryFile("w+") as errors,
            subprocess.Popen(
                [sys.executable, "-P", "-m", "mwen.study.row", folder],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                env=os.environ | ENVIRONMENT,
                process_group=0,  # Ctrl-C is for the study's own process to handle
            ) as process,
        ):
            for line in process.stdout or ():
                tell(line.strip())
            if not (code := process.wait()):
                return read_stored(Findings, folder / FINDINGS_FILE)
            errors.seek(0)
            problem = ": ".join(
                [f"its process ended with {code}", *errors.read().splitlines()[-1:]]
            )
    except OSError as error:
        problem = str(error)
    return Findings(status="failed", problem=problem)
