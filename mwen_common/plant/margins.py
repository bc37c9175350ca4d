"""The room in stores, and the headroom in power, that a plan keeps for its forecasts' errors.

Margins give way first in the steps where the operator's own limits leave no room. If the other
operator's limits then leave no plan, they all shrink alike, before any final level gives way.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mwen_common.forecast import Band
from mwen_common.horizon import Horizon
from mwen_common.plant.storage import Storing
from mwen_common.record.schedule import Schedule
from mwen_common.vectors import Vector, tidy

Key = tuple[str, Literal["below", "above", "power"]]
"""A store's name and the side of its level on which the room lies, or else `HEADROOM`."""
HEADROOM: Key = "", "power"

MOST_OF_RANGE = 0.9
"""A store's two margins leave the rest of its range to the plan."""
ROOM_AT_END = 0.25
"""Where it can, a final level leaves this share of the room between the margins above it."""
UNNOTICED = 0.01
"""A margin that gives way by this share of its greatest size draws no warning."""


@dataclass(frozen=True, eq=False)
class Margins:
    wanted: Mapping[Key, Vector] = field(default_factory=dict)
    kept: Mapping[Key, Vector] = field(default_factory=dict)
    """They give way where there would otherwise be no plan."""
    gains: Mapping[str, float] = field(default_factory=dict)
    """By how much each store is likely to end above its plan."""
    basis: str = ""

    @staticmethod
    def of_stores(bands: Mapping[str, Band]) -> "Margins":
        """A band says by how much a store's true level may fall short of the planned one."""
        wanted: dict[Key, Vector] = {}
        for name, band in bands.items():
            wanted[name, "below"], wanted[name, "above"] = band.high.clip(0), (-band.low).clip(0)
        gains = {name: max(-float(band.middle[-1]), 0.0) for name, band in bands.items()}
        return Margins._of(wanted, gains, [*bands.values()])

    @staticmethod
    def of_power(band: Band) -> "Margins":
        return Margins._of({HEADROOM: band.high.clip(0)}, {}, [band])

    @staticmethod
    def _of(wanted: Mapping[Key, Vector], gains: dict[str, float], bands: list[Band]) -> "Margins":
        wanted = {key: tidy(margin) for key, margin in wanted.items()}
        if not any(margin.any() for margin in wanted.values()):
            return Margins()
        return Margins(wanted, wanted, gains, ", ".join(dict.fromkeys(b.basis for b in bands)))

    @property
    def bind(self) -> bool:
        return any(margin.any() for margin in self.kept.values())

    def times(self, share: float) -> "Margins":
        return replace(self, kept={key: share * margin for key, margin in self.kept.items()})

    def less(self, misses: Mapping[Key, Vector]) -> "Margins":
        kept = {key: (margin - misses[key]).clip(0) for key, margin in self.kept.items()}
        return replace(self, kept=kept)

    def of_store(self, name: str) -> Vector | None:
        """Returns a row for the room below its level, and one for the room above."""
        if (name, "below") not in self.kept:
            return None
        return np.array([self.kept[name, "below"], self.kept[name, "above"]])

    def fitted_into(self, stores: Sequence[Storing]) -> "Margins":
        """Narrows those that would fill a store. One that starts outside its limits has none."""
        kept = dict(self.kept)
        for store in stores:
            if (both := self.of_store(store.name)) is not None:
                room = MOST_OF_RANGE * (store.capacity - store.floor) * (not store.starts_outside)
                share = np.minimum(room / np.maximum(both.sum(axis=0), 1e-12), 1.0)
                kept[store.name, "below"], kept[store.name, "above"] = share * both
        return replace(self, kept=kept)

    def with_final_level(self, store: Storing) -> Storing:
        """A store that is likely to end above its plan may be planned to end lower by as much, if
        it needs the room."""
        if (both := self.of_store(store.name)) is None:
            return store
        low, high = np.ravel(store.floor)[-1] + both[0, -1], store.capacity - both[1, -1]
        surplus = np.clip(store.final_floor - high + ROOM_AT_END * (high - low), 0, None)
        lower = float(min(surplus, self.gains[store.name]))
        return store.model_copy(update={"final_level_min": store.final_floor - lower})

    def columns(self, unit: str) -> Schedule:
        return {_column_of(key, unit): tidy(margin) for key, margin in self.kept.items()}

    def described(self, unit: str, confidence: float) -> Iterator[str]:
        if self.wanted:
            yield (
                f"The margins are to cover {100 * confidence:g}% of days, by the errors of "
                f"{self.basis}."
            )
        for key, margin in self.kept.items():
            if margin.any():
                yield f"The plan keeps up to {_amount(key, margin.max(), unit)} {_purpose(key)}."

    def warnings(self, horizon: Horizon, unit: str) -> Iterator[str]:
        for key, wanted in self.wanted.items():
            short = wanted - self.kept[key]
            if len(steps := np.flatnonzero(short > UNNOTICED * wanted.max())):
                yield (
                    f"the margin {_purpose(key)} gives way by up to "
                    f"{_amount(key, short.max(), unit)} {horizon.period(steps[0], steps[-1] + 1)}, "
                    "for lack of room in the plan"
                )


def _column_of(key: Key, unit: str) -> str:
    name, side = key
    return f"{name}_margin_{side}_{unit.replace('³', '3')}" if name else "power_margin_kw"


def _amount(key: Key, size: float, unit: str) -> str:
    return f"{float(f'{size:.3g}'):g} {'kW' if key == HEADROOM else unit}"


def _purpose(key: Key) -> str:
    name, side = key
    return {
        "below": f"above the least level of {name}",
        "above": f"below the greatest level of {name}",
        "power": "of headroom in power",
    }[side]
