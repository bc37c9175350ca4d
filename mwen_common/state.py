"""What an agent carries from one day of a rolling run into the next."""

from mwen_common.results import Record, Stored


class UnitState(Record):
    """What a unit carries into the next day, under the names of the keys that it replaces."""

    initial_level: float | None = None
    initially_on: bool | None = None
    hours_in_initial_state: float | None = None
    initial_power: float | None = None


class State(Record):
    """A party's plant at midnight."""

    units: dict[str, UnitState] = {}  # noqa: RUF012  (pydantic copies defaults)
    peak_so_far: float | None = None


class Carried(Stored):
    coordinated: State = State()
    separate: State = State()
    """Had the parties run apart since the rolling run began, which is what a saving is against."""
