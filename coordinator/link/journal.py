"""The coordinator's durable record of one run, from which it goes on after a restart.

It is a file of JSON lines: the run's id and terms, every exchange, the decision, and the end.
"""

import fcntl
import json
import os
import secrets
import threading
from base64 import b64decode, b64encode
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mwen_common.errors import InputError
from mwen_common.wire.codec import RUN_ID_BYTES
from mwen_common.wire.endpoint import ROLES, Role

FORMAT = 1


@dataclass(frozen=True)
class Exchange:
    request: bytes
    """Without its run id and round number."""
    reply: bytes | None
    """None if the request was abandoned at the time limit."""


class Journal:
    """Holds the file's lock until `close`. Opening it reads the run that was left unfinished."""

    run: bytes
    """Empty if there is no such run."""
    terms: str
    exchanges: dict[Role, list[Exchange]]
    decision: str | None
    suspended: bool

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file, self._lock = path.open("a+b"), threading.Lock()
        self._forget()
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._load()
        except BlockingIOError:
            self.close()
            raise InputError(f"{path}: another coordinator is at work in this folder") from None
        except (ValueError, KeyError, TypeError):
            self.close()
            raise InputError(
                f"{path}: not a journal in format {FORMAT}; delete it to start a new run"
            ) from None

    def begin(self, terms: str) -> None:
        """Replaces whatever the journal held by a new run."""
        self._forget()
        self.run, self.terms = secrets.token_bytes(RUN_ID_BYTES), terms
        self._file.truncate(0)
        self._append({"format": FORMAT, "run": self.run.hex(), "terms": terms})

    def record(self, role: Role, exchange: Exchange) -> None:
        self.exchanges[role].append(exchange)
        reply = None if exchange.reply is None else b64encode(exchange.reply).decode()
        self._append({"to": role, "request": b64encode(exchange.request).decode(), "reply": reply})

    def decide(self, decision: str) -> None:
        """Puts it on disk before either agent hears of it, so that a crash cannot lead to
        another."""
        self.decision = decision
        self._append({"decision": decision})
        os.fsync(self._file.fileno())

    def suspend(self) -> None:
        """Notes that the coordinator gave up, after which operators may well edit their files."""
        self.suspended = True
        self._append({"suspended": True})

    def finish(self) -> None:
        self._append({"finished": True})
        self._forget()

    def close(self) -> None:
        self._file.close()

    def _forget(self) -> None:
        self.run, self.terms, self.decision, self.suspended = b"", "", None, False
        self.exchanges = {role: [] for role in ROLES}

    def _append(self, record: dict[str, Any]) -> None:
        with self._lock:
            self._file.write(json.dumps(record).encode() + b"\n")
            self._file.flush()

    def _load(self) -> None:
        self._file.seek(0)
        whole = 0
        for line in self._file:
            try:
                record = json.loads(line) if line.endswith(b"\n") else None
            except ValueError:
                record = None
            if record is None:  # torn by a crash; the run can be redone from here
                break
            if whole == 0 and record["format"] != FORMAT:
                raise ValueError
            self._apply(record)
            whole += len(line)
        self._file.truncate(whole)

    def _apply(self, record: dict[str, Any]) -> None:
        self.suspended = "suspended" in record
        match record:
            case {"run": run, "terms": terms}:
                self.run, self.terms = bytes.fromhex(run), terms
            # The commit's own exchanges are left out, so that it is made again in full.
            case {"to": role, "request": request, "reply": reply} if self.decision is None:
                exchange = Exchange(b64decode(request), None if reply is None else b64decode(reply))
                self.exchanges[role].append(exchange)
            case {"decision": decision}:
                self.decision = decision
            case {"finished": True}:
                self._forget()
