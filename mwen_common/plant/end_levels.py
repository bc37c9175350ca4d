"""End levels that give way, so that in daily operation they never leave a plant without a plan."""

from collections.abc import Iterator, Sequence
from datetime import date

from mwen_common.plant.storage import Storing
from mwen_common.solver.explain import least_misses
from mwen_common.solver.problem import Problem


def within_reach(stores: Sequence[Storing], problem: Problem) -> list[Storing]:
    """With the nearest end levels that their own operator's problem allows."""
    names = [[f"{store.name}.final_level_{end}" for end in ("min", "max")] for store in stores]
    misses = least_misses(problem, [n for pair in names for n in pair if n in problem.constraints])
    return [
        _moved(store, *(misses.get(name, 0.0) for name in pair))
        for store, pair in zip(stores, names, strict=True)
    ]


def eased(store: Storing, share: float) -> Storing:
    """With its end levels moved by this share of the way to its limits."""
    below = store.final_floor - min(store.min_level, store.initial_level)
    above = max(store.capacity, store.initial_level) - (store.final_level_max or 0.0)
    return _moved(store, share * max(below, 0.0), share * max(above, 0.0))


def end_level_warnings(
    stated: Sequence[Storing], stores: Sequence[Storing], day: date, unit: str
) -> Iterator[str]:
    for in_file, store in zip(stated, stores, strict=True):
        for key, asked, aim in (
            ("final_level_min", in_file.final_floor, store.final_floor),
            ("final_level_max", in_file.final_level_max, store.final_level_max),
        ):
            if asked != aim:
                yield (
                    f"{store.name}: {key} ({asked:g} {unit}) is out of reach by the end of {day}, "
                    f"so the plan aims at {aim:.5g} {unit}"
                )


def _moved(store: Storing, down: float, up: float) -> Storing:
    most = None if store.final_level_max is None else store.final_level_max + up
    update = {"final_level_min": max(store.final_floor - down, 0.0), "final_level_max": most}
    return store.model_copy(update=update)
