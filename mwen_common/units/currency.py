"""The ways in which money is written. mwen never converts one currency into another."""

_CODES = """
    AED ARS AUD BDT BGN BHD BOB BRL BWP CAD CHF CLP CNY COP CRC CZK DKK DOP DZD EGP ETB EUR FJD
    GBP GHS GTQ HKD HUF IDR ILS INR IQD ISK JMD JOD JPY KES KRW KWD KZT LKR MAD MUR MXN MYR NAD
    NGN NOK NPR NZD OMR PEN PGK PHP PKR PLN QAR RON RSD RUB RWF SAR SEK SGD THB TND TRY TWD TZS
    UAH UGX USD UYU VND XAF XCD XOF XPF ZAR ZMW
"""
_SHARED_SIGNS = {
    "$": "USD AUD CAD NZD SGD HKD TWD FJD JMD NAD XCD MXN ARS CLP COP DOP UYU",
    "kr": "DKK ISK NOK SEK",
    "¥": "CNY JPY",
}
_SIGNS = {
    **{code.lower(): code for code in _CODES.split()},
    **{sign: sign for sign in _SHARED_SIGNS},
    **{"€": "EUR", "euro": "EUR", "£": "GBP", "₹": "INR", "zł": "PLN", "dollar": "$"},
    **{"us$": "USD", "a$": "AUD", "au$": "AUD", "c$": "CAD", "nz$": "NZD", "r$": "BRL"},
}

MONEY: dict[str, tuple[str, str | None]] = {
    **{sign: ("money", currency) for sign, currency in _SIGNS.items()},
    **dict.fromkeys(("money", "currency"), ("money", None)),
    **dict.fromkeys(("c", "ct", "cent", "¢"), ("cent", None)),
    **dict.fromkeys(("p", "pence"), ("cent", "GBP")),
    **dict.fromkeys(("öre", "øre", "ore"), ("cent", "kr")),
    **dict.fromkeys(("eurocent", "€ct", "c€"), ("cent", "EUR")),
}
"""From a spelling in lower case to its size and, where it tells one, its currency."""

_NEAR_A_DOLLAR = {None, "$", "USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"}


def common_currency(first: str | None, second: str | None) -> str | None:
    """The more exact of two names for one currency. Raises ValueError if they name two."""
    if first is None or first == second or (second or "?") in _SHARED_SIGNS.get(first, ""):
        return second
    if second is None or first in _SHARED_SIGNS.get(second, ""):
        return first
    raise ValueError(f"the currencies {first} and {second} are mixed; state all money in one")


def plausible_prices(currency: str | None) -> tuple[float, float]:
    """The range in which a typical price per kWh lies."""
    return (0.0005, 10.0 if currency in _NEAR_A_DOLLAR else 10_000.0)
