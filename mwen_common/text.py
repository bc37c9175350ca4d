"""Reading a file's text, however it was saved. Failures are ValueErrors that name the cause."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

MEGABYTE = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise ValueError("is not a file" if path.exists() else _not_found(path))
        size = path.stat().st_size
        if size > limit:
            raise ValueError(f"has {size / MEGABYTE:.1f} MB; the limit is {limit // MEGABYTE} MB")
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise ValueError("has a name that this system's locale cannot spell") from None


def _not_found(path: Path) -> str:
    neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    return f"no such file in {path.parent}{suggestion(path.name, neighbours)}"


def decode_unicode(data: bytes) -> str | None:
    """The text, or None if it is in a code page, which the bytes alone do not identify."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def decode_western(data: bytes) -> str:
    """Reads every byte that is not part of valid UTF-8 as Windows-1252."""
    return data.decode("utf-8-sig", "surrogateescape").translate(_STRAY_BYTES)


def plain_lines(text: str) -> str:
    """The text with Unix line ends, and without the code fence of a copied snippet."""
    if "\0" in text:
        raise ValueError("is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text


def folded(name: str) -> str:
    """A name without the differences that a reader does not see, or does not mind."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a slip for, or a part of."""
    spelling = {folded(option): option for option in known if option}
    wanted = folded(name)[:200]
    matches = get_close_matches(wanted, spelling, n=1, cutoff=0.7) or [
        option for option in spelling if len(wanted) > 2 and wanted in option
    ]
    return spelling[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    match = closest(name, known)
    return f"; did you mean {quoted(match)}?" if match else ""


def quoted(value: object) -> str:
    """A value from a file, made short and safe to print."""
    shown = repr(value)
    return shown if len(shown) <= 80 else f"{shown[:76]}..."


def listed(names: Iterable[str], most: int = 12) -> str:
    shown = [quoted(name) for name in dict.fromkeys(names) if name]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
