"""Numbers as people write them: either decimal mark, thousands marks, and a unit beside them."""

import re
import unicodedata
from typing import NamedTuple

_NUMERAL = re.compile(
    r"""(?P<sign>[-+]?)\ ?(?P<before>[A-Z]{0,2}[$€£¥₹]|[A-Z]{3}\ )?\ ?(?P<late_sign>-?)
        (?P<digits>\d+(?:[.,]\d+|[ '’]\d{3}(?!\d))*\.?|[.,]\d+)(?P<exponent>[eE][-+]?\d{1,3})?
        (?P<minus>-$)?\ ?(?P<after>[^\d\s.,:+-].*)?""",
    re.VERBOSE | re.ASCII,
)
_WELL_FORMED = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2})*([, '’]\d{3})+)(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}([. '’]\d{3})+)(,\d*)?"),
}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_DASHES = str.maketrans("−–", "--")


class Numeral(NamedTuple):
    """A number whose decimal mark is not yet known."""

    sign: str
    digits: str
    exponent: str
    unit: str

    def value(self, decimal: str) -> float | None:
        """None if the number cannot have been written with this decimal mark."""
        if not _WELL_FORMED[decimal].fullmatch(self.digits):
            return None
        return float(self.sign + self.digits.translate(_TO_PYTHON[decimal]) + self.exponent)

    def marks(self) -> str:
        """The decimal marks with which it may have been written: both for 12 and for 1,234."""
        return "".join(mark for mark, form in _WELL_FORMED.items() if form.fullmatch(self.digits))


def numeral(text: str) -> Numeral | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    text = text.strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    found = _NUMERAL.fullmatch(text) if len(text) <= 100 else None
    if found is None:
        return None
    sign, before, late_sign, digits, exponent, minus, after = found.groups("")
    sign += late_sign + minus
    return Numeral(sign, digits, exponent, (before + after).strip()) if len(sign) < 2 else None
