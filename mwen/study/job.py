"""One row's work, with every file that it needs, so that it can be done on any machine."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from mwen_common.record.results import Stored

CASE_FOLDER = "case"
OPTIONS_FILE = "options.json"


class Options(Stored):
    """Those of `mwen run` that a study passes on."""

    roll: int | None = None
    look_ahead: int = 0
    time_limit: float | None = None
    gap: float | None = None
    replan_if_needed: bool = False


@dataclass(frozen=True)
class Job:
    files: dict[str, bytes]
    """By their paths within its folder."""

    @staticmethod
    def of(
        case: Path,
        tables: dict[str, dict[str, Any]],
        options: Options,
        read: Callable[[Path], bytes | None],
    ) -> "Job":
        """Points the tables' series at the copies. A file that cannot be read is pointed at where
        it lies, so that the run says what is wrong with it."""
        # An option that earlier releases lack is left out unless used, so rows keep their ids.
        unused = None if options.replan_if_needed else {"replan_if_needed"}
        files = {OPTIONS_FILE: options.model_dump_json(exclude=unused).encode()}
        for party, table in tables.items():
            for series in _series_in(table):
                stated = PurePosixPath(series["file"].replace("\\", "/"))
                if (data := read(source := (case / party / stated).absolute())) is None:
                    series["file"] = str(source)
                    continue
                if stated.is_absolute() or ".." in stated.parts:
                    stated = PurePosixPath("copies", _digest(data), stated.name)
                series["file"], files[f"{CASE_FOLDER}/{party}/{stated}"] = str(stated), data
            files[f"{CASE_FOLDER}/{party}/{party}.toml"] = tomli_w.dumps(table).encode()
        return Job(files)

    @cached_property
    def id(self) -> str:
        """The same only for the same work."""
        contents = sorted((name, _digest(data)) for name, data in self.files.items())
        return _digest(repr([version("mwen"), contents]).encode())

    def unpack(self, folder: Path) -> None:
        for name, data in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)


def _series_in(node: object) -> Iterator[dict[str, Any]]:
    """The tables that name a file."""
    if isinstance(node, dict) and isinstance(node.get("file"), str):
        yield node
    if isinstance(node, dict | list):
        for entry in node.values() if isinstance(node, dict) else node:
            yield from _series_in(entry)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
