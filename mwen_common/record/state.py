"""What an agent carries from one day of a rolling run into the next."""

from pydantic import Field

from mwen_common.record.results import Record, Stored


class UnitState(Record):
    """What a unit carries into the next day, under the names of the keys that it replaces."""

    initial_level: float | None = None
    initially_on: bool | None = None
    hours_in_initial_state: float | None = None
    initial_power: float | None = None
    above_real: float = Field(default=0.0, exclude=True)
    """How far this level lies above the real plant's, which a measurement must not change."""


class State(Record):
    """A party's plant at midnight."""

    units: dict[str, UnitState] = {}  # noqa: RUF012  (pydantic copies defaults)
    peak_so_far: float | None = None


class Carried(Stored):
    coordinated: State = State()
    separate: State = State()
    """Had the parties run apart since the rolling run began, which is what a saving is against."""

    @property
    def apart(self) -> State:
        """`separate`, with each level's distance from the real one."""
        units = dict(self.separate.units)
        for name, real in self.coordinated.units.items():
            level = units[name].initial_level if name in units else None
            if level is not None and real.initial_level is not None:
                distance = {"above_real": level - real.initial_level}
                units[name] = units[name].model_copy(update=distance)
        return self.separate.model_copy(update={"units": units})
