"""An operator's caps on the rounds that it answers. Each answer reveals a little."""

import json
from datetime import UTC, datetime
from pathlib import Path

from mwen_common.errors import InputError
from mwen_common.files import os_errors_explained, write_atomically
from mwen_common.protocol.calls import ends_run
from mwen_common.protocol.messages import Request
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.codec import Refused

FORMAT = 1
_RECORD_WIDTH = 80
RESERVE = 3000
"""Rounds that are kept for one more Benders iteration, and for the rest of the run after it."""


def rounds_in(request: Request) -> int:
    """A batch counts once for each vector. A run's last request is free, so that no cap can
    let one agent publish and keep the other from it."""
    return 0 if ends_run(request) else max(1, len(request.powers), len(request.prices))


class Caps:
    """The day is UTC's. Its count is kept in the file `tally`, so that a restart leaves it be."""

    def __init__(self, per_run: int, per_day: int, tally: Path) -> None:
        self._per_run, self._per_day, self._tally = per_run, per_day, tally
        self._day, self._spent = self._load() if tally.exists() else (_today(), 0)
        write_atomically(tally, self._record())

    def spend(self, rounds: int, spent_in_run: int) -> None:
        """Raises Refused, and counts nothing, if these rounds would pass a cap."""
        if not rounds:
            return
        if self._day != _today():
            self._day, self._spent = _today(), 0
        if spent_in_run + rounds > self._per_run:
            raise Refused(pb.REFUSAL_RUN_CAP, f"--rounds-per-run {self._per_run} is used up")
        if self._spent + rounds > self._per_day:
            raise Refused(pb.REFUSAL_DAY_CAP, f"--rounds-per-day {self._per_day} is used up")
        self._spent += rounds
        # One short write in place is whole or absent after a kill, and costs a round no fsync.
        mode = "r+" if self._tally.exists() else "w"
        with os_errors_explained(self._tally), self._tally.open(mode) as file:
            file.write(self._record())

    def are_near(self, spent_in_run: int) -> bool:
        """Says whether to decline further Benders iterations, so that the run can still end."""
        return min(self._per_run - spent_in_run, self._per_day - self._spent) < RESERVE

    def _record(self) -> str:
        record = {"format": FORMAT, "day": self._day, "rounds": self._spent}
        return json.dumps(record).ljust(_RECORD_WIDTH) + "\n"

    def _load(self) -> tuple[str, int]:
        try:
            record = json.loads(self._tally.read_bytes())
            if record["format"] == FORMAT:
                return record["day"], int(record["rounds"])
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError(
            f"{self._tally}: not a count of rounds in format {FORMAT}; delete it to count from zero"
        )


def _today() -> str:
    return datetime.now(UTC).date().isoformat()
