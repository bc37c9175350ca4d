"""Numbers and dates as the reports write them."""

from datetime import date, datetime

UNKNOWN = "–"


def number(value: float | None, decimals: int = 0, unit: str | None = None) -> str:
    if value is None:
        return UNKNOWN
    digits = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")
    return f"{digits}\N{NO-BREAK SPACE}{unit}" if unit else digits


def money(amount: float | None, currency: str | None = None) -> str:
    return number(amount, 2, currency)


def quantity(value: float | None, unit: str | None = None) -> str:
    """Without the decimal that a large value has no use for."""
    return number(value, 0 if abs(value or 0) >= 100 else 1, unit)


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def short_date(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def clock(moment: datetime) -> str:
    """With the zone's name in the hour that comes twice when the clocks go back."""
    comes_twice = moment.replace(fold=1 - moment.fold).utcoffset() != moment.utcoffset()
    return f"{moment:%H:%M %Z}" if comes_twice else f"{moment:%H:%M}"
