"""A party's record of agreements: a SQLite file to which rows are only ever added.

It has these tables:

- `agreements` has each agreement's id, number and period, its run, and whether `--roll` or
  `--from` asked for it. `Entry` describes the columns.
- `advice` has the same for each plan of `mwen water plan`, the first of which creates the table.
- `events` has the time at which each `Event` first happened to a plan.
- `documents` has a plan's texts by name. Each is a `Document`, or else `Risks`.
"""

import sqlite3
import time
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ValidationError

from mwen_common.errors import StorageError
from mwen_common.files import RECORD_FILE, os_errors_explained
from mwen_common.protocol.agreement import MAX_NUMBER, Agreement
from mwen_common.record import database
from mwen_common.record.in_force import Entry, Part, overlay
from mwen_common.record.migration import Document, released_agreements
from mwen_common.record.results import Record, Stored

FORMAT = 1
_ENTRY = (
    "id TEXT PRIMARY KEY, number INTEGER, start INTEGER, end INTEGER, "
    "step_seconds INTEGER, timezone TEXT, run TEXT, mode TEXT, since INTEGER"
)
_TABLES = {
    "agreements": _ENTRY,
    "documents": "id TEXT, name TEXT, text TEXT, PRIMARY KEY (id, name)",
    "events": "id TEXT, kind TEXT, time TEXT, PRIMARY KEY (id, kind)",
}
RESTORE = "restore it from a backup, or move the folder away to start a new record"
_REMEDIES = {
    **dict.fromkeys(("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE"), "free some space on that disk"),
    "SQLITE_IOERR": "check that the disk is sound, and has space",
    "SQLITE_BUSY": "close the other program that has it open",
    **dict.fromkeys(
        ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM"),
        "give this user write access to it and its folder, on a disk that is mounted read-write",
    ),
}

SIGNATURES: dict[str, Document] = {"energy": "energy_signature", "water": "water_signature"}

Event = Literal[
    "assented",
    "unsigned",
    "signed",
    "loaded",
    "not loaded",
    "given back",
    "in time",
    "matched",
    "at risk",
    "lived",
]
"""What can happen to a plan.

- `assented`: this party has entered it in its record.
- `signed`, `unsigned`: it was confirmed, with or without a check of the other operator's signature.
- `not loaded`, `loaded`: the command of `--on-plan` has begun, and has succeeded.
- `given back`: this party had lost it, and has it from the coordinator.
- `in time`: one that was given back had been agreed before its end, so its elapsed steps are final.
- `matched`: the coordinator found that the agents' records matched as it was made.
- `at risk`: it has put a limit at risk.
- `lived`: a study has lived it.
"""

M = TypeVar("M", bound=BaseModel)


class Signature(Record):
    signature: str
    """In base 64."""
    certificate: str | None = None
    """In PEM, if this host had the signer's."""

    @staticmethod
    def of(signature: bytes, certificate: str | None = None) -> "Signature":
        return Signature(signature=b64encode(signature).decode(), certificate=certificate)


class Risks(Record):
    """When and why a new plan was asked for in place of one. No reasons say that the risk has
    passed. These are kept in JSON, as the documents `risks 1`, `risks 2` and so on."""

    time: datetime
    reasons: tuple[str, ...]


class SignedAgreement(Stored):
    """`agreement.json`: all that it takes to prove what was agreed."""

    agreement: str
    terms: Agreement
    signatures: dict[str, Signature]


class AgreementRecord:
    """For one thread. `open_record` gives one."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._db, self.path = connection, path

    def entries(self) -> list[Entry]:
        """In the order of their numbers."""
        confirmations = "SELECT id, kind FROM events WHERE kind IN ('signed', 'unsigned')"
        standing = dict(self._db.execute(f"{confirmations} ORDER BY kind DESC"))
        rows = self._db.execute("SELECT * FROM agreements ORDER BY number, id")
        return [Entry(*row, standing=standing.get(row[0], "unconfirmed")) for row in rows]  # type: ignore[misc]

    def confirmed(self) -> list[Entry]:
        return [entry for entry in self.entries() if entry.is_confirmed]

    def in_force(self) -> list[Part]:
        return overlay(self.confirmed())

    def advice(self) -> list[Entry]:
        """Lists water's own plans, numbered below every agreement. The first makes their table."""
        if not self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'advice'").fetchone():
            return []
        entries = (Entry(*row) for row in self._db.execute("SELECT * FROM advice ORDER BY number"))
        return [replace(entry, number=entry.number - MAX_NUMBER) for entry in entries]

    def to_run(self) -> list[Part]:
        """Returns what is in force, and the advice for the steps that have no agreement."""
        return overlay([*self.advice(), *self.confirmed()])

    def having(self, event: Event) -> set[str]:
        """Returns the ids of the plans to which this has happened."""
        return {row[0] for row in self._db.execute("SELECT id FROM events WHERE kind = ?", [event])}

    def made(self, entry: Entry) -> datetime:
        return datetime.fromisoformat(self.events(entry)["assented"])

    def events(self, entry: Entry) -> dict[Event, str]:
        """When each first happened."""
        return dict(self._db.execute("SELECT kind, time FROM events WHERE id = ?", [entry.id]))

    def find(self, entry: Entry, name: Document) -> str | None:
        query = "SELECT text FROM documents WHERE id = ? AND name = ?"
        row = self._db.execute(query, [entry.id, name]).fetchone()
        return str(row[0]) if row else None

    def text(self, entry: Entry, name: Document) -> str:
        if (text := self.find(entry, name)) is None:
            raise self.damage(f"agreement {entry.id[:12]} has no {name}")
        return text

    def read(self, entry: Entry, name: Document, kind: type[M]) -> M:
        try:
            return kind.model_validate_json(self.text(entry, name))
        except ValidationError:
            raise self.damage(f"the {name} of agreement {entry.id[:12]} is unreadable") from None

    def terms(self, entry: Entry) -> Agreement:
        return self.read(entry, "terms", Agreement)

    def signed(self, entry: Entry) -> SignedAgreement:
        return SignedAgreement(
            agreement=entry.id,
            terms=self.terms(entry),
            signatures={
                role: self.read(entry, name, Signature)
                for role, name in SIGNATURES.items()
                if self.find(entry, name)
            },
        )

    def add(self, entry: Entry, documents: Mapping[Document, str]) -> None:
        """If the agreement is there already, only its confirmation can be new."""
        self.add_all([(entry, documents)])

    def add_all(self, agreements: Iterable[tuple[Entry, Mapping[Document, str]]]) -> None:
        """All of them or none."""
        with self._transaction():
            for entry, documents in agreements:
                self._add(entry, documents)

    def add_given_back(
        self, entry: Entry, documents: Mapping[Document, str], is_in_time: bool
    ) -> None:
        with self._transaction():
            self._add(entry, documents)
            self._note(entry, "given back", {})
            if is_in_time:
                self._note(entry, "in time", {})

    def add_advice(self, entry: Entry, documents: Mapping[Document, str]) -> None:
        """Numbers it after all earlier advice."""
        with self._transaction():
            self._create_table("advice", _ENTRY)
            self._add(replace(entry, number=1 + len(self.advice())), documents)

    def confirm(self, entry: Entry, documents: Mapping[Document, str]) -> None:
        """Records the standing that the entry now has."""
        assert entry.standing != "unconfirmed"
        with self._transaction():
            self._note(entry, entry.standing, documents)

    def note(
        self, entry: Entry, event: Event, documents: Mapping[Document, str] | None = None
    ) -> None:
        with self._transaction():
            self._note(entry, event, documents or {})

    def note_risks(self, part: Part, reasons: Sequence[str]) -> None:
        """Notes why a new plan is asked for in place of this one. No reasons say that the earlier
        ones have passed, unless a new plan has come of them."""
        entry, before = part.entry, self.risks(part.entry)
        if tuple(reasons) != (before[-1].reasons if before else ()) and (
            reasons or part.end == entry.end
        ):
            risks = Risks(time=datetime.fromtimestamp(time.time(), UTC), reasons=tuple(reasons))
            row = entry.id, f"risks {len(before) + 1}", risks.model_dump_json()
            with self._transaction():
                self._note(entry, "at risk", {})
                self._db.execute("INSERT OR IGNORE INTO documents VALUES (?, ?, ?)", row)

    def risks(self, entry: Entry) -> list[Risks]:
        """Returns what each check of the plan has found that differed from the one before."""
        query = "SELECT text FROM documents WHERE id = ? AND name LIKE 'risks %' ORDER BY rowid"
        try:
            return [Risks.model_validate_json(t) for (t,) in self._db.execute(query, [entry.id])]
        except ValueError:
            raise self.damage(f"the risks of {entry.id[:12]} cannot be read") from None

    def check(self) -> None:
        """Reads every page of the file."""
        if (finding := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self.damage(" ".join(finding.split()))

    def damage(self, finding: str) -> StorageError:
        return StorageError(f"{self.path}: the record is damaged ({finding}); {RESTORE}")

    def _set_up(self) -> None:
        """A new record takes over what the first release has left in the folder."""
        if self._format() == 0:
            with self._transaction():
                if self._format() == 0:  # or another thread has just done it
                    self._create()
        if self._format() != FORMAT:
            raise StorageError(f"{self.path}: written by a newer mwen; upgrade this one")

    def _create(self) -> None:
        for table, columns in _TABLES.items():
            self._create_table(table, columns)
        for entry, documents in released_agreements(self.path.parent):
            self._add(replace(entry, standing="unsigned"), documents)
        self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def _create_table(self, table: str, columns: str) -> None:
        self._db.execute(f"CREATE TABLE IF NOT EXISTS {table} ({columns})")
        for change in "UPDATE", "DELETE":
            self._db.execute(
                f"CREATE TRIGGER IF NOT EXISTS no_{change}_of_{table} BEFORE {change} ON {table} "
                "BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END"
            )

    def _format(self) -> int:
        return int(self._db.execute("PRAGMA user_version").fetchone()[0])

    def _add(self, entry: Entry, documents: Mapping[Document, str]) -> None:
        columns = astuple(entry)[:-1]
        places = ", ".join("?" * len(columns))
        table = "advice" if entry.mode == "advice" else "agreements"
        if self._db.execute(f"INSERT OR IGNORE INTO {table} VALUES ({places})", columns).rowcount:
            self._note(entry, "assented", documents)
        if entry.standing != "unconfirmed":
            self._note(entry, entry.standing, {})

    def _note(self, entry: Entry, event: Event, documents: Mapping[Document, str]) -> None:
        now = datetime.fromtimestamp(time.time(), UTC).isoformat(timespec="seconds")
        self._db.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", [entry.id, event, now])
        rows = ((entry.id, name, text) for name, text in documents.items())
        self._db.executemany("INSERT OR IGNORE INTO documents VALUES (?, ?, ?)", rows)

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """For many reads, which then see one state and need not each lock the file."""
        with self._db:
            self._db.execute("BEGIN")
            yield

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._db:  # commits, or rolls back
            self._db.execute("BEGIN IMMEDIATE")
            yield
        database.empty_log(self._db)


@contextmanager
def open_record(folder: Path, to_write: bool = False) -> Iterator[AgreementRecord]:
    """Merely to read, no file is made. Raises StorageError, also for what goes wrong meanwhile."""
    path = folder / RECORD_FILE
    try:
        with os_errors_explained(folder):
            if to_write:
                folder.mkdir(parents=True, exist_ok=True)
            with closing(database.connect(path, to_write)) as connection:
                record = AgreementRecord(connection, path)
                record._set_up()
                yield record
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorname", "")
        if remedy := _REMEDIES.get(code) or _REMEDIES.get("_".join(code.split("_")[:2])):
            raise StorageError(f"{path}: {error}; {remedy}") from None
        raise StorageError(f"{path}: the record is damaged ({error}); {RESTORE}") from None
