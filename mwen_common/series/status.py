"""Rows that a status column marks as bad. Their values, often 0, are no readings."""

import re

from mwen_common.series.formats.cells import label, words_of
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings

_STATUS = re.compile(
    r"status|quality|qualit\w+|qual|qualifiers?|flags?|cd|(is|in)?valid\w*|good|questionable"
)
_OF_ANY_VALUE = {
    *("is", "data", "value", "reading", "read", "meter", "measurement", "interval", "point"),
    *("code", "text", "method", "opc", "tag", "sample", "record", "wert", "messwert"),
}
# An estimate is a utility's best value, and a pump's "fault" or "off" is a true flow of 0.
_BAD = re.compile(
    r"(invalid|bad|missing|error|rejected|unavailable|questionable|stale|null"
    r"|not (valid|ok|available|connected|found)|no (data|read\w*|value)"
    r"|comms?\.? ?(fail\w*|error|lost)|i/o timeout|ungültig\w*|fehlend\w*|gestört\w*"
    r"|invalide|manquante?|ongeldig|inválido)\b(?!\W*(free|no|none|false|0)$)"
)
_NO, _YES = {"false", "no", "n", "0"}, {"true", "yes", "y", "1"}


def marked_bad(table: Table, settings: Settings) -> dict[int, str]:
    """The status by row. A column that `where` chooses by is left to the user."""
    chosen = set(map(label, settings.where))
    marked: dict[int, str] = {}
    for column in _status_columns(table):
        name = label(table.names[column])
        if name not in chosen:
            texts = table.texts(column)
            statuses = set(texts)
            bad = {text for text in statuses if _is_bad(text, name, statuses)}
            marked |= {
                n: f"{table.names[column]} is {text!r}"
                for n, text in enumerate(texts)
                if text in bad
            }
    return marked


def _is_bad(text: str, name: str, statuses: set[str]) -> bool:
    if re.search(r"(invalid|questionable)$", name):
        return text.lower() in _YES
    if re.search(r"(valid|good)$", name) and text.lower() in _NO:
        return True
    if "192" in statuses and text.isdecimal():  # OPC's code for good. Those below 64 are bad.
        return len(text) <= 2 and int(text) < 64
    if "A" in statuses and "quality" in name:  # actual, and null
        return text == "N"
    return _BAD.match(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()) is not None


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
