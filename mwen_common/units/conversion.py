"""Units as operators write them, and their factors to mwen's base units.

pint does the arithmetic, over a vocabulary of the trade rather than its own: that one takes
longer to load than a schedule takes to solve, and in it `ct` is a carat and `kwh` is unknown.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from mwen_common.text import quoted
from mwen_common.units.currency import MONEY

# Each line is a pint definition: a name, its value, and other spellings. All is lower case.
_DEFINITIONS = """
    h = [time] = hr = hrs = hour
    min = h / 60 = minute
    s = min / 60 = sec = second
    d = 24 * h = day
    week = 7 * d
    kw = [power] = kilowatt
    w = kw / 1000 = watt
    mw = 1000 * kw = megawatt
    gw = 1000 * mw = gigawatt
    hp = 745.69987158227 * w = horsepower
    kwh = kw * h = kwhr = kilowatthour
    wh = w * h = watthour
    mwh = mw * h = mwhr = megawatthour
    gwh = gw * h = gigawatthour
    j = w * s = joule
    kj = 1e3 * j = kilojoule
    mj = 1e6 * j = megajoule
    gj = 1e9 * j = gigajoule
    btu = 1055.05585262 * j
    mmbtu = 1e6 * btu
    m3 = [volume] = cbm = cubicmeter = cubicmetre = kl = kiloliter = kilolitre
    l = m3 / 1000 = liter = litre
    ml = 1000 * m3 = megaliter = megalitre
    gal = 3.785411784 * l = gallon = usgal = usgallon
    kgal = 1e3 * gal
    mgal = 1e6 * gal = mg = milliongallon
    impgal = 4.54609 * l = ukgal = imperialgallon
    ft3 = 28.316846592 * l = cf = cuft = cubicfoot = cubicfeet
    ccf = 100 * ft3 = hcf
    acreft = 43560 * ft3 = af = acft = acrefoot = acrefeet
    money = [money]
    cent = money / 100
    fraction = [fraction] = pu
    percent = fraction / 100 = pct
""".strip().splitlines()
_WORDS = {
    spelling: name
    for name, _, *others in (line.strip().split(" = ") for line in _DEFINITIONS)
    for spelling in (name, *others)
} | {"%": "percent"}
_CONTRACTIONS = {
    **{"m3h": "m3/h", "m3s": "m3/s", "m3d": "m3/d", "cmh": "m3/h", "cfs": "ft3/s"},
    **{"ls": "l/s", "lps": "l/s", "lpm": "l/min", "lph": "l/h", "mld": "ml/d"},
    **{"gpm": "gal/min", "gph": "gal/h", "gpd": "gal/d", "mgd": "mgal/d"},
}
_METRES = {
    **{"m": 1.0, "metre": 1.0, "meter": 1.0, "cm": 0.01, "mm": 0.001, "inch": 0.0254},
    **{"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "mh2o": 1.0},
    **{"kpa": 1 / 9.80665, "bar": 100 / 9.80665, "psi": 6.894757293168 / 9.80665},
}
"""A head of water, as a height or a pressure. Only a field of that kind knows these words, since
the "m" in another column's name is seldom a unit."""
_TERM = re.compile(r"([1-9]\d{0,8})?(.+)")
_MILLI = re.compile(r"\bm(?=(W|Wh|L|J)\b)")
_PREFIXES = {
    **{"quecto q": -30, "ronto r": -27, "yocto y": -24, "zepto z": -21, "atto a": -18},
    **{"femto f": -15, "pico p": -12, "nano n": -9, "micro μ u": -6, "milli": -3, "centi c": -2},
    **{"deci d D": -1, "deca deka da": 1, "hecto hekto h H": 2, "kilo k K": 3, "mega M": 6},
    **{"giga G g": 9, "tera T t": 12, "peta P": 15, "exa E": 18, "zetta Z": 21, "yotta Y": 24},
    **{"ronna R": 27, "quetta Q": 30},
}
_POWERS = {prefix: power for names, power in _PREFIXES.items() for prefix in names.split()}
_PREFIXED = re.compile(
    rf"((?i:{'|'.join(p for p in _POWERS if len(p) > 2)})|da|\w)"
    r"(?i:(wh|w|j|l|m3|watthour|watt|joule|litre|liter)s?)"
)


@dataclass(frozen=True)
class Unit:
    """The first word divided by the others, and by `count`: kWh/1000 gal."""

    text: str = field(compare=False)
    words: tuple[str, ...]
    count: int = 1
    currency: str | None = field(default=None, compare=False)
    power_of_ten: int = 0
    """Of the SI prefixes that are not part of a word."""

    @property
    def milli(self) -> bool:
        """Whether it has a small m that may be a slip for mega."""
        return _MILLI.search(self.text) is not None


@dataclass(frozen=True)
class Kind:
    """What a field measures, and the unit in which its bare numbers are."""

    name: str
    base: str
    example: str
    amount: "Kind | None" = None
    """What a meter counts per interval, where this is a rate."""
    whole: float | None = None
    """What 100 % is, where this is the level of a store."""


ENERGY = Kind("an energy", "kWh", "MWh")
POWER = Kind("a power", "kW", "MW", amount=ENERGY)
VOLUME = Kind("a volume", "m3", "gal")
FLOW = Kind("a flow", "m3/h", "L/s", amount=VOLUME)
INTENSITY = Kind("an energy per volume", "kWh/m3", "kWh/kgal")
HEAD = Kind("a height or a pressure", "m", "ft")
DURATION = Kind("a duration", "h", "min")
RAMP = Kind("a power per time", "kW/h", "kW/min")
SUM = Kind("a sum of money", "currency", "USD")
SUM_PER_HOUR = Kind("money per time", "currency/h", "USD/h")
SUM_PER_POWER = Kind("money per power", "currency/kW", "USD/kW")
PRICE = Kind("a price of energy", "currency/kWh", "USD/MWh")
WATER_PRICE = Kind("a price of water", "currency/m3", "USD/kgal")
FUEL_FLOW = Kind("a volume of fuel per time", "L/h", "gal/h")
FUEL_PRICE = Kind("a price of fuel", "currency/L", "USD/gal")
FRACTION = Kind("a fraction", "fraction", "%")
LOSS_RATE = Kind("a fraction per time", "fraction/h", "%/day")


@lru_cache(maxsize=1024)
def recognise(text: str, kind: Kind | None = None) -> Unit | None:
    """The unit that a text spells, if any."""
    if kind is HEAD and (word := _singular(text.strip().lower())) in _METRES:
        return Unit(text.strip(), (word,))
    plain = _MILLI.sub("milli", unicodedata.normalize("NFKC", text))
    plain = re.sub(r"[\s.,·*^_-]", "", re.sub(r"(?i)(?<![a-z])per(?![a-z])", "/", plain))
    first, *divisors = _CONTRACTIONS.get(plain.lower(), plain).split("/")
    terms = [_TERM.fullmatch(divisor) for divisor in divisors]
    if len(divisors) > 2 or not all(terms):
        return None
    first = first or ("money" if divisors else "")
    money, currency = MONEY.get(_singular(first.lower()), (None, None))
    word, power = _word(money or first)
    words, count = [word], 1
    for term in filter(None, terms):
        word, below = _word(term[2])
        words, power, count = [*words, word], power - below, count * int(term[1] or 1)
    return Unit(text.strip(), tuple(words), count, currency, power) if all(words) else None


def _word(spelling: str) -> tuple[str, int]:
    """A word of the vocabulary, or none, and the power of ten of an SI prefix before it."""
    if word := _WORDS.get(_singular(spelling.lower())):
        return word, 0
    found = _PREFIXED.fullmatch(spelling)
    power = _POWERS.get(found[1] if len(found[1]) == 1 else found[1].lower()) if found else None
    if found is None or power is None:
        return "", 0
    word = _WORDS[found[2].lower()]
    if word != "m3":
        return word, power
    # dm³ is a cubic decimetre. But in the trade, km³ and Mm³ may be a thousand and a million m³.
    return (word, 3 * power) if power < 3 and found[1] not in "nN" else ("", 0)


def _singular(word: str) -> str:
    return word.removesuffix("s") if len(word) > 3 else word


def parse_unit(text: str, kind: Kind, milli: bool = False) -> Unit:
    """Only a meter counts in mL or mWh, so they are refused unless `milli` allows them."""
    unit = recognise(text, kind)
    if unit is None:
        raise ValueError(f"{quoted(text)} is not a known unit; {_expected(kind)}")
    if unit.milli and not milli:
        raise ValueError(f"{quoted(text)} has a small m, for milli; write a capital M for mega")
    return unit


@lru_cache(maxsize=1024)
def factor_to(unit: Unit, kind: Kind) -> float | None:
    """What turns a number in `unit` into the kind's base unit. None if it is of another kind."""
    if kind is HEAD:
        return _METRES.get(unit.words[0])
    base = parse_unit(kind.base, kind)
    if unit == base:
        return 1.0
    if kind.whole is not None and (share := factor_to(unit, FRACTION)):
        return share * kind.whole
    ratio = (_quantity(unit) / _quantity(base)).to_root_units()
    return float(ratio.magnitude) if ratio.dimensionless else None


def required_factor(unit: Unit, kind: Kind) -> float:
    factor = factor_to(unit, kind)
    if factor is None:
        raise ValueError(f"{quoted(unit.text)} is the wrong kind of unit; {_expected(kind)}")
    return factor


def tidy(number: float) -> float:
    """Drops the noise of a conversion, so that 10 L/s is exactly 36 m³/h."""
    return float(f"{number:.15g}")


def _expected(kind: Kind) -> str:
    return f"this is {kind.name}, in a unit such as {kind.example}"


def _quantity(unit: Unit) -> Any:
    quantity = _registry().Quantity(10.0**unit.power_of_ten / unit.count, unit.words[0])
    for word in unit.words[1:]:
        quantity = quantity / _registry().Quantity(1.0, word)
    return quantity


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions([line.strip() for line in _DEFINITIONS])
    return registry
