"""Green Button XML (NAESB ESPI), in which North American utilities hand out meter readings."""

from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from xml.etree.ElementTree import Element

from mwen_common.series.formats.markup import tag_of, text_at
from mwen_common.series.formats.sheets import Row, Sheet

_NAMES = ("start", "end", "value", "quality", "unit", "direction", "reading")
_UNITS = {"38": "W", "42": "m3", "72": "Wh", "119": "ft3", "128": "gal", "134": "L"}
_BAD = {"10": "questionable"}
_DIRECTIONS = {"1": "delivered", "4": "net", "19": "received"}


def read_green_button(root: Element) -> list[Sheet]:
    """The values are in the column `value`, with the file's power of ten applied."""
    rows: list[Row] = [_NAMES]
    left_out: set[str] = set()
    numbers: dict[Element, int] = {}
    for block, reading_type in _blocks(root):
        code, direction = text_at(reading_type, "uom"), text_at(reading_type, "flowDirection")
        if code and code not in _UNITS:  # such as gas or reactive energy
            left_out.add(code)
            continue
        number = numbers.setdefault(reading_type, len(numbers) + 1)
        about = _UNITS.get(code, ""), _DIRECTIONS.get(direction, direction), str(number)
        for reading in block.iterfind("{*}IntervalReading"):
            try:
                quality = _BAD.get(text_at(reading, "ReadingQuality/{*}quality"), "")
                rows.append((*_interval(reading, reading_type), quality, *about))
            except (ValueError, ArithmeticError, OSError):
                raise ValueError(
                    f"IntervalReading {len(rows)} lacks a valid start, duration or value"
                ) from None
    if left_out and len(rows) == 1:
        raise ValueError(f"has readings only in uom {min(left_out)}, not of electricity or water")
    return [Sheet(rows, facts="")]


def _blocks(root: Element) -> Iterator[tuple[Element, Element]]:
    """Each IntervalBlock with the ReadingType that gives its unit and multiplier."""
    types = root.findall(".//{*}ReadingType")
    linked = _linked_types(root)
    latest = types[0] if len(types) == 1 else None if types else Element("ReadingType")
    after_a_type = False
    for element in root.iter():
        if tag_of(element) == "ReadingType":
            # Without links, a type holds for the blocks after it. Two in a row leave that open.
            latest, after_a_type = (None if after_a_type else element), True
        elif tag_of(element) == "IntervalBlock":
            reading_type, after_a_type = linked.get(element, latest), False
            if reading_type is None:
                raise ValueError("has several ReadingTypes, and no link tells which one applies")
            yield element, reading_type


def _linked_types(root: Element) -> dict[Element, Element]:
    """A MeterReading's entry links both to its ReadingType and to the folder of its blocks."""
    entries = root.findall(".//{*}entry")
    types = {
        address: found
        for entry in entries
        for found in entry.iterfind("{*}content/{*}ReadingType")
        for address in _links(entry, "self")
    }
    by_folder: dict[str, Element] = {}
    for entry in entries:
        if entry.find("{*}content/{*}MeterReading") is not None:
            related = _links(entry, "related")
            for address in [address for address in related if address in types][:1]:
                by_folder |= dict.fromkeys(related, types[address])
    return {
        block: by_folder[folder]
        for entry in entries
        for folder in (*_links(entry, "up"), *(a.rpartition("/")[0] for a in _links(entry, "self")))
        if folder in by_folder
        for block in entry.iterfind("{*}content/{*}IntervalBlock")
    }


def _interval(reading: Element, reading_type: Element) -> tuple[str, str, float | str]:
    start = int(text_at(reading, "timePeriod/{*}start"))
    length = int(
        text_at(reading, "timePeriod/{*}duration") or text_at(reading_type, "intervalLength")
    )
    power, digits = (
        int(text_at(reading_type, "powerOfTenMultiplier") or 0),
        text_at(reading, "value"),
    )
    first, last = (datetime.fromtimestamp(n, UTC).isoformat() for n in (start, start + length))
    return first, last, float(Decimal(digits).scaleb(power)) if digits else ""


def _links(entry: Element, relation: str) -> list[str]:
    links = entry.iterfind("{*}link")
    return [link.get("href", "").rstrip("/") for link in links if link.get("rel") == relation]
