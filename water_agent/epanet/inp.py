"""The text of an EPANET input file, edited line by line so that all else stays as it was written.

EPANET itself decides whether a file is valid, so this reads only files that it has accepted.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mwen_common.text import decode_unicode, plain_lines

_TOKEN = re.compile(r'"([^"]*)"?|([^ \t]+)')
_MOST_TOKENS = 40
"""EPANET ignores the rest of a line."""
_SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": 86_400}


class Line(NamedTuple):
    number: int
    """It counts from 0."""
    words: tuple[str, ...]

    def says(self, position: int, keyword: str) -> bool:
        """Matches as EPANET does: in any case, and by the keyword's first letters."""
        return position < len(self.words) and self.words[position].upper().startswith(keyword)

    def replaced(self, position: int, *words: str) -> str:
        """Returns the line with these words in place of those from that position on."""
        return line_of(*self.words[:position], *words)


@dataclass(frozen=True)
class Inp:
    lines: tuple[str, ...]
    encoding: str = "utf-8"

    @staticmethod
    def of(data: bytes) -> "Inp":
        """Raises ValueError. Any 8-bit text is written back as the bytes that it came as."""
        text, encoding = decode_unicode(data), "utf-8"
        if text is None:
            is_western = data.decode("cp1252", "ignore").encode("cp1252") == data
            encoding = "cp1252" if is_western else "latin-1"
            text = data.decode(encoding)
        return Inp(tuple(plain_lines(text.partition("\x1a")[0]).split("\n")), encoding)

    @cached_property
    def text(self) -> str:
        return "\n".join(self.lines)

    def section(self, name: str) -> list[Line]:
        """Returns the lines of data under every heading of that name."""
        spans = (span for heading, span in self._sections if heading == name[:4])
        lines = (Line(n, _words(self.lines[n])) for span in spans for n in span)
        return [line for line in lines if line.words]

    def edited(self, changes: Mapping[int, str]) -> "Inp":
        return Inp(tuple(changes.get(n, line) for n, line in enumerate(self.lines)), self.encoding)

    def without(self, lines: Iterable[Line]) -> "Inp":
        """Turns the lines into comments, so that a reader sees what has been taken out."""
        return self.edited({line.number: f";{self.lines[line.number]}" for line in lines})

    def extended(self, name: str, lines: Iterable[str]) -> "Inp":
        """Adds to the end of a section, which must follow the links that it may refer to."""
        last = dict(self._sections)
        links = max(last.get(heading, range(0)).stop for heading in ("PIPE", "PUMP", "VALV"))
        if (span := last.get(name[:4])) is not None and span.start > links:
            end = next((n + 1 for n in reversed(span) if self.lines[n].strip()), span.start)
        else:
            end, lines = self._sections[-1][1].stop, [f"[{name}]", *lines, ""]
        return Inp((*self.lines[:end], *lines, *self.lines[end:]), self.encoding)

    @cached_property
    def _sections(self) -> list[tuple[str, range]]:
        """Returns the first four letters of each heading before [END], and the lines under it."""
        found, heading, first = [], "", 0
        for number, line in enumerate([*self.lines, "[END]"]):
            if (start := line.lstrip()[:5].upper()).startswith("["):
                found.append((heading, range(first, number)))
                heading, first = start[1:], number + 1
                if heading == "END]":
                    break
        return found


def line_of(*words: str) -> str:
    """After a quoted word EPANET reads past the line's end, so such a line is padded."""
    line = " " + " ".join(f'"{word}"' if " " in word else word for word in words)
    return f"{line} ;{' ' * len(line)}" if '"' in line else line


def seconds_in(time: str, unit: str = "") -> int:
    """Reads "6.5", "6:30", "390 MIN" or "6:30 AM"."""
    parts, unit = [float(part) for part in time.split(":") if part], unit.upper()
    if len(parts) == 1 and unit[:3] in _SECONDS:
        return round(parts[0] * _SECONDS[unit[:3]])
    seconds = round(sum(part * 60 ** (2 - n) for n, part in enumerate(parts[:3])))
    return seconds % 43_200 + 43_200 * (unit[:2] == "PM") if unit[:2] in ("AM", "PM") else seconds


def as_time(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}".removesuffix(":00")


def _words(line: str) -> tuple[str, ...]:
    tokens = _TOKEN.findall(line.partition(";")[0])[:_MOST_TOKENS]
    return tuple(quoted or bare for quoted, bare in tokens)
