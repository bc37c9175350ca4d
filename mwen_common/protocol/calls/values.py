"""The values that calls take and return. An enum's values are its statuses on the wire."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, ClassVar

import numpy as np

from mwen_common.protocol.agreement import Assent
from mwen_common.protocol.calls.layout import Coded, Listed, Scalar
from mwen_common.protocol.cuts import Blocks
from mwen_common.protocol.messages import MAX_VECTORS
from mwen_common.vectors import Vector


def _flag(status: str) -> Coded:
    return Coded({"OK": False, status: True})


def _gaps(*ppm: int) -> Coded:
    return Coded({f"WITHIN_{n}_PPM": n / 1e6 for n in ppm} | {"OK": math.inf})


Power = Annotated[Vector, Listed("powers")]
Price = Annotated[Vector, Listed("prices")]
Powers = Annotated[tuple[Vector, ...], Listed("powers", range(1, MAX_VECTORS + 1))]
Prices = Annotated[tuple[Vector, ...], Listed("prices", range(1, MAX_VECTORS + 1))]
AnyPowers = Annotated[tuple[Vector, ...], Listed("powers", range(MAX_VECTORS + 1))]
AnyPrices = Annotated[tuple[Vector, ...], Listed("prices", range(MAX_VECTORS + 1))]
Levels = Annotated[tuple[Vector, ...], Listed("powers", range(1, 3))]
"""A cut's reference power, and then perhaps a power that breaks even with the incumbent."""
SettlementPrices = Annotated[tuple[Vector, ...], Listed("prices", range(1, 4))]
PowerBlocks = Annotated[Blocks, Listed("powers", range(2, MAX_VECTORS + 1, 2))]
OneAssent = Annotated[Assent, Listed("assents")]
Rho = Annotated[float, Scalar("rho")]
Number = Annotated[int, Scalar("number")]
Changed = Annotated[bool, _flag("SWITCHED")]
AtRisk = Annotated[bool, _flag("AT_RISK")]
IsOptimal = Annotated[bool, _flag("CLOSED")]
Gap = Annotated[
    float,
    _gaps(30, 100, 200, 300, 500, 1000, 2000, 3000, 5000, 10_000, 20_000, 30_000, 50_000, 100_000),
]
"""The share by which a plan is proved to be dearer than the cheapest, at most. It is infinite if
nothing is proved."""
CoarseGap = Annotated[float, _gaps(30, 300, 3000)]
"""The same, in the three steps that every release understands."""


class Proved(Enum):
    NO_CHEAPER_PLAN = "CLOSED"
    """None of the plans that the call is about can beat the incumbent."""


@dataclass(frozen=True, eq=False)
class Columns:
    """Water's answer to each price. No plan is cheaper at that price, unless they are unproved."""

    powers: Powers
    are_unproved: Annotated[bool, _flag("UNPROVED")] = False


@dataclass(frozen=True, eq=False)
class Plan:
    """A power that water can run, and how close to its cheapest that is proved to be."""

    power: Power
    gap: CoarseGap


@dataclass(frozen=True, eq=False)
class Plans:
    """Powers that water can run, cheapest first, and the proved gap of the first."""

    powers: Powers
    gap: Gap


@dataclass(frozen=True, eq=False)
class Projection:
    power: Power
    narrowed_pattern: Changed
    """Whether water now also keeps each pump to one piece of its curve."""


@dataclass(frozen=True, eq=False)
class Mix:
    """The optimum of energy's restricted master, and its duals."""

    power: Power
    price: Price
    is_unserved: Annotated[bool, _flag("UNSERVED")]


class CommitmentChange(Enum):
    KEPT = "OK"
    CHANGED = "SWITCHED"
    NONE_FOUND = "NOT_FOUND"


@dataclass(frozen=True, eq=False)
class NewIncumbent:
    STATUS: ClassVar[str] = "BEST"

    price: Price
    """Energy's marginal cost at the plan."""


class Rejected(Enum):
    NO_CHEAPER = "OK"
    UNSERVED = "UNSERVED"


@dataclass(frozen=True, eq=False)
class Dearer:
    price: Price
    """Energy's marginal cost at the plan, which shows why."""


class Bound(Enum):
    """Where energy's lower bound stands beside the incumbent."""

    MET = "CLOSED"
    NEARLY_MET = "SETTLED"
    OPEN = "OK"
    OPEN_WITH_NEW_COMMITMENT = "SWITCHED"
    UNKNOWN = "NOT_FOUND"


@dataclass(frozen=True, eq=False)
class Division:
    """The blocks into which energy has divided water's ranges, to give each a price in a cut."""

    blocks: PowerBlocks
    price: Price
    """Tolerances are shares of a bill at this price."""
    units_may_switch: Changed
    """If they may not, energy's cost is convex, and its cuts are exact."""


@dataclass(frozen=True, eq=False)
class Cut:
    """A Benders cut in the form of `mwen_common.protocol.cuts`."""

    levels: Levels
    prices: Prices


class Review(Enum):
    """What an agent makes of the last Benders iteration."""

    GO_ON = "OK"
    OPTIMAL = "CLOSED"
    NEARLY_OPTIMAL = "WITHIN_100_PPM"
    EFFORT_SPENT = "SETTLED"
    STILL_GAINING = "BEST"
    DIVIDE_AFRESH = "SWITCHED"
    DECLINED = "DECLINED"


@dataclass(frozen=True, eq=False)
class Iterate:
    power: Power
    units_switched: Changed = False


@dataclass(frozen=True, eq=False)
class Settlement:
    prices: SettlementPrices
    drops_baseline: Annotated[bool, _flag("UNSERVED")]
    """Whether the microgrid cannot serve water's baseline, which then counts for nothing."""


class Target(Enum):
    """Whether water's plans must leave a value in store."""

    NONE = "OK"
    TO_CHOOSE = "SWITCHED"
    SET_BY_TARIFF = "SETTLED"


class Withheld(Enum):
    """Why an agent will not sign a plan."""

    FAILED_CHECK = "NOT_FOUND"
    REFUSED_BY_OPERATOR = "DECLINED"


@dataclass(frozen=True)
class Approved:
    pass


def less_gap(plan: Vector, price: Vector, gap: float) -> Vector:
    """Returns a power whose bill at this price is less than the plan's by the gap."""
    return plan * (1 - gap * np.sign(price))
