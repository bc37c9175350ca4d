"""Parsing a TOML file, and saying what its author probably meant where that fails."""

import re
import tomllib
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from mwen_common.text import (
    MEGABYTE,
    decode_unicode,
    decode_western,
    plain_lines,
    quoted,
    read_bytes,
)

MAX_BYTES = 5 * MEGABYTE

# Other scripts, read as Windows-1252, turn into runs of accents and odd signs.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|[^\0-\x7fÀ-ÖØ-öø-ÿŒœŠšŽž€£¥¢°²³µ·–’“”\xa0]")
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u3000": " ", "\u200b": None})
_HINTS = {
    "[“”„\u2018\u2019]": 'a word processor has curled the quotes; type straight ones (")',
    r'"[^"]*\\': "write a path with / instead of \\",
    r"=\s*-?\d+,\d": "write numbers with a decimal point and no thousands mark",
    r"=\s*[$€£]?-?[\d.]+\s*[A-Za-z%$€£]": 'put a number and its unit in quotes: "2.75 MWh"',
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "write true or false",
    r"=\s*(?!true|false)[A-Za-z]": "put text in quotes",
    r"=\s*-?\.\d": "write a 0 before the decimal point",
    r"^\s*\[\w+\]\s*$": "for several units of one kind, write [[double brackets]] above each",
    r"^\s*\w+\s*:": "write key = value",
}


def read_toml(path: Path, warn: Callable[[str], None]) -> dict[str, Any]:
    """The table is shared, and not to be changed. Raises ValueError, with the line and cause."""
    data = read_bytes(path, MAX_BYTES)
    text = decode_unicode(data)
    text = plain_lines(text) if text is not None else _from_code_page(data, warn)
    try:
        return _parse(text)
    except ValueError:
        # Text from a web page has spaces that look like any other, but are none to TOML.
        return _parse(text.translate(_INVISIBLE))


def _from_code_page(data: bytes, warn: Callable[[str], None]) -> str:
    text = plain_lines(decode_western(data))
    for number, line in enumerate(text.split("\n"), 1):
        content = re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line).strip()
        if _NOT_WESTERN.search(content):
            raise ValueError(f"line {number} is in an unknown encoding; save the file as UTF-8")
        if not content.isascii():
            warn(f"line {number} is not UTF-8, and was read as Windows-1252: {quoted(content)}")
    return text


@lru_cache(maxsize=4)  # a rolling run reads its file every day, with a year's series in it
def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise ValueError(f"is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2])[:500]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    if "overwrite" in message and "=" in line:
        hints = ["this key is given twice"]
    return (f" in {quoted(line.strip())}" if line else "") + (f"; {hints[0]}" if hints else "")
