"""What a file's headers and notes say of its zone.

Titles are full of words that are zones elsewhere: WET wells, CT ratios, the Central plant. So a
name counts only where the wording makes it a statement about the times.
"""

import re
from collections.abc import Iterator
from datetime import UTC, tzinfo

from mwen_common.clock import iana_zone
from mwen_common.series.formats.cells import words_of
from mwen_common.series.formats.notes import BOOKKEEPING, ZONE_KEY
from mwen_common.series.formats.table import Table
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.zone_names import (
    Named,
    numeric_offset,
    unknown_zone_in,
    zone_in,
)
from mwen_common.series.times.zones import HOUR, fixed, in_seconds, standard_time
from mwen_common.text import quoted

_TIMES = r"time(?:stamp)?s?|hours?|dates?|intervals?|zeit\w*|uhrzeit"
_LEADS_TO_A_ZONE = re.compile(
    rf"(?i)\b(?:{_TIMES})(?:[-_ ](?:ending|beginning|standard|basis|reference|shown|given))?"
    r"(?: (?:are|is|sind))?(?: in |:? )(?:the )?(?=(\S.*))|\b(?:in|to) (?=(\S.*))"
)
_SHORT = r"[A-Z]{2,3}T|MES?Z|Z|UT"
_DENIED = re.compile(
    r"(?i)\bnot (in )?(UTC|GMT)\b|\bfrom \S+(?= to )|time[- ](series|of[- ](use|day))"
)
_SAVING = r"(?:DST|daylight[- ]savings?|summer ?time|sommerzeit)"
_NO_SAVING = re.compile(
    rf"(?i)\b(?:no|without|ohne|keine|not adjusted for|does not observe) {_SAVING}"
    rf"|\b{_SAVING}(?: time)?\W+(?:is )?(?:not (?:observed|applied|used)|no|off|false)\b"
    r"|standard time all year|\b(?:are|in) standard time|winterzeit(?! ?/)|normalzeit"
)
_WITH_SAVING = re.compile(
    rf"(?i)\b(?:with|observes) {_SAVING}|\b{_SAVING}\W+(?:is )?(?:observed|applied|yes|true)\b"
    r"|ST/[A-Z]{1,2}DT|GMT\W+BST|\((?:UTC|GMT)[-+]\d\d:\d\d\) \w+ Standard Time"
    r"|(?:UTC|GMT)[-+]\d\d?(?: \(\w+\))? ?/ ?(?:UTC|GMT)?[-+]\d"
)
_LOCAL = re.compile(
    r"(?i)\b(local|lokal\w*|ortszeit|gesetzliche|LDT)\b"
    r"|^\W*(n/?a|none|null|auto|default|unknown|site|device|meter)?( time)?\W*$"
)


def stated_zones(table: Table, layout: Layout, local: tzinfo) -> list[Named]:
    """What the file says of these time columns or, if that is nothing, of all its times.

    Words such as "no DST" or "UTC+1/+2" decide whether the zone has daylight saving.
    """
    ours = [n for role, n in layout.columns.items() if role not in ("end", "zone", "flag")]
    headings, remarks = [table.heading(n) for n in ours], list(_remarks(table.notes))
    legends = [text for n in ours for text in _legend(table.names[n], remarks)]
    found = _beside_times(headings, local) or _beside_times(legends, local)
    if not found:
        found = _of_the_file(table, layout, remarks, local)
    said = "\n".join([*headings, table.notes])
    if winter := _NO_SAVING.search(said):
        zones = [one.zone for one in found] or [local]
        return [Named(standard_time(zone, 2020), winter[0]) for zone in zones]
    return [_with_saving(one, local) for one in found[:1]] if _WITH_SAVING.search(said) else found


def hinted_zone(notes: str, local: tzinfo) -> Named | None:
    """A name that may or may not be meant as the zone: (CT) could be Connecticut."""
    for text in _remarks(notes):
        pattern = rf"\(([ECMP]T|{_SHORT})\)|\d:\d\d ?(?:[AP]M )?(UTC|{_SHORT})\b|^(Zulu)$"
        for names in re.findall(pattern, text):
            if found := zone_in("".join(names).replace("Zulu", "UTC"), local):
                return found
    return None


def keyed_zone(text: str, local: tzinfo) -> Named | None:
    """The value of a key such as "Time zone", which must be understood."""
    value = _DENIED.sub("", text).strip()
    if found := zone_in(value, local) or zone_in(f"{value} time", local):
        return found
    number = value.replace("−", "-").split()[:1]
    if number and (offset := numeric_offset(number[0].strip("\"'h"))) is not None:
        return Named(fixed(offset), number[0])
    if _LOCAL.search(value):
        return None
    raise _unknown(value)


def _beside_times(texts: list[str], local: tzinfo) -> list[Named]:
    found = []
    for text in (_DENIED.sub("", text) for text in texts):
        region = re.search(r"[(\[](Eastern|Central|Mountain|Pacific)[)\]]", text)
        if named := zone_in(f"{region[1]} time" if region else text, local):
            found.append(named)
        elif unknown := unknown_zone_in(text, beside_times=True):
            raise _unknown(unknown)
    return found


def _of_the_file(table: Table, layout: Layout, remarks: list[str], local: tzinfo) -> list[Named]:
    ours = {*layout.columns.values()}
    theirs = {n for other in layout.others for n in other.columns.values()} - ours
    remarks = [text for text in remarks if not any(_legend(table.names[n], [text]) for n in theirs)]
    of_values = re.findall(r"\b(?:UTC|GMT|CES?T)\b[-+\d:]*", table.heading(table.target))
    keyed = [text for text in remarks if ZONE_KEY.search(text)]
    # "Time Zone" is the data's, and "Local Time Zone" beside it is the site's.
    of_site = [text for text in keyed if re.search(r"(?i)local|site|station", text.split(":")[0])]
    found = (
        [one for text in keyed if text not in of_site and (one := _under_key(text, local))]
        or [one for text in remarks if text not in keyed and (one := _in_prose(text, local))]
        or _beside_times(of_values, local)
        or [one for text in of_site if (one := _under_key(text, local))]
    )
    is_local, other_is_local = (
        any("local" in words_of(table.names[n]) for n in columns) for columns in (ours, theirs)
    )
    if theirs and (is_local or other_is_local):  # of two clocks, UTC is not the local one
        return [one for one in found if _is_utc(one.zone) != is_local]
    return [] if layout.is_second else found


def _under_key(text: str, local: tzinfo) -> Named | None:
    after = text[next(ZONE_KEY.finditer(text)).end() :]
    if value := re.match(r"(?:[\w ]{0,20}?(?:\([\w ]*\) ?)?[:=]| is )(?<!\d:)(.*)", after):
        return keyed_zone(value[1], local)
    offset = re.fullmatch(r" ([-+]?[\d:.]+)", after)
    return keyed_zone(offset[1], local) if offset else zone_in(ZONE_KEY.sub("", text), local)


def _in_prose(text: str, local: tzinfo) -> Named | None:
    text = _DENIED.sub("", text)
    # Full names and UTC are zones wherever they stand.
    utc = re.findall(
        r"\b(?:UTC|utc|GMT)(?: ?[-+] ?\d\d?(?:[:.]\d\d?|(?<=\d\d)[03]0)?)?(?![-+\w])", text
    )
    for name in text, *utc:
        if (found := zone_in(name, local, abbreviated=name in utc)) and not _is_dated(text):
            return found
    for lead in _LEADS_TO_A_ZONE.finditer(text):
        rest = lead[1] or lead[2]
        short = re.match(rf"({_SHORT})(/\w+)?(?=$|[.)]| \(| all\b| time\b)", rest)
        if short and (found := zone_in(re.sub("^(Z|UT)$", "UTC", short[0]), local)):
            return found
    for name in re.findall(r"[(\[]((?:[A-Z]{2,3}T|MES?Z)(?:/[A-Z]+)?)[)\]]", text):
        if (found := zone_in(name, local)) and _is_near(found.zone, local, name):
            return found
    if unknown := unknown_zone_in(text, beside_times=False):
        raise _unknown(unknown)
    return None


def _is_dated(text: str) -> bool:
    """Whether a zone in it may be that of one moment, as in "As of 13:07 UTC"."""
    times = re.findall(r"(?<![-+\d:])\d\d?:\d\d(?::\d\d)?( ?(?:[AP]M )?\(?[A-Z])?", text)
    return len(times) == 1 and times[0] != ""


def _is_near(zone: tzinfo, local: tzinfo, name: str) -> bool:
    """EST is east in French, and WET is wet. Half a world away, they more likely mean that."""
    one, other = (in_seconds(standard_time(each, 2020).utcoffset(None)) for each in (zone, local))
    return name not in ("EST", "WET", "BST") or abs(one - other) <= 3 * HOUR


def _with_saving(named: Named, local: tzinfo) -> Named:
    winter = standard_time(named.zone, 2020)
    for zone in named.zone, named.doubt, local, iana_zone("Europe/London"):
        if zone and zone.utcoffset(None) is None and standard_time(zone, 2020) == winter:
            return Named(zone, named.text)
    raise _unknown(f"{named.text} with daylight saving")


def _is_utc(zone: tzinfo) -> bool:
    return zone == UTC or str(zone) in ("UTC", "Etc/UTC", "Etc/GMT")


def _remarks(notes: str) -> Iterator[str]:
    """Not those on when the file was made, whose zone is that of some office."""
    for line in notes.replace("−", "-").splitlines():
        for text in _phrases(line[:2000]):
            if ZONE_KEY.search(text) or not (
                BOOKKEEPING.search(text) and re.search(r"\d:\d\d|\d{4}", text)
            ):
                yield text


def _phrases(line: str) -> Iterator[str]:
    """A cell that is only a key, such as "Time zone", belongs with the next."""
    cells = line.split("\t")
    while cells:
        text = cells.pop(0)
        complete = re.search(r"(?i)[:=] ?[-+\w]|\bin \w|^[-+\d]", text)
        if cells and not complete and not ZONE_KEY.search(cells[0]):
            text = f"{text.rstrip(':= ')}: {cells.pop(0)}"
        yield from re.split(r"[;|]|,(?! ?[-+]?\d)", text)


def _legend(name: str, remarks: list[str]) -> list[str]:
    """What follows a column's name, as in "local_time in Etc/GMT+5"."""
    entry = re.compile(
        rf"(?i)(?:^|: )\W*(?:column |the )?['\"]?{re.escape(name)}['\"]?(?: column)?"
        r"(?: ?[:=(\[]| (?:-|in|is|are) )(.*)"
    )
    entries = (entry.search(text) for text in remarks if name and not _is_dated(text))
    return [found[1] for found in entries if found]


def _unknown(name: str) -> ValueError:
    return ValueError(
        f"the time zone {quoted(name)} is unknown; set timezone to its IANA name or its offset"
    )
