"""Which steps are final: those of daily operation that were agreed in time, and have elapsed.
The same holds for water's advice, since the plant has run it.

A step that was already over when it was agreed belongs to a study, and may be planned again.
"""

import math
import time

from mwen_common.record.agreement_record import AgreementRecord
from mwen_common.record.in_force import Entry, Part, overlapping, period_of


def elapsed_steps(record: AgreementRecord, part: Part, now: float) -> Part | None:
    """Returns the steps that have ended since this party assented to them."""
    return part.within(_first_in_time(record, part.entry), now)


def is_in_time(record: AgreementRecord, entry: Entry) -> bool:
    """Says whether any of its steps is final, or will be."""
    return _first_in_time(record, entry) <= entry.end - entry.step_seconds


def _first_in_time(record: AgreementRecord, entry: Entry) -> float:
    """Returns the instant from which a step starts, if it had not ended when it was agreed."""
    if entry.mode in ("single", "roll"):
        return math.inf
    if "in time" in record.events(entry):  # it was given back, long after it was made
        return entry.start
    return record.made(entry).timestamp() - entry.step_seconds + 1


def final_steps(record: AgreementRecord, start: int, end: int, ago: float = 0.0) -> str | None:
    """Names the steps between two instants that were final so many seconds ago, if any were."""
    parts = overlapping(record.to_run(), start, end)
    elapsed = (elapsed_steps(record, part, time.time() - ago) for part in parts)
    if not (final := overlapping(filter(None, elapsed), start, end)):
        return None
    period = period_of(final, final[0].entry.zone)
    return f"the steps {period} have elapsed as planned, and are final"
