"""Rows that a status marks as bad. Their values, often 0 or the last good one, are no readings.

A status is bad if it says invalid, bad, missing or the like, or is a Validity of 0 or a bad OPC
code. A row with an unusual quality, such as that of a radio link, is used with a warning.
"""

import re

import numpy as np

from mwen_common.series.formats.cells import label, text_of, words_of
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings
from mwen_common.text import quoted
from mwen_common.vectors import Vector

_QUALITY = r"quality|qualit\w+|qual|q[cf]|(is|in)?valid\w*|good|questionable|güte|gültig\w*|calidad"
_STATUS = re.compile(rf"{_QUALITY}|status|state|qualifiers?|flags?|cd|ok")
_OF_ANY_VALUE = {
    *("is", "data", "value", "reading", "read", "meter", "measurement", "interval", "point"),
    *("code", "text", "method", "opc", "tag", "sample", "record", "wert", "messwert"),
    *("detail", "var", "comm", "comms", "link", "signal", "sensor", "ua"),
}
# An estimate is a utility's best value, and a pump's "fault" or "off" is a true flow of 0.
_BAD = re.compile(
    r"(invalid|bad|missing|error|rejected|unavailable|questionable|stale|frozen|null"
    r"|not (valid|ok|good|available|connect\w*|found)|no (good )?(data|read\w*|value|result|sample)"
    r"|comms?\.? ?(fail\w*|error|lost|loss)|(i/o )?timeout|ungültig\w*|fehlend\w*|gestört\w*"
    r"|invalide|manquante?|ongeldig|inválido)\b(?!\W*(free|no|none|false|0)$)"
)
_STATE_OF_A_TAG = re.compile(
    r"shut ?down|intf shut|pt created|configure|(scan|arc) off.*|off-?line|unit down|out of serv\w*"
    r"|(\w+ )?fail(ed|ure)?|(over|under|out of) ?(range|flow)|disconnected|undefined|unknown"
)
_USABLE = re.compile(r"(good|ok|valid|actual|estimat|substitut|provisional|approved|[aefps]\d*$)")
_NO, _YES = {"false", "no", "n", "0"}, {"true", "yes", "y", "1"}
_MOST_CODES = 20
"""A column with more holds values: QC is Quebec too."""
_OPC_UA_BAD = range(0x8000_0000, 0x8100_0000)


def says_no_reading(text: str) -> bool:
    """Says whether a text is one that historians write in place of a value, as "I/O Timeout"."""
    words = re.sub(r"^\W*(\d+\] ?)?|\W+$", "", _spaced(text))
    return bool(_BAD.match(words) or _STATE_OF_A_TAG.fullmatch(words))


def judge_statuses(
    table: Table, settings: Settings, values: Vector
) -> tuple[dict[int, str], dict[int, str]]:
    """Returns, by row, the statuses that are bad, and a warning for each that may be.

    A column that `where` chooses by is left to the user.
    """
    chosen = set(map(label, settings.where))
    marked: dict[int, str] = {}
    doubts: dict[int, str] = {}
    for column in _status_columns(table):
        name = table.names[column]
        if (key := label(name)) in chosen:
            continue
        texts = table.texts(column)
        codes = {text: _code(text) for text in set(texts)}
        known = set(codes.values())
        bad = {text for text, code in codes.items() if _is_bad(code, key, known)}
        odd = _odd_codes(texts, bad, values, bool(re.search(_QUALITY, key)))
        for n, text in enumerate(texts) if bad or odd else ():
            if text in bad:
                marked[n] = f"{name} is {text!r}"
            elif text in odd:
                doubts[n] = (
                    f"rows whose {name} is {quoted(text)} were used, though that code may mark a "
                    f"bad or frozen value; list the good codes in `where`, under {quoted(name)}"
                )
    return marked, doubts


def _code(text: str) -> str:
    """A spreadsheet may write 192 as 192.0."""
    is_figure = re.fullmatch(r"\d{1,10}([.,]\d+)?([eE][-+]?\d\d?)?", text, re.ASCII)
    return text_of(float(text.replace(",", "."))) if is_figure else text


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()


def _is_bad(text: str, name: str, statuses: set[str]) -> bool:
    if re.search(r"(link|signal) qual", name):  # a weak radio still delivers true values
        return False
    if re.search(r"(invalid|questionable)$", name):
        return text.lower() in _YES
    if re.search(r"(valid|validity|good|gültig)$", name) and text.lower() in _NO:
        return True
    if re.fullmatch(r"\d{10}|0x[\da-fA-F]{8}", text, re.ASCII):
        return int(text, 16 if "x" in text else 10) in _OPC_UA_BAD
    if "192" in statuses and text.isdecimal():  # OPC's code for good. Those below 64 are bad.
        return len(text) <= 2 and int(text) < 64
    if "A" in statuses and "quality" in name:  # actual, and null
        return text == "N"
    return _BAD.match(_spaced(text)) is not None


def _odd_codes(texts: list[str], bad: set[str], values: Vector, of_quality: bool) -> set[str]:
    """Every vendor has codes of its own. Those under which the value stands still are suspect, and
    so is any quality but the usual one."""
    if not 2 <= len(set(texts) - bad) <= min(_MOST_CODES, len(texts) / 2):
        return set()
    codes, which, counts = np.unique(texts, return_inverse=True, return_counts=True)
    moves = np.diff(values, prepend=np.nan) != 0
    moving = np.bincount(which, moves & (values != 0))
    is_still, is_bad = moving <= 0.1 * counts, np.isin(codes, list(bad))
    if of_quality:
        odd = np.arange(len(codes)) != np.where(is_bad, -1, moving + 1e-9 * counts).argmax()
    else:  # a pump that is "Stopped" does stand still, at 0
        odd = is_still & (np.bincount(which, values != 0) > 1) & (moving > counts / 2).any()
    return {code for code in codes[odd & ~is_bad].tolist() if not _USABLE.match(code.lower())}


def _status_columns(table: Table) -> list[int]:
    """Those named after the series' column, or else the nearest that is named after none."""
    ours, own, general = set(words_of(table.names[table.target])), [], []
    for column, name in enumerate(table.names):
        words = words_of(name)
        if column != table.target and any(map(_STATUS.fullmatch, words)):
            subject = {word for word in words if not _STATUS.fullmatch(word)}
            if subject and subject <= ours:
                own.append(column)
            elif subject <= _OF_ANY_VALUE:
                general.append(column)
    if own or len({label(table.names[column]) for column in general}) == len(general):
        return own or general
    return [column for column in general if column > table.target][:1]  # one follows each value
