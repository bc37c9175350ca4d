"""An EPANET network as it stands at the start of a horizon."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mwen_common.casefile.schema import load
from mwen_common.errors import InputError
from mwen_common.forecast import Errors
from mwen_common.plant.margins import Margins
from mwen_common.plant.site import Site
from mwen_common.plant.start import Start, resumed
from mwen_common.plant.unit import Unit
from mwen_common.record.past import Past
from mwen_common.record.schedule import Schedule
from mwen_common.record.state import State
from mwen_common.solver.milp import Search
from mwen_common.solver.problem import Mask
from mwen_common.vectors import Vector, as_power
from water_agent.case.network import Controlled, Link, NetworkCase, Tank
from water_agent.epanet.controls import CLOSED, actions, released
from water_agent.epanet.inp import Inp
from water_agent.epanet.jobs import Outcome, Watch
from water_agent.network.costs import Costs
from water_agent.network.limits import LevelLimits, SwitchLimits
from water_agent.network.scenario import Scenario
from water_agent.network.search import FULL, QUICK, Effort, NetworkPlan, Scheduler
from water_agent.network.simulator import Simulator
from water_agent.network.survey import choices_of

MARGIN_SHARES = 1.0, 0.6, 0.3
"""So much of its margins is tried, until a quick search finds a plan."""


@dataclass(frozen=True, eq=False)
class NetworkSite(Site[NetworkCase]):
    LEVEL_UNIT = "m"

    scheduled: tuple[Link, ...] = ()
    controlled: tuple[Controlled, ...] = ()
    """The other pumps, and the links that the file's controls and rules still set."""
    tanks: tuple[Tank, ...] = ()
    known: tuple[Mask, ...] = ()
    """Schedules that have been found for it while it was read."""

    @staticmethod
    def read_both(path: Path, past: Past) -> tuple["NetworkSite", "NetworkSite"]:
        """Reads it as it stands, and as it would had the parties never coordinated."""
        site = NetworkSite.read_stated(path, past)
        try:
            choices_of(site.simulator)
        except ValueError as error:
            raise InputError(f"{path}: network: {site.case.network.file}: {error}") from None
        return site._real_and_counterfactual()

    @staticmethod
    def read_stated(path: Path, past: Past) -> "NetworkSite":
        """Reads the files and the record, and solves nothing. Its units are in no state yet."""
        loaded, horizon = load(NetworkCase, path, past.horizon), past.horizon
        keys = loaded.case.network
        scenario = Scenario(keys.model, horizon, loaded.case.demand)
        scheduled = tuple(keys.link(name, horizon.steps) for name in keys.scheduled)
        others = [*keys.model.pumps, *(action.link for action in actions(keys.model.inp))]
        controlled = tuple(
            _controlled(keys.pump.get(name), name, scenario.starts_open(name))
            for name in dict.fromkeys(others)
            if name not in keys.scheduled
        )
        tanks = tuple(keys.tanks())
        start = Start(past, [*scheduled, *controlled, *tanks])
        doubts = [*start.warnings, *scenario.doubts(keys.scheduled), *_partly_available(scheduled)]
        doubts += keys.doubts()
        notes = (*loaded.warnings, *(f"{path.name}: {line}" for line in doubts))
        return NetworkSite(
            *(path, loaded.case, horizon, notes, start.carried(), past.in_force()),
            forecasts=loaded.forecasts,
            scheduled=scheduled,
            controlled=controlled,
            tanks=tanks,
        )

    @property
    def stores(self) -> Sequence[Tank]:
        return self.tanks

    @property
    def switched(self) -> Sequence[Link]:
        return *self.scheduled, *self.controlled

    @property
    def values_stores(self) -> bool:
        return False

    def guards(self) -> Callable[["NetworkSite"], "NetworkSite"]:
        """A network has no guards for later days, beyond its end levels and its look-ahead."""
        return lambda site: site

    def with_units(self, units: Sequence[Unit]) -> "NetworkSite":
        """A pump and a tank may have the same id."""
        links: dict[str, Any] = {unit.name: unit for unit in units if isinstance(unit, Link)}
        tanks = {unit.name: unit for unit in units if isinstance(unit, Tank)}
        return replace(
            self,
            scheduled=tuple(links.get(link.name, link) for link in self.scheduled),
            controlled=tuple(links.get(link.name, link) for link in self.controlled),
            tanks=tuple(tanks.get(tank.name, tank) for tank in self.tanks),
        )

    @cached_property
    def own_file(self) -> Inp:
        """Returns the horizon's file, still with all its own controls."""
        scenario = Scenario(self.case.network.model, self.horizon, self.case.demand)
        levels = {tank.name: tank.initial_level for tank in self.tanks}
        try:
            return scenario.file(levels, self.controlled)
        except ValueError as error:
            raise InputError(f"{self.path}: {error}") from None

    @cached_property
    def own_run(self) -> Outcome:
        """Returns what the file's own controls do."""
        return self.simulator.runs([self.own_file])[0]

    @cached_property
    def simulator(self) -> Simulator:
        keys, model = self.case.network, self.case.network.model
        node, link = (
            {name: n for n, name in enumerate(kinds, 1)}
            for kinds in (model.facts.nodes, model.facts.links)
        )
        names = [each.name for each in self.scheduled]
        watch = Watch(
            self.horizon.step_seconds,
            tuple(link[pump] for pump in model.pumps),
            tuple(node[tank.name] for tank in self.tanks),
            tuple(link[each.name] for each in (*self.scheduled, *self.controlled)),
            tuple(link[name] for name in names),
            tuple(node[junction] for junction in keys.min_pressures),
            tuple(keys.min_pressures.values()),
        )
        settings = tuple(map(model.setting_when_on, names))
        tanks, inp = tuple(model.facts.tanks.values()), released(self.own_file, names)
        return Simulator(inp, watch, self.horizon.steps, tuple(names), settings, tanks, len(link))

    @cached_property
    def scheduler(self) -> Scheduler:
        levels = LevelLimits.of(self.tanks, self.horizon, self.terminal.grace)
        return Scheduler(self.simulator, levels, SwitchLimits.of(self.scheduled, self.horizon))

    def schedule(self, on: Mask, run: Outcome) -> Schedule:
        """A pump that is left to the file's controls is on in each step in which it draws power."""
        power = dict(zip(self.case.network.model.pumps, run.power.T, strict=True))
        states = {pump: kw > 0 for pump, kw in power.items()}
        states |= {link.name: on[:, n] for n, link in enumerate(self.scheduled)}
        names, set_at = (link.name for link in self.controlled), self.case.network.model.set_at
        settings = dict(zip(names, run.setting.T[len(self.scheduled) :], strict=True))
        return {
            "p_water_kw": as_power(run.power.sum(axis=1)),
            **{f"{name}_on": 1.0 * is_on for name, is_on in states.items()},
            **{f"{pump}_power_kw": kw for pump, kw in power.items()},
            **{f"{tank.name}_level_m": run.level[:, n] for n, tank in enumerate(self.tanks)},
            **{f"{name}_open": 1.0 * (setting != CLOSED) for name, setting in settings.items()},
            **{f"{name}_setting": setting for name, setting in settings.items() if name in set_at},
        }

    def states_in(self, schedule: Schedule) -> Vector:
        """Returns a row for each step, and a column for each scheduled link."""
        columns = [schedule[f"{link.name}_on"] for link in self.scheduled]
        return np.reshape(columns, (len(columns), self.horizon.steps)).T

    def in_state(self, state: State) -> "NetworkSite":
        site = self.with_units(
            [resumed(u, state) for u in (*self.scheduled, *self.controlled, *self.tanks)]
        )
        tanks, notes, in_file = [], [*self.notes], self.case.network.model.facts.tanks
        for tank in site.tanks:
            level = min(max(tank.initial_level, in_file[tank.name].least), in_file[tank.name].most)
            if abs(level - tank.initial_level) > 1e-3:
                notes.append(
                    f"{tank.name} starts at {tank.initial_level:g} m, which is outside its range "
                    f"in {self.case.network.file}, so it is simulated from {level:g} m"
                )
            tanks.append(tank.model_copy(update={"initial_level": level}))
        return replace(site.with_units(tanks), notes=tuple(notes))

    def with_series(self, series: Mapping[str, Vector]) -> "NetworkSite":
        update = {"demand": series.get("", self.case.demand)}
        return replace(self, case=self.case.model_copy(update=update))

    def _margins_for(self, errors: Mapping[str, Errors]) -> Margins:
        """A tank that may fill needs no room above, since EPANET then stops what fills it."""
        band = errors[""].running(self.horizon).band(self.case.confidence)
        from_below = band._replace(low=0 * band.low)
        return Margins.of_stores(
            {
                tank.name: (from_below if tank.may_fill else band).times(fall)
                for tank, fall in zip(self.tanks, self._fall_per_m3(), strict=True)
            }
        )

    def _fall_per_m3(self) -> Vector:
        """Probes by how many metres each tank falls for each m³ more of demand."""
        demand, steps = self.forecasts[""].values, np.repeat(np.arange(self.horizon.steps), 2)
        on = np.tile((np.arange(len(steps)) % 2 > 0)[:, None], len(self.scheduled))
        levels = np.tile([(t.least + t.most) / 2 for t in self.simulator.tanks], (len(steps), 1))
        usual, more = (
            self.with_series({"": factor * demand}).simulator.probe(steps, levels, on)
            for factor in (1.0, 1.1)
        )
        counts = (usual.fault == 0) & (more.fault == 0)
        volume = 0.1 * self.horizon.step_hours * demand[steps] @ counts
        fall: Vector = (counts @ (usual.level - more.level)).clip(0) / (volume or 1.0)
        return fall

    def _margins_within_reach(self) -> Margins:
        tried = (self.margins.times(share) for share in MARGIN_SHARES)
        held = (margins for margins in tried if self.keeping(margins)._nearest(QUICK).holds)
        return next(held, self.margins.times(0.0))

    def _has_plan(self) -> bool:
        return not self._nearest(QUICK).missed

    def _within_reach(self) -> "NetworkSite":
        plan = self._nearest(QUICK)
        if (plan := plan if plan.holds else self._nearest(FULL)).missed:
            return self
        reached = (
            tank.model_copy(update={"final_level_min": float(level)})
            for tank, level, short in zip(self.tanks, plan.run.level[-1], plan.short, strict=True)
            if short
        )
        return replace(self.with_units([*reached]), known=(plan.on,))

    def _nearest(self, effort: Effort) -> NetworkPlan:
        """Returns a plan of little energy, or else the nearest miss."""
        costs = Costs.at_price(np.ones(self.horizon.steps))
        return self.scheduler.search(costs, effort, Search()).nearest


def _controlled(keys: Link | None, name: str, starts_open: bool) -> Controlled:
    stated = {key: getattr(keys, key) for key in keys.model_fields_set} if keys else {}
    return Controlled.model_construct(name=name, initially_on=starts_open).model_copy(update=stated)


def _partly_available(links: Sequence[Link]) -> Iterator[str]:
    for link in links:
        if ((link.availability > 0) & (link.availability < 1)).any():
            yield f"availability of {link.name}: a pump has one speed, so below 1 it stays off"
