"""Which format a file is in, judged by its content, since a download's name often misleads."""

import re
from collections.abc import Sequence
from typing import NoReturn

from mwen_common.series.formats.cells import filled
from mwen_common.series.formats.sheets import Row
from mwen_common.text import MEGABYTE

MAX_STRUCTURED_CHARACTERS = 25 * MEGABYTE
"""JSON and XML take up to thirty times their size in memory."""

_PACKED = "unpack it first"
_FOREIGN = {
    rb"%PDF-": "a PDF document",
    rb"PAR1[\x00-\x1f]": "a Parquet file",
    rb"ARROW1\0|FEA1\0": "an Arrow (Feather) file",
    rb"\x89HDF": "an HDF5 or NetCDF file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"(?s)GRIB...[\x01\x02]": "a GRIB file",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format 3": "an SQLite database",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\{\\rtf": "an RTF document",
    rb"UNA:\+|UNB\+UNO": "an EDIFACT message",
    rb"version https://git-lfs": "a Git LFS pointer, which stands in for the data",
}
_ARCHIVES = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d1AY": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"\x28\xb5\x2f\xfd": "Zstandard",
    rb"7z\xbc\xaf": "7-Zip",
    rb"Rar!\x1a": "RAR",
    rb"(?s).{257}ustar[\0 ]": "tar",
}


def refuse(kind: str, remedy: str = "export the data as CSV or xlsx") -> NoReturn:
    raise ValueError(f"is {kind}, which mwen does not read; {remedy}")


def refuse_foreign(data: bytes) -> None:
    for signature, kind in _FOREIGN.items():
        if re.match(signature, data):
            refuse(kind)
    for signature, kind in _ARCHIVES.items():
        if re.match(signature, data):
            refuse(f"a {kind} archive", _PACKED)


def refuse_foreign_zip(members: list[str]) -> None:
    if any(name.lower().startswith(("xl/", "xl\\")) for name in members):
        return
    if "content.xml" in members:
        return
    if any(name.startswith(("word/", "ppt/")) for name in members):
        refuse("a Word or PowerPoint document")
    if any(name.endswith(".iwa") for name in members):
        refuse("an Apple Numbers document")
    refuse("a zip archive", _PACKED)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_json(text: str) -> bool:
    """A table's first name may be in brackets too, as in `[time],[kW]`."""
    return re.match(r'\s*(\{\s*("[^"\n]*"\s*:|\})|\[\s*(\{|\[|\]\s*$))', text) is not None


def is_markup(text: str) -> bool:
    start = r"\s*<(\?xml|!doctype|!--|(html|head|body|meta|table|feed)[\s>]|[^>]{1,500}\sxmlns)"
    return re.match(start, text, re.IGNORECASE) is not None


def is_nem12(rows: Sequence[Row]) -> bool:
    """Some retailers leave out the first record."""
    records: list[list[str]] = [*filter(None, map(filled, rows[:20])), [], [], []]
    first, second = records[1:3] if "".join(records[0]).startswith("sep=") else records[:2]
    if first[:1] == ["100"]:
        return "".join(first[1:2]).upper() in ("NEM12", "NEM13")
    return first[:1] == ["200"] and second[:1] == ["300"] and len(second) > 24


def check_structured_size(text: str) -> None:
    if len(text) > MAX_STRUCTURED_CHARACTERS:
        raise ValueError(
            f"has {len(text) / MEGABYTE:.1f} MB; the limit for JSON and XML is "
            f"{MAX_STRUCTURED_CHARACTERS // MEGABYTE} MB"
        )
