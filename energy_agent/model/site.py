"""The microgrid as it stands at the start of a horizon."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from energy_agent.case.flow_limits import endless_gain
from energy_agent.case.grid import MAIN_CHARGE, DemandCharge, Grid
from energy_agent.case.schema import EnergyCase
from energy_agent.model.formulation import SPINNING_RESERVE, EnergyModel
from energy_agent.model.peak_shares import days_that_count, least_draw, recurring
from mwen_common.casefile.schema import load
from mwen_common.clock import local
from mwen_common.errors import InputError
from mwen_common.forecast import Errors, Holds
from mwen_common.horizon import Horizon
from mwen_common.plant.margins import HEADROOM, Key, Margins
from mwen_common.plant.modelled_site import ModelledSite
from mwen_common.plant.next_day import PREFIX, NextDay
from mwen_common.plant.start import Peaks, Start, resumed
from mwen_common.plant.storage import Storing
from mwen_common.plant.terminal import PeakShare
from mwen_common.plant.unit import NO_LIMIT, real
from mwen_common.record.past import Past
from mwen_common.record.state import State
from mwen_common.solver.linear import Constant
from mwen_common.solver.lp import Relaxation
from mwen_common.solver.problem import Problem
from mwen_common.vectors import Vector


@dataclass(frozen=True, eq=False)
class Microgrid(ModelledSite[EnergyCase]):
    LEVEL_UNIT = "kWh"

    currency: str | None = None
    days_planned: int = 0
    """The days of the billing period that were planned before the horizon."""
    least_running: float = 0.0
    """The least power that water has drawn while it ran, in the last plan."""

    @staticmethod
    def read(path: Path, horizon: Horizon) -> "Microgrid":
        """Reads it from the file alone."""
        return Microgrid.read_both(path, Past(horizon))[0]

    @staticmethod
    def read_both(path: Path, past: Past) -> tuple["Microgrid", "Microgrid"]:
        """Reads it as it stands, and as it would had the parties never coordinated."""
        return Microgrid.read_stated(path, past)._real_and_counterfactual()

    @staticmethod
    def read_stated(path: Path, past: Past) -> "Microgrid":
        """Reads the files and the record, and solves nothing. Its units are in no state yet."""
        loaded = load(EnergyCase, path, past.horizon)
        case, grid = loaded.case, loaded.case.grid
        if key := endless_gain(case, past.horizon):
            raise InputError(
                f"{path}: {key}: nothing limits this flow, and at these prices the more the "
                "better; give it, or the grid, a real limit"
            )
        start = Start(past, [*case.generator, *case.battery], grid.billing_day if grid else 1)
        peaks = {c.column: _peaks(grid, c, start) for c in grid.charges} if grid else {}
        site = Microgrid(
            path,
            case,
            past.horizon,
            (*loaded.warnings, *(f"{path.name}: {line}" for line in start.warnings)),
            start.carried(peaks),
            past.in_force(),
            loaded.forecasts,
            currency=loaded.currency,
        )
        if grid and past.last and any(charge.price for charge in grid.charges):
            drawn = past.values("p_water_kw", past.last.start)
            site = replace(
                site,
                days_planned=past.days_planned(
                    lambda day: grid.period_end(day) > past.horizon.start
                ),
                least_running=min(drawn[drawn > 0], default=0.0),
            )
        return site

    @property
    def stores(self) -> Sequence[Storing]:
        return self.case.battery

    def model(self, most_water: float | None = None) -> EnergyModel:
        """Leaves P_water free up to `most_water`, by default enough to take any forced output."""
        if most_water is None:
            most_water = self._most_forced()
        problem, terminal = Problem(self.horizon.steps), self.terminal
        p_water = problem.variable(upper=most_water)
        model = EnergyModel(
            problem,
            self.case,
            self.horizon,
            terminal.grace,
            p_water,
            most_water,
            terminal.peak_shares,
        )
        if terminal.next_day:
            self._follow_with(terminal.next_day, model)
        self._constrain_end(model)
        return model

    def guards(self, water: Vector) -> Callable[["Microgrid"], "Microgrid"]:
        """Returns what adds the guards for later days to a window, in this state or another. Water
        is expected to use as much energy each day as with this power."""
        mean, next_day = float(water.mean()), None
        if then := self._day_after():
            models = [partial(then._serving, mean, least) for least in (mean, 0.0)]
            next_day = NextDay.of(models, self._memory)
        shares = self._expected_peaks(mean)
        return lambda site: site.with_terminal(peak_shares=shares)._guarded(next_day)

    def keeping(self, margins: Margins) -> "Microgrid":
        return replace(self, margins=margins, case=self.case.keeping(margins.kept.get(HEADROOM)))

    def with_series(self, series: Mapping[str, Vector]) -> "Microgrid":
        case = self.case.model_copy(update={"load": series.get("", self.case.load)})
        units = [
            u.model_copy(update={"power": series.get(u.name, u.power)}) for u in case.renewable
        ]
        return replace(self, case=case).with_units(units)

    def _margins_for(self, errors: Mapping[str, Errors]) -> Margins:
        """The headroom is for more load, net of renewable power. A line without a limit has it."""
        case = self.case
        signs = {"": np.ones_like(case.load)} | {u.name: -u.availability for u in case.renewable}
        net = Errors.total([each.times(signs[name]) for name, each in errors.items()])
        if case.grid and (case.grid.max_import >= NO_LIMIT).all():
            return Margins()
        holds: Holds = "tight steps" if case.generator else "whole days"
        return Margins.of_power(net.band(case.confidence, holds))

    def _constraint_of(self, margin: Key) -> str:
        return SPINNING_RESERVE

    def _serving(self, mean: float, least: Constant) -> EnergyModel:
        """Builds a model that serves water at this mean power each day, whenever that suits."""
        days = self.horizon.day_steps
        model = self.model(max(mean * max(s.stop - s.start for s in days.values()), np.max(least)))
        model.problem.require("water.least", model.p_water >= least)
        for day, steps in days.items():
            used = model.p_water[steps].sum() / (steps.stop - steps.start)
            model.problem.require(f"water.{day}", used.equals(mean))
        return model

    def _expected_peaks(self, mean: float) -> dict[str, PeakShare]:
        """Solves a linear program over the rest of the billing period, or else over the window as
        one of many. The longer the period has done without a higher peak, the fewer those are."""
        if not (grid := self.case.grid):
            return {}
        days = {c.name: days_that_count(c, grid, self.horizon) for c in grid.charges if c.price}
        if not (days := {name: pair for name, pair in days.items() if all(pair)}):
            return {}
        shares = {name: own / (own + later) for name, (own, later) in days.items()}
        last = self.horizon.times[-1].date()
        if longer := self._case_for(self.horizon.days_until(grid.period_end(last))):
            site = replace(self, case=longer[0], horizon=longer[1]).in_state(self.start.coordinated)
        else:
            for name, (own, later) in days.items():
                shares[name] = 1 / (1 + later / (own + self.days_planned))
            site = replace(self, case=recurring(self.case, grid, shares))
        site = site.relaxed(1.0)
        model = site._serving(mean, least_draw(site.case, site.horizon, mean, self.least_running))
        if (x := Relaxation(model.problem, presolve=True).minimise(model.cost)) is None:
            return {}
        peaks = {peak.charge.name: peak.so_far + peak.rise.at(x).item() for peak in model.peaks}
        return {name: PeakShare(share, peaks.get(name, 0.0)) for name, share in shares.items()}

    def _case_for(self, days: int) -> tuple[EnergyCase, Horizon] | None:
        """Reads the case for the window and so many days after it, if the files cover them."""
        with suppress(InputError, ValueError):
            horizon = replace(self.horizon, days=self.horizon.days + days)
            return load(EnergyCase, self.path, horizon).case, horizon
        return None

    def _follow_with(self, next_day: NextDay, model: EnergyModel) -> None:
        """Also holds the ramps across the window's end."""
        moved = next_day.follow(model)
        for unit, last, then in zip(
            self.case.generator, model.units, next_day.model.units, strict=True
        ):
            rise = moved(then.output[:1]) - last.output[-1:]
            for key, rate, change, on in (
                ("ramp_up", unit.ramp_up, rise, last.on[-1:]),
                ("ramp_down", unit.ramp_down, -rise, moved(then.on[:1])),
            ):
                if rate is not None:
                    move = rate * self.horizon.step_hours
                    allowed = move + max(unit.min_power - move, 0.0) * (1 - on)
                    model.problem.require(f"{PREFIX}{unit.name}.first_{key}", change <= allowed)

    @property
    def most_to_spare(self) -> float:
        """Returns the most power that water could be given in any step, up to a gigawatt."""
        case = self.case
        supply = [unit.available for unit in case.renewable]
        supply += [unit.available for unit in case.generator]
        supply += [battery.max_discharge for battery in case.battery]
        supply += [case.grid.max_import] if case.grid else []
        return float(np.clip(np.max(sum(supply, case.sheddable - case.load)), 0.0, 1e6))

    def _most_forced(self) -> float:
        """Returns the most power that the microgrid could be unable to hold back."""
        case, hours = self.case, self.horizon.step_hours
        surplus = sum(real(unit.available) for unit in case.renewable) - case.load
        return (
            max(0.0, float(np.max(surplus)))
            + sum(max(unit.min_power, unit.power_before or 0.0) for unit in case.generator)
            + sum(min(b.max_discharge.max(), b.initial_level / hours) for b in case.battery)
        )

    def in_state(self, state: State) -> "Microgrid":
        case = self.case
        site = replace(
            self,
            case=case.model_copy(update={"grid": case.grid and case.grid.with_peaks(state.peaks)}),
        )
        return site.with_units([resumed(unit, state) for unit in (*case.generator, *case.battery)])


def _peaks(grid: Grid, charge: DemandCharge, start: Start) -> Peaks:
    past, planned, column, stated = start.past, start.planned, charge.column, charge.peak_so_far
    of = "" if charge.name == MAIN_CHARGE else f" of {charge.name}"

    def highest(peak: float, since: float) -> float:
        return float(past.values(column, since).max(initial=peak))

    real, apart = planned.coordinated.peaks.get(column), planned.separate.peaks.get(column)
    if real is None or apart is None:  # there is no plan before, or it kept no peak
        real = apart = highest(stated, past.last.start if past.last else past.now)
    edited = start.edited(charge, "peak_so_far", of, real, planned.stated_peaks.get(column))
    peak = real if edited is None else edited
    if reading := start.news(f"measured_peak{of}", charge.measured_peak):
        read_on = local(reading.instant, past.horizon.zone).date()
        if grid.billing_period(read_on) == grid.billing_period(past.horizon.start):
            peak = highest(reading.value, reading.instant)
    return Peaks(peak, max(apart + peak - real, 0.0) if peak != real else apart)
