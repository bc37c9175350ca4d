"""Time zones: the names that files give them, and their offsets from UTC.

Times are whole seconds since 1970, on the wall clock or in UTC.
"""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from mwen_common.clock import iana_zone

Seconds = NDArray[np.int64]

HOUR = 3600
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1)
STANDARD = "standard"
"""The `timezone` of a clock that stays on the horizon's winter time."""
CLOCK_ADVICE = (
    'if the file does not follow daylight saving, set timezone = "standard", "UTC" or its offset'
)

_HOURS_EAST = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "JST": 9, "KST": 9},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "NZST": 12, "NZDT": 13},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11},
}
# In a header, CET means the clock of Central Europe all year, but EST means winter time.
_PREVAILING = {
    "CES?T|MES?Z": "Europe/Berlin",
    "EES?T": "Europe/Helsinki",
    "WET": "Europe/Lisbon",
    "BST": "Europe/London",
    r"E[PD]T|ET(?! \w)": "America/New_York",
    "C[PD]T": "America/Chicago",
    "M[PD]T": "America/Denver",
    "P[PD]T": "America/Los_Angeles",
    "AEDT": "Australia/Sydney",
    "NZD?T": "Pacific/Auckland",
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?")


def offset_of(name: str, local: tzinfo) -> int | None:
    """The seconds east of UTC that a stamp's +01:00 or CEST stands for."""
    if found := _OFFSET.fullmatch(name):
        seconds = int(found[2]) * HOUR + int(found[3] or 0) * 60
        return int(f"{found[1]}{seconds}") if seconds <= 14 * HOUR else None
    for month in (1, 7):  # IST and CST mean different things in different countries
        moment = datetime(2020, month, 1, tzinfo=local)
        if moment.tzname() == name:
            return _seconds(moment.utcoffset())
    return int(_HOURS_EAST[name] * HOUR) if name in _HOURS_EAST else None


def named_zone(name: str) -> tzinfo | None:
    """The zone that a `timezone` setting names."""
    if zone := iana_zone(name):
        return zone
    offset = offset_of(name.upper(), UTC)
    return zone_in(name, UTC) if offset is None else _fixed(offset)


def zone_in(heading: str, local: tzinfo) -> tzinfo | None:
    """The zone that a column's name mentions."""
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_/]+", heading):
        if zone := iana_zone(name):
            return zone
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading).upper()
    for pattern, name in _PREVAILING.items():
        if re.search(rf"\b({pattern})\b", text):
            return iana_zone(name)
    for name in re.findall(r"(?:UTC|GMT) ?[-+][\d:]+|\b[A-Z]{3,4}\b", text):
        if name != "WEST" and (offset := offset_of(name, local)) is not None:
            return _fixed(offset)
    return None


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    """The zone without its daylight saving."""
    return _fixed(min(_seconds(zone.utcoffset(datetime(year, month, 1))) for month in (1, 7)))


def offsets(wall: Seconds, zone: tzinfo) -> tuple[Seconds, Seconds]:
    """Each wall time's offset, by the rule before a clock change and by the rule after it.

    The first is greater where the time occurs twice, and smaller where it never occurs.
    """

    def at(seconds: int, fold: int) -> int:
        return _seconds(zone.utcoffset((EPOCH + timedelta(seconds=seconds)).replace(fold=fold)))

    days, day_of = np.unique(wall // DAY * DAY, return_inverse=True)
    before = np.array([at(day, 0) for day in days.tolist()], dtype=np.int64)[day_of]
    after = np.array([at(day + DAY - 1, 1) for day in days.tolist()], dtype=np.int64)[day_of]
    for n in np.flatnonzero(before != after):
        before[n], after[n] = at(int(wall[n]), 0), at(int(wall[n]), 1)
    return before, after


def _fixed(seconds: int) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def _seconds(offset: timedelta | None) -> int:
    return int(offset.total_seconds()) if offset else 0
