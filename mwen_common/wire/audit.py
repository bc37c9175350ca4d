"""An agent's log of the exact bytes of every message that it received and sent."""

import json
import threading
from base64 import b64decode, b64encode
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError

from mwen_common.errors import InputError
from mwen_common.files import os_errors_explained
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.codec import ARGUMENTS, Rpc

FORMAT = 1

Direction = Literal["received", "sent"]


class AuditLog:
    """Appends a line of JSON for each message. The file may be moved away at any time."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        path.parent.mkdir(parents=True, exist_ok=True)
        self._append("")

    def record(self, direction: Direction, call: Rpc, peer: str, data: bytes) -> None:
        entry = {
            "format": FORMAT,
            "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "direction": direction,
            "call": call,
            "peer": peer,
            "data": b64encode(data).decode(),
        }
        self._append(json.dumps(entry) + "\n")

    def _append(self, line: str) -> None:
        """First ends a line that a kill or a full disk has torn."""
        with self._lock, os_errors_explained(self._path), self._path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            is_torn = file.read(1) not in (b"", b"\n")
            file.write(b"\n" * is_torn + line.encode())


@dataclass(frozen=True)
class Entry:
    time: str
    direction: Direction
    call: Rpc
    peer: str
    run: str
    """The id in the message, or in the one that it answers. Empty if that has none."""
    size: int
    fields: dict[str, Any]
    """The rest of the message, decoded, with each vector as a list."""


def read(path: Path) -> Iterator[Entry]:
    """Passes over a line that a kill has torn: its message was neither acted on nor sent."""
    runs: dict[str, str] = {}
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if line.isspace() or (line.startswith(b"{") and not line.rstrip().endswith(b"}")):
                continue
            try:
                yield _entry(json.loads(line), runs)
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{path}, line {number}: not an audit entry in format {FORMAT}"
                ) from None


def _entry(record: dict[str, Any], runs: dict[str, str]) -> Entry:
    """`runs` holds the run that each connection named last."""
    if record["format"] != FORMAT:
        raise ValueError
    direction, call, peer = record["direction"], record["call"], record["peer"]
    data = b64decode(record["data"])
    try:
        message = (pb.Reply if direction == "sent" else ARGUMENTS[call]).FromString(data)
        fields = MessageToDict(message, preserving_proto_field_name=True)
    except DecodeError:
        fields = {"undecodable": data.hex()}
    if direction == "received":
        runs[peer] = b64decode(fields.pop("run", "")).hex()
    if "agreement" in fields:
        fields["agreement"] = b64decode(fields["agreement"]).hex()
    for sort in fields.keys() & {"powers", "prices"}:
        fields[sort] = [vector.get("values", []) for vector in fields[sort]]
    return Entry(record["time"], direction, call, peer, runs.get(peer, ""), len(data), fields)
