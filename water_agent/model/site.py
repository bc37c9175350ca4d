"""The water system as it stands at the start of a horizon."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mwen_common.casefile.schema import load
from mwen_common.errors import InputError
from mwen_common.forecast import Band, Errors
from mwen_common.horizon import Horizon
from mwen_common.plant.margins import Margins
from mwen_common.plant.model import Model
from mwen_common.plant.modelled_site import ModelledSite
from mwen_common.plant.next_day import PREFIX, NextDay
from mwen_common.plant.start import Start, resumed
from mwen_common.plant.storage import Storing
from mwen_common.plant.unit import NO_LIMIT
from mwen_common.record.past import Past
from mwen_common.record.state import State
from mwen_common.solver.linear import Linear
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector
from water_agent.case.equipment import MAIN, Metered
from water_agent.case.flow_limits import FlowLimits
from water_agent.case.schema import WaterCase
from water_agent.model.formulation import WaterModel
from water_agent.model.licences import Outlook


@dataclass(frozen=True, eq=False)
class Waterworks(ModelledSite[WaterCase]):
    LEVEL_UNIT = "m³"

    is_sorted: bool = False

    @staticmethod
    def read(path: Path, horizon: Horizon) -> "Waterworks":
        """Reads it from the file alone."""
        return Waterworks.read_both(path, Past(horizon))[0]

    @staticmethod
    def read_both(
        path: Path, past: Past, by_name: bool = False
    ) -> tuple["Waterworks", "Waterworks"]:
        """Reads it as it stands, and as it would had the parties never coordinated.

        `by_name` sorts the units, so that their order in the file cannot sway a search.
        """
        return Waterworks.read_stated(path, past, by_name)._real_and_counterfactual()

    @staticmethod
    def read_stated(path: Path, past: Past, by_name: bool = False) -> "Waterworks":
        """Reads the files and the record, and solves nothing. Its units are in no state yet."""
        loaded = load(WaterCase, path, past.horizon)
        case = _by_name(loaded.case) if by_name else loaded.case
        start = Start(past, case.units)
        notes = (*loaded.warnings, *(f"{path.name}: {line}" for line in start.warnings))
        record = start.carried(), past.in_force()
        return Waterworks(
            path, case, past.horizon, notes, *record, loaded.forecasts, is_sorted=by_name
        )

    @property
    def stores(self) -> Sequence[Storing]:
        return self.case.vessels

    @property
    def values_stores(self) -> bool:
        return any(vessel.final_value for vessel in self.stores)

    def model(self) -> WaterModel:
        model = WaterModel(
            Problem(self.horizon.steps), self.case, self.horizon, self.terminal.grace
        )
        if next_day := self.terminal.next_day:
            self._follow_with(next_day, model)
        self._constrain_end(model)
        return model

    def guards(self) -> Callable[["Waterworks"], "Waterworks"]:
        """Returns what adds the guards for later days to a window, in this state or another."""
        outlook = Outlook.read(self.path, self.case, self.horizon)
        then, memory = self._day_after(), math.inf if outlook.days else self._memory
        next_day = NextDay.of([then.model], memory) if then else None

        def guarded(site: Waterworks) -> Waterworks:
            return site.with_terminal(licence_shares=outlook.shares(site.case))._guarded(next_day)

        return guarded

    def with_series(self, series: Mapping[str, Vector]) -> "Waterworks":
        case = self.case
        zones = (z.model_copy(update={"demand": series.get(z.name, z.demand)}) for z in case.zone)
        update = {"demand": series.get("", case.demand), "zone": tuple(zones)}
        return replace(self, case=case.model_copy(update=update))

    def _margins_for(self, errors: Mapping[str, Errors]) -> Margins:
        """A zone's tanks share its errors by their ranges, and those of zones that have none."""
        case, bands = self.case, dict[str, Band]()
        for zone in case.demands:
            if held := [
                each for name, each in errors.items() if case.buffer_of(name or MAIN) == zone
            ]:
                band = Errors.total(held).running(self.horizon).band(case.confidence)
                bands |= {name: band.times(share) for name, share in case.shares(zone).items()}
        return Margins.of_stores(bands)

    def _follow_with(self, next_day: NextDay, model: WaterModel) -> None:
        """Lets the next day draw on what the window leaves of each licence."""
        next_day.follow(model)
        for unit in self.case.metered:
            if unit.name in self.terminal.licence_shares:
                steps, used = unit.last_licence_period(self.horizon)
                name = f"{PREFIX}{unit.name}.licence.{unit.licence_end(self.horizon.end_day)}"
                model.problem.amend(
                    name, min(used, unit.licence or 0) + _volume(model, unit, steps)
                )

    def in_state(self, state: State) -> "Waterworks":
        site = self.with_units([resumed(unit, state) for unit in self.case.units])
        doubts = _review(self.path, site.case, FlowLimits(site.case, self.horizon))
        return replace(site, notes=(*self.notes, *(f"{self.path.name}: {d}" for d in doubts)))

    def _arranged(self, case: WaterCase) -> WaterCase:
        return _by_name(case) if self.is_sorted else case

    def _overdrafts(self, model: Model) -> dict[str, Linear]:
        """Adds those of the licences."""
        overdrafts = super()._overdrafts(model)
        for unit in self.case.metered:
            if unit.name in self.terminal.licence_shares:
                steps, used = unit.last_licence_period(self.horizon)
                share = self.terminal.licence_shares[unit.name] * max((unit.licence or 0) - used, 0)
                overdrafts[f"{unit.name}.allowance"] = _volume(model, unit, steps) - share
        return overdrafts


def _volume(model: Model, unit: Metered, steps: slice) -> Linear:
    return model.horizon.step_hours * model.columns[f"{unit.name}_flow_m3h"][steps].sum()


def _by_name(case: WaterCase) -> WaterCase:
    lists = {key: getattr(case, key) for key in ("zone", "treatment", "transfer", "tank")}
    return case.model_copy(
        update={key: tuple(sorted(units, key=lambda u: u.name)) for key, units in lists.items()}
    )


def _review(path: Path, case: WaterCase, limits: FlowLimits) -> Iterator[str]:
    """Yields the doubts that need to know how much can really flow. Raises InputError for worse."""
    for zone, demand in case.demands.items():
        if case.tanks(zone) or case.outflows(zone):
            continue
        least = min((unit.min_flow for unit in case.inflows(zone)), default=0.0)
        if (trickles := demand[(demand > 0) & (demand < least)]).size:
            yield (
                f"{'' if zone == MAIN else f'zone.{zone}.'}demand: {trickles[0]:g} m³/h is below "
                "every plant's min_flow, and there is no tank to take the rest"
            )
    if any(plant.max_flow >= NO_LIMIT for plant in case.treatment):
        for tank in case.tank:
            if tank.is_bottomless:
                yield (
                    f"tank.{tank.name}: nothing limits its filling, so it takes at most "
                    f"{limits.enough:g} m³ in a step; give it a real max_flow or capacity"
                )
    for unit in case.units:
        if unit.pump is None:
            continue
        key = f"pump.{unit.pump}, as {unit.name} runs it"
        try:
            doubts = case.pump[unit.pump].review(unit.least, float(limits.flow(unit).max()))
        except ValueError as error:
            advice = f"mend the curve, or narrow the flows that {unit.name} may run at"
            raise InputError(f"{path}: {key}: {error}; {advice}") from None
        yield from (f"{key}: {doubt}" for doubt in doubts)
