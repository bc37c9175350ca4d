"""How soon a level that starts outside its limits must be back."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence

from mwen_common.horizon import Horizon
from mwen_common.plant.storage import Grace, Storing


def plan_way_back(
    stores: Sequence[Storing], horizon: Horizon, due: Grace, possible: Callable[[Grace], bool]
) -> Grace:
    """`due` has the stores whose time is running already. In daily operation they get longer if
    they must, since a late plan is better than none.

    The default is twice what this party alone needs, since the other takes up some of its room.
    """
    outside = [store for store in stores if store.starts_outside]
    sinking = [store for store in stores if store.sinks_outside(horizon)]
    if sinking and not possible({store.name: horizon.steps for store in outside}):
        outside += sinking
    stated = {
        store.name: _steps(store.recovery_time, horizon)
        for store in outside
        if store.recovery_time is not None
    }

    def grace(default: int, delay: int) -> Grace:
        late = {name: steps + delay for name, steps in due.items()}
        return {store.name: default for store in outside} | stated | late

    steps, delay = horizon.steps, 0
    if due and horizon.calendar and not possible(grace(steps, 0)):
        delay = _least(lambda late: possible(grace(steps, late)), steps)
    default = 1
    if any(store.name not in stated | dict(due) for store in outside):
        while 2 * default < steps and not possible(grace(default, delay)):
            default *= 2
    return grace(min(2 * default, steps), delay)


def way_back_warnings(
    stores: Sequence[Storing], horizon: Horizon, unit: str, grace: Grace, due: Grace
) -> Iterator[str]:
    """A level that is back early needs none, nor a reserve that rises with the first step."""
    for store in stores:
        is_back = store.name in due and not (store.starts_outside or store.sinks_outside(horizon))
        if (steps := grace.get(store.name)) and not (is_back or steps == due.get(store.name) == 1):
            why = "its recovery_time"
            if store.name in due:
                is_late = steps > due[store.name]
                why = "it cannot be back in time" if is_late else "the rest of its recovery_time"
            where = "outside" if store.starts_outside else "and will sink below"
            yield (
                f"{store.name} starts at {store.initial_level:g} {unit}, {where} its limits "
                f"({store.first_floor:g} to {store.capacity:g} {unit}); "
                f"a plan must bring it back within {steps * horizon.step_hours:g} h ({why})"
            )


def _steps(hours: float, horizon: Horizon) -> int:
    """Only a window can leave a part of the way to a later plan."""
    steps = max(horizon.steps_for(hours), 1)
    return steps if horizon.is_window else min(steps, horizon.steps)


def _least(will_do: Callable[[int], bool], most: int) -> int:
    """Finds the least of the numbers from 1 to `most` that will do, by bisection."""
    return 1 + bisect_left(range(1, most), True, key=will_do)
