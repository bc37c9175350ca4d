"""The names that files and people give to time zones."""

import re
from datetime import UTC, datetime, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from mwen_common.clock import iana_zone, zone_names
from mwen_common.series.times.zones import HOUR, fixed, in_seconds, standard_time

STANDARD = "standard"
"""The `timezone` of a clock that stays on the horizon's winter time."""

_HOURS_EAST = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "JST": 9, "KST": 9},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "NZST": 12, "NZDT": 13},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11},
    **{"SGT": 8, "HKT": 8, "PHT": 8, "BRT": -3, "MSK": 3},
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
    "AKDT": "America/Anchorage",
    "AEDT": "Australia/Sydney",
    "ACDT": "Australia/Adelaide",
    "NZD?T": "Pacific/Auckland",
}
# Elsewhere these are a current transformer, Malta and Portugal.
_NORTH_AMERICAN = {"CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
# The words before "Time", as people and Windows write them. Longer names come first.
_REGIONS = {
    r"(australian|aus|e\.?) (eastern|australia)": "Australia/Sydney",
    r"(australian|cen\.?) (central|australia)": "Australia/Adelaide",
    r"(australian|w\.?) (western|australia)": "Australia/Perth",
    r"central europe(an)?|mitteleuropäische|w\.? europe|romance": "Europe/Berlin",
    r"(eastern|e\.?) europe(an)?|fle|gtb": "Europe/Helsinki",
    "nem": "Australia/Brisbane",
    "western european": "Europe/Lisbon",
    "british|uk|gb|irish": "Europe/London",
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "arizona|us mountain": "America/Phoenix",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "atlantic": "America/Halifax",
    "alaskan?": "America/Anchorage",
    "hawaii(an)?": "Pacific/Honolulu",
    "new zealand|nz": "Pacific/Auckland",
    "indian?": "Asia/Kolkata",
    "japan": "Asia/Tokyo",
    "korea": "Asia/Seoul",
    "china": "Asia/Shanghai",
    "south africa": "Africa/Johannesburg",
}
_SEASON = "standard|daylight(?: savings?)?|summer|prevailing"
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]) ?(\d\d?)(?::?([0-5]\d)(?::00)?|[.,](\d\d?))?")
_OFFSET_IN_TEXT = r"(?:UTC|GMT) ?[-+] ?\d+(?:[:.]\d+)*|(?<![\w:.])[-+]\d\d:\d\d"
_AREAS = "Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada"
_LIKE_A_ZONE = re.compile(
    rf"(?:^|(?<=[(\[])|(?<=\bin ))(?:{_AREAS})/[A-Z][\w+-]+|(?:UTC|GMT) ?[-+]\d\d?\b"
    r"|\b(?!Local)[A-Z][\w.]+ (?:Standard|Daylight|Summer|Prevailing) Time\b"
)
_LIKE_AN_ABBREVIATION = re.compile(
    r"(?<=[(\[])(?!DST|LDT|.[AEO]ST|LIST|NET|OUT|INT|FMT|TEXT|UNIT)[A-Z]{2,3}T(?=[)\]])"
)


class Named(NamedTuple):
    zone: tzinfo
    text: str
    doubt: tzinfo | None = None
    """For the name of a winter time: the zone with its summer time, which is often meant."""


def offset_of(name: str, local: tzinfo) -> int | None:
    """The seconds east of UTC that a stamp's +01:00 or CEST stands for."""
    if found := _OFFSET.fullmatch(name):
        seconds = round(float(f"{found[2]}.{found[4] or 0}") * HOUR) + int(found[3] or 0) * 60
        return int(f"{found[1]}{seconds}") if seconds <= 14 * HOUR else None
    for month in (1, 7):  # IST and CST mean different things in different countries
        moment = datetime(2020, month, 1, tzinfo=local)
        if moment.tzname() == name:
            return in_seconds(moment.utcoffset())
    return int(_HOURS_EAST[name] * HOUR) if name in _HOURS_EAST else None


def numeric_offset(text: str) -> int | None:
    """An offset in hours, minutes or seconds. No offset could be two of those."""
    if (seconds := offset_of(text, UTC)) is not None and not re.fullmatch(r"[-+]\d{3}", text):
        return seconds
    if not re.fullmatch(r"[-+]?\d{1,5}([.,]\d+)?", text):
        return offset_of(f"+{text}", UTC)
    number = float(text.replace(",", "."))
    sizes = (round(number * unit) for unit in (HOUR, 60, 1))
    return next((size for size in sizes if abs(size) <= 14 * HOUR and size % 900 == 0), None)


def named_zone(name: str) -> tzinfo | None:
    """The zone that a `timezone` setting names."""
    if zone := iana_zone(name):
        return zone
    if (offset := offset_of(name.upper(), UTC)) is not None:
        return fixed(offset)
    found = zone_in(name, UTC)
    return found.zone if found else None


def zone_in(text: str, local: tzinfo, abbreviated: bool = True) -> Named | None:
    """The zone that a text names in full or, unless that is turned off, `abbreviated`."""
    text = text[:500].replace("−", "-").replace("–", "-")
    if (found := _by_database(text) or _by_region(text, local)) or not abbreviated:
        return found
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC|GMT)(?=[A-Z][a-z])|_", " ", text)
    return _by_abbreviation(words.upper(), local)


def unknown_zone_in(text: str, beside_times: bool) -> str | None:
    """Text that has the form of a zone's name, where `zone_in` knows none."""
    found = _LIKE_A_ZONE.search(text[:500])
    if beside_times and not found:
        found = re.search(rf"\b(?:{_AREAS})/[A-Z]\w+", text) or _LIKE_AN_ABBREVIATION.search(text)
    return found[0] if found else None


def _by_database(text: str) -> Named | None:
    """America/New_York or Etc/GMT+6, and a city as in "(UTC+01:00) Berlin" or "Berlin time"."""
    names = re.findall(
        r"(?i)(?=(?<![a-z])([a-z]+(?:/[\w+-]+(?: [a-z]+)?)+|[ECMP]ST\d[ECMP]DT))", text
    )
    names += re.findall(r"(?:UTC|GMT)[-+\d:]*\)? (?:.* : )?([A-Z][a-z]+(?: [A-Z][a-z]+)?)", text)
    names += re.findall(r"(?=\b((?:[A-Z][a-z]+ )?[A-Z][a-z]+) (?:local )?[Tt]ime\b)", text)
    for name in names:
        for spelling in name, name.rpartition(" ")[0]:
            if zone := iana_zone(_spellings().get(spelling.lower().replace(" ", "_"), "")):
                return Named(zone, spelling)
    return None


@cache
def _spellings() -> dict[str, str]:
    names = sorted(name for name in zone_names() if "/" in name or name[-2:] == "DT")
    cities = [name for name in names if re.match("Africa|America|Asia|Australia/|Europe", name)]
    ordinary = re.compile("center|north|south|west|act|eastern|central|christmas|easter|wake")
    by_city = {name.rpartition("/")[2].lower(): name for name in cities}
    return {name.lower(): name for name in names} | {
        city: name for city, name in by_city.items() if not ordinary.fullmatch(city)
    }


def _by_region(text: str, local: tzinfo) -> Named | None:
    words = re.sub(r"[\s_]+", " ", text.lower())
    if not re.search(rf" (time|zeit|{_SEASON})\b", words):
        return None
    if found := re.search(r"(coordinated )?universal time|greenwich mean time|zulu time", words):
        return Named(UTC, found[0])
    if found := re.search(r"\blocal standard time\b", words):
        return Named(standard_time(local, 2020), found[0])
    for region, name in {"gmt(?= standard)": "Europe/London", **_REGIONS}.items():
        pattern = rf"\b(?:{region})(?: (?P<season>{_SEASON})(?: time)?| time| zeit)\b"
        if (found := re.search(pattern, words)) and (zone := iana_zone(name)):
            if found[0].startswith(("eastern", "central")) and name.startswith("America"):
                zone = _in_australia(region, local) or zone
            # Windows calls a zone by its winter time, and puts the offset in front.
            if found["season"] != "standard" or re.search(r"^gmt|\.|romance|fle|gtb", found[0]):
                return Named(zone, found[0].title())
            return Named(standard_time(zone, 2020), found[0].title(), doubt=zone)
    return None


def _in_australia(region: str, local: tzinfo) -> ZoneInfo | None:
    name = "Australia/Sydney" if region == "eastern" else "Australia/Adelaide"
    return iana_zone(name) if str(local).startswith("Australia/") else None


def _by_abbreviation(words: str, local: tzinfo) -> Named | None:
    prevailing = _PREVAILING | (_NORTH_AMERICAN if _is_american(local) else {})
    for pattern, name in prevailing.items():
        if (found := re.search(rf"\b({pattern})\b", words)) and (zone := iana_zone(name)):
            return Named(zone, found[0])
    if re.search(r"\bLST\b", words) and "LDT" not in words:
        return Named(standard_time(local, 2020), "LST")
    for name in re.findall(rf"{_OFFSET_IN_TEXT}|\b[A-Z]{{3,4}}\b", words):
        if name != "WEST" and (offset := offset_of(name, local)) is not None:
            return Named(fixed(offset), name, _with_summer(name, offset, local))
    return None


def _with_summer(name: str, offset: int, local: tzinfo) -> tzinfo | None:
    if not name.endswith("ST"):
        return None
    zones = [zone for key, zone in _PREVAILING.items() if re.fullmatch(key, f"{name[:-2]}DT")]
    known = [local, *filter(None, map(iana_zone, zones))]
    return next((zone for zone in known if standard_time(zone, 2020) == fixed(offset)), None)


def _is_american(local: tzinfo) -> bool:
    return str(local).startswith(("America/", "US/", "Canada/", "Pacific/Honolulu", "UTC"))
