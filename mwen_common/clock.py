"""Time zones and local times, by the packaged database, since two hosts' own may differ."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache
from importlib import import_module
from pathlib import Path
from zoneinfo import ZoneInfo

_DATABASE = Path(import_module("tzdata").__path__[0])
EXAMPLES = "2025-08-24 or 2025-08-24T11:00"


@cache
def zone_names() -> frozenset[str]:
    return frozenset((_DATABASE / "zones").read_text("ascii").split())


def iana_zone(name: str) -> ZoneInfo | None:
    return _load_zone(name) if name in zone_names() else None


@cache
def _load_zone(name: str) -> ZoneInfo:
    with (_DATABASE / "zoneinfo" / name).open("rb") as file:
        return ZoneInfo.from_file(file, name)


def midnight(day: date, zone: tzinfo) -> int:
    """The day's first instant. An instant is a number of seconds since 1970 in UTC."""
    return int(datetime.combine(day, time(), zone).timestamp())


def local(instant: float, zone: tzinfo) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(instant))).astimezone(zone)


def shown(instant: float, zone: tzinfo) -> str:
    """An instant as messages give it."""
    return f"{local(instant, zone):%Y-%m-%d %H:%M %Z}"


def parse_time(text: str, zone: tzinfo) -> int:
    """A day, a local time, or a time with its offset. Raises ValueError."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"is not a day or a time, such as {EXAMPLES}") from None
    if not 1900 <= moment.year <= 2200:
        raise ValueError("must lie between the years 1900 and 2200")
    if moment.tzinfo is None:
        first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
        if first.timestamp() > second.timestamp() and moment.time() != time():
            raise ValueError(f"is a time that the clocks of {zone} skip")
        if first.timestamp() < second.timestamp() and moment.time() != time():
            either = (each.isoformat(timespec="minutes") for each in (first, second))
            raise ValueError(f"comes twice in {zone}; write {' or '.join(either)}")
        moment = first
    return int(moment.timestamp())


def parse_when(text: str, zone: tzinfo, now: float) -> int:
    """As `parse_time`, and also `now`, `today` or `tomorrow`."""
    if text == "now":
        return int(now)
    if text in ("today", "tomorrow"):
        return midnight(local(now, zone).date() + timedelta(text == "tomorrow"), zone)
    return parse_time(text, zone)
