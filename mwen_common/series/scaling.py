"""The unit of a series: the one that the case states, held against those that the file shows."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from mwen_common.series.formats.cells import text_of, words_of
from mwen_common.series.formats.table import Table
from mwen_common.series.settings import Settings
from mwen_common.series.values import Values
from mwen_common.text import quoted
from mwen_common.units.conversion import (
    PRICE,
    Kind,
    Unit,
    factor_to,
    parse_unit,
    recognise,
    required_factor,
    tidy,
)
from mwen_common.units.currency import MONEY, common_currency
from mwen_common.vectors import Vector

_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unite", "unité", "currency"}
_BESIDE_UNIT = {"of", "measure", "measurement", "abbreviation", "attributes", "value", "eng"}
_TIME_WORDS = {"s", "min", "h", "d", "week"}
_LETTERS = {"c", "p"}  # cents and pence, but also Celsius and power
# Standing alone after a name, these are more often a zone, a phase or a word than a unit.
_NOT_A_SUFFIX = re.compile(
    r"[cjlp]|af|cf|cl|ct|t[lw]|hp|mg|ls|pu|ore|pen|try|mad|cop|bob|ron|rub|sar"
)


def units_shown(
    table: Table, values: Values, settings: Settings, kind: Kind | None = None
) -> tuple[Unit, ...]:
    """The units in the column's name and cells, below the name, beside it and in a legend."""
    texts = [text_of(row[table.target]).strip("()[]") for row in table.subheads]
    for column, name in enumerate(table.names):
        if _is_unit_column(name, table.names[table.target]):
            texts += dict.fromkeys(table.texts(column))
    for chosen in chain(*settings.where.values()):  # rows labelled "Load (MW)"
        texts += re.findall(r"[(\[]([^()\[\]]+)[)\]]$", chosen)
    name = table.names[table.target]
    legends = re.findall(rf"(?mi)^(?:{re.escape(name)} ?:|(?:units?|einheit)\b:?)(.*)", table.notes)
    is_telling = partial(_telling, kind=kind)
    texts += [next(filter(is_telling, _candidates(text)), "") for text in (name, *legends)]
    texts = [*filter(is_telling, texts), *sorted(values.units)]
    units = filter(None, (recognise(text, kind) for text in texts))
    return tuple(unit for unit in units if not (values.shares and unit.words == ("percent",)))


def _is_unit_column(name: str, target: str) -> bool:
    words = set(words_of(name))
    others = words - _UNIT_WORDS - _BESIDE_UNIT - set(words_of(target))
    return name != target and not others and not words.isdisjoint(_UNIT_WORDS)


def _telling(text: str, kind: Kind | None) -> bool:
    """Whether it is clearly a unit. (min), for one, may as well mean a minimum."""
    unit = recognise(text, kind)
    if unit is None or not -6 <= unit.power_of_ten <= 12:  # PL and NL are countries
        return False
    return unit.words[0] not in _TIME_WORDS and text.lower() not in _LETTERS


def _candidates(name: str) -> Iterator[str]:
    """The parts of a column's name that may be its unit, the most likely first."""
    yield from _suffixes(name)
    for bracketed in re.findall(r"[(\[{]([^()\[\]{}]+)[)\]}]", name):
        yield bracketed
        yield from bracketed.split(",")
    yield from _suffixes(re.sub(r"[(\[{].*", "", name))


def _suffixes(name: str) -> Iterator[str]:
    *others, last = words = re.split(r"[\s_,:]+", name.strip())
    if others and others[-1].lower() == "per":
        yield " ".join(words[-3:])
        yield " ".join(words[-2:])
    elif others and (others[-1].lower() in MONEY.keys() - _LETTERS or last.lower() in _TIME_WORDS):
        yield "/".join(words[-2:])
    if not _NOT_A_SUFFIX.fullmatch(last.lower()):
        yield last
        yield last.rpartition("-")[2]


def unit_in_use(settings: Settings, kind: Kind) -> Unit:
    unit = parse_unit(settings.unit or kind.base, kind, milli=True)
    if not is_amount(unit, kind):
        required_factor(unit, kind)
        if settings.cumulative:
            raise ValueError('cumulative = true needs the unit that is counted, such as "kWh"')
    return unit


def is_amount(unit: Unit, kind: Kind) -> bool:
    """Whether the rows hold kWh or m³ per interval, where a rate is wanted."""
    if kind.amount is None or factor_to(unit, kind) is not None:
        return False
    return factor_to(unit, kind.amount) is not None


def factors(unit: Unit, kind: Kind, hours: Vector) -> Vector:
    """What turns rows of these lengths into the base unit. NaN for a unit of another kind."""
    if kind.amount and is_amount(unit, kind):
        return tidy(required_factor(unit, kind.amount)) / hours
    return np.full_like(hours, tidy(factor_to(unit, kind) or math.nan))


def doubts_about(unit: Unit, values: Vector) -> Iterator[str]:
    if unit.words == ("percent",) and 0 < np.fmax.reduce(values) <= 1:
        yield 'no value is above 1 %; if they are shares, as 0.8 for 80 %, their unit is "fraction"'
    if unit.milli:
        yield f"{unit.text} was read as milli; mega has a capital M"
    elif unit.text == "ml":
        yield "ml was read as megalitres; write ML to confirm that, or mL for millilitres"


def check_units(
    settings: Settings, shown: Sequence[Unit], kind: Kind, hours: Vector, values: Vector
) -> str | None:
    """Refuses a unit in the file that would give other values. Returns the currency."""
    used = unit_in_use(settings, kind)
    currency = used.currency
    for unit in () if settings.ignore_header_unit else shown:
        currency = common_currency(currency, unit.currency)
        stated = _completed(unit, used) if kind is PRICE else unit
        ratio = factors(stated, kind, hours) / factors(used, kind, hours)
        if np.allclose(ratio, 1) or stated.text.lower() == used.text.lower():  # mW for MW
            continue
        if np.isnan(ratio).any() and unit.power_of_ten:  # the letters stand for something else
            continue
        remedy = f'set unit = "{"mL" if stated.text == "ml" else stated.text}".'
        if np.isnan(ratio).any():
            remedy = "is it the right column?"
        elif kind is not PRICE and used in shown:
            remedy = "it gives both, so keep only the rows that are in one of them."
        elif stated.words == ("percent",) and 0 < np.fmax.reduce(values) <= 1:
            remedy = "but no value is above 1, so they may be shares already."
        elif settings.scale != 1:
            remedy = (
                f"give that as the unit, and keep scale only if it does not convert to {used.text}."
            )
        raise ValueError(
            f"the file gives the unit as {quoted(unit.text)}, but {used.text} is in use; {remedy} "
            "If the file is wrong, the setting ignore_header_unit overrides it"
        )
    return currency


def _completed(unit: Unit, used: Unit) -> Unit:
    """A price's header may give only half of its unit: (EUR), (MWh) or "per MWh"."""
    money, per, energy = re.sub(r"(?i)\bper\b", "/", unit.text).partition("/")
    if money and per:
        return unit
    if not per and unit.words[0] not in ("money", "cent"):
        money, energy = "", money
    used_money, _, used_energy = re.sub(r"(?i)\bper\b", "/", used.text).partition("/")
    return recognise(f"{money or used_money}/{energy.strip() or used_energy}") or unit
