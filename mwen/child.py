"""One party's process in a local run. It imports that party's package and no other's."""

import gc
import logging
import os
import pickle
import threading
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any, cast

from mwen_common.errors import InputError, MwenError
from mwen_common.wire.endpoint import Address, Endpoint, Role


class Parent(logging.Handler):
    """The pipe to `mwen.local`. It takes this process's log, and its closing ends the process."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe, self._sending = pipe, threading.Lock()
        self._orders: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def tell(self, sort: str, content: object) -> None:
        try:
            with self._sending:
                self._pipe.send((sort, content))
        except OSError:
            os._exit(1)

    def orders(self) -> Any:
        return pickle.loads(self._orders.get())  # here, so that only one thread imports

    def emit(self, record: logging.LogRecord) -> None:
        self.tell("log", (record.name, record.levelno, self.format(record)))

    def _listen(self) -> None:
        try:
            while True:
                self._orders.put(self._pipe.recv_bytes())
        finally:
            os._exit(1)


def serve(role: Role, file: Path, out: Path, address: Address, parent: Parent) -> None:
    from mwen_common.agent.record import Operator
    from mwen_common.wire.server import Server
    from mwen_common.wire.service import Service

    start = import_module(f"{role}_agent.session").service
    if role == "energy":  # one person owns all the files here, and may see the cost
        start = partial(start, on_progress=lambda *figures: parent.tell("cost", figures))
    _imports_are_done()
    sessions, record = start(file, out, Operator())
    record.take_over()
    service = Service(sessions, record, on_bad_input=lambda e: parent.tell("bad input", str(e)))
    server = Server(role, service, Endpoint(address))
    parent.tell("listening", server.address)
    threading.Event().wait()


def lead(file: Path, out: Path, parent: Parent) -> None:
    from coordinator.job.run import coordinate
    from coordinator.link.agent_client import Connection
    from coordinator.negotiation import Settings

    _imports_are_done()
    options, period = parent.orders()
    period.horizons(file)  # so that a bad file is told of without waiting for the agents
    settings = Settings.of(**options)
    addresses = parent.orders()
    connection = Connection.over_grpc(Endpoint(addresses["energy"]), Endpoint(addresses["water"]))
    coordinate(file, period, settings, out, connection, partial(parent.tell, "progress"))
    parent.tell("done", None)


def _imports_are_done() -> None:
    """Start the garbage collector, which was off during the imports since it only slows them."""
    gc.freeze()
    gc.enable()


def main(party: str, pipe: int) -> None:
    parent = Parent(Connection(pipe))
    file, out, sockets, log_level = parent.orders()
    logging.basicConfig(level=log_level, format="%(message)s", handlers=[parent])
    try:
        if party == "coordinator":
            lead(file, out, parent)
        else:
            serve(cast(Role, party), file, out, Address("", 0, sockets / party), parent)
    except MwenError as error:
        parent.tell("failed", error)
    except OSError as error:
        parent.tell("failed", InputError(str(error)))
