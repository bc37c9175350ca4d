"""Lives a study's days against what really happened. Each starts from the true state.

The files' measurements count only for the first day. A check for a replan is made as each step
begins, from the true levels and the day's original forecasts.

Where the microgrid cannot serve water's own plan, each way negotiates that day from its own state.
Its realised figures can then differ a little from the planned ones, even without any error.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from energy_agent.case.schema import EnergyCase
from energy_agent.model import living as microgrid
from energy_agent.model.check import costs
from energy_agent.model.site import Microgrid
from mwen.study.findings import Realised
from mwen.study.stores import Stores
from mwen.study.ways import Agents
from mwen_common.casefile.schema import load
from mwen_common.horizon import Horizon, Roll
from mwen_common.plant.living import Lived, PlanInForce
from mwen_common.plant.site import Site
from mwen_common.record.agreement_record import open_record
from mwen_common.record.past import Past
from mwen_common.record.results import AgentResult
from mwen_common.record.schedule import Schedule, head
from mwen_common.record.tables import from_csv, to_csv
from mwen_common.vectors import Vector
from mwen_common.wire.endpoint import ROLES
from water_agent import kinds as waterworks

S = TypeVar("S", bound=Site[Any])


class NotLived(ValueError):
    """Says why a way has no realised figures."""


def has_actuals(case: Path) -> bool:
    energy, water = (case / role / f"{role}.toml" for role in ROLES)
    files = load(EnergyCase, energy), load(waterworks.schema_at(water), water)
    return any(each.read_actual for file in files for each in file.forecasts.values())


def realised(
    agents: Agents,
    horizons: Sequence[Horizon],
    stores: Stores,
    replans: bool,
    on_day: Callable[[Horizon], None],
) -> Realised:
    """Raises NotLived or InputError."""
    days = []
    for horizon in horizons:
        on_day(horizon)
        # A true state may leave a final level out of reach, which only daily operation allows for.
        if not (
            agents.agree(horizon) or (horizon.roll and agents.agree(horizon := _daily(horizon)))
        ):
            raise NotLived(f"no plan was found for {horizon.start} from the true state")
        days.append([*_stretches(agents, horizon, replans)])
    stretches = [stretch for day in days for stretch in day]

    def total(amounts: Callable[[_Stretch], Vector]) -> float:
        return sum(float(amounts(each)[: each.steps].sum()) for each in stretches)

    last = stretches[-1]
    return Realised(
        costs=tuple(sum(stretch.cost for stretch in day) for day in days),
        stored=stores.worth_after({"energy": last.power.schedule, "water": last.flows.schedule}),
        override_hours=total(lambda each: each.flows.override_hours),
        unplanned_generator_hours=total(lambda each: each.power.override_hours),
        shed_kwh=total(lambda each: each.power.unserved),
        water_short_m3=total(lambda each: each.flows.unserved),
        replans=len(stretches) - len(days),
    )


def _stretches(agents: Agents, horizon: Horizon, replans: bool) -> Iterator["_Stretch"]:
    """Lives a day, under one plan after another."""
    stretch = _Stretch(agents, horizon.kept)
    while replans and (step := stretch.first_step_at_risk()):
        if not agents.agree(horizon := _daily(horizon, step)):
            break
        stretch.steps = step
        yield stretch
        stretch = _Stretch(agents, horizon.kept)
    yield stretch


def _daily(horizon: Horizon, steps_later: int = 0) -> Horizon:
    days = Roll(roll.start, roll.span) if (roll := horizon.roll) else horizon.calendar
    return replace(horizon, roll=None, calendar=days, first_step=horizon.first_step + steps_later)


class _Stretch:
    """The latest plan, lived to its end. Only its first `steps` count if another replaces it."""

    def __init__(self, agents: Agents, horizon: Horizon) -> None:
        self.steps = horizon.steps
        self._water = water = _Side.of(agents, "water", horizon, waterworks.read_stated)
        self._energy = energy = _Side.of(agents, "energy", horizon, Microgrid.read_stated)
        try:
            self.flows = waterworks.lived(water.known_until(self.steps), water.plan.schedule)
        except ValueError as error:
            raise NotLived(str(error)) from None
        drawn = {"p_water_kw": self.flows.schedule["p_water_kw"]}
        self.power = microgrid.lived(energy.known_until(self.steps), energy.plan.schedule | drawn)
        water.record(self.flows)
        energy.record(self.power)

    @property
    def cost(self) -> float:
        items = costs(self._energy.site, head(self.power.schedule, self.steps))
        return sum(float(amounts.sum()) for amounts in items.values())

    def first_step_at_risk(self) -> int | None:
        """Asks both sides as each step begins, as `--replan-if-needed` would."""
        water, energy = self._water, self._energy
        for step in range(1, self.steps):
            if any(waterworks.risks(water.known_until(step), water.in_force(self.flows, step))):
                return step
            if any(microgrid.risks(energy.known_until(step), energy.in_force(self.power, step))):
                return step
        return None


@dataclass(frozen=True, eq=False)
class _Side(Generic[S]):
    """One operator's site as its latest plan begins, with that plan and the actual series."""

    folder: Path
    site: S
    plan: PlanInForce
    actual: dict[str, Vector]

    @staticmethod
    def of(
        agents: Agents, role: str, horizon: Horizon, read: Callable[[Path, Past], S]
    ) -> "_Side[S]":
        with open_record(folder := agents.out / role) as record:
            site, entry = read(agents.files[role], Past(horizon, record)), record.entries()[-1]
            limits = record.read(entry, "result", AgentResult).level_limits
            plan = PlanInForce(from_csv(record.text(entry, "schedule")), limits)
        readers = ((name, each.read_actual) for name, each in site.forecasts.items())
        actual = {name: read_actual(horizon) for name, read_actual in readers if read_actual}
        return _Side(folder, site.in_state(site.start.coordinated), plan, actual)

    def known_until(self, step: int) -> S:
        """Returns the site with the actual series before that step, and the forecasts from it."""
        forecasts = self.site.forecasts
        return self.site.with_series(
            {
                name: _joined(values, forecasts[name].values, step)
                for name, values in self.actual.items()
            }
        )

    def in_force(self, lived: Lived, step: int) -> PlanInForce:
        """Returns the plan with what was really done before that step, but its own levels."""
        planned = self.plan.schedule
        done = (name for name in lived.schedule if name in planned and "_level_" not in name)
        so_far: Schedule = {k: _joined(lived.schedule[k], planned[k], step) for k in done}
        return replace(self.plan, schedule=planned | so_far, elapsed=step)

    def record(self, lived: Lived) -> None:
        """Puts it beside the plan, so that the next one starts from it."""
        with open_record(self.folder, to_write=True) as record:
            text = to_csv(lived.schedule, self.site.horizon.times)
            record.note(record.entries()[-1], "lived", {"lived": text})


def _joined(before: Vector, after: Vector, step: int) -> Vector:
    return np.append(before[:step], after[step:])
