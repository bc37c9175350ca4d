"""The microgrid's MILP, eqs. 1-12, for the agent and the central benchmark alike."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from energy_agent.case.flow_limits import FlowLimits
from energy_agent.case.grid import DemandCharge, Grid
from energy_agent.case.schema import Battery, EnergyCase, Generator, Renewable
from mwen_common.horizon import Horizon
from mwen_common.plant.model import StoreVariables, UnitVariables, value_gained
from mwen_common.plant.pieces import add_pieces
from mwen_common.plant.storage import Grace, Levels
from mwen_common.plant.switching import Switches, add_switches
from mwen_common.plant.terminal import PeakShare
from mwen_common.solver.linear import Indices, Linear, total
from mwen_common.solver.problem import Excuse, Problem
from mwen_common.vectors import Vector

BALANCE = "power_balance"
SPINNING_RESERVE = "spinning_reserve"


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge's highest import in one billing period."""

    charge: DemandCharge
    steps: Indices
    so_far: float
    rise: Linear
    constraint: str
    """That which holds the imports of its steps below it."""


class EnergyModel:
    """Adds the microgrid to a problem in which `p_water` never exceeds `most_water` kW.

    `cost` is what a plan minimises. It counts the `final_value` of what is left in the batteries,
    and of a demand charge only the `peak_shares` of the last billing period, if they are given.
    """

    def __init__(
        self,
        problem: Problem,
        case: EnergyCase,
        horizon: Horizon,
        grace: Grace,
        p_water: Linear,
        most_water: float,
        peak_shares: Mapping[str, PeakShare] | None = None,
    ) -> None:
        self.problem, self.case, self.horizon, self.p_water = problem, case, horizon, p_water
        self.columns = {"load_kw": Linear.of(case.load), "p_water_kw": p_water}
        self.cost = Linear.of(np.zeros(1))
        self.units: list[UnitVariables] = []
        self.stores: list[StoreVariables] = []
        self.peaks: list[Peak] = []
        self._peak_shares = peak_shares or {}
        self._limits = FlowLimits(case, horizon, most_water)
        self._levels = Levels(problem, horizon, "kWh", grace)

        supply = [
            *(self.renewable(unit) for unit in case.renewable),
            *(self.generator(unit) for unit in case.generator),
            *(self.battery(unit) for unit in case.battery),
        ]
        if case.grid:
            supply.append(self.tie_line(case.grid))
        if case.shedding:
            supply.append(self.shedding(case.shedding.price))
        self.power_balance(total(supply, problem.steps))
        if case.headroom is not None:
            self.spinning_reserve(case.headroom, grace)
        self.pay(-value_gained(self))

    def power_balance(self, supply: Linear) -> None:
        """Eqs. 11-12."""
        short, spare = "falls short of the load and water's power", "exceeds every use for it"
        self.problem.require(
            BALANCE,
            supply.equals(self.case.load + self.p_water),
            Excuse("the power supply", "kW", short, spare),
        )

    def renewable(self, unit: Renewable) -> Linear:
        """Eq. 12's renewable power, which may be curtailed."""
        power = self.problem.variable(0.0 if unit.curtailable else unit.available, unit.available)
        self.columns[f"{unit.name}_power_kw"] = power
        self.columns[f"{unit.name}_curtailed_kw"] = unit.available - power
        return power

    def generator(self, unit: Generator) -> Linear:
        """Eq. 2."""
        problem, name, most = self.problem, unit.name, self._limits.output(unit)
        on = problem.decision(upper=unit.usable)
        power = self.fuel_curve(unit, on, most) if unit.fuel_curve else problem.variable(upper=most)
        too_low = Excuse(name, "kW", "would have to run below its min_power", weight=0.02)
        problem.require(f"{name}.min_power", power >= unit.min_power * on, too_low)
        problem.require(f"{name}.max_power", power <= most * on)
        self.pay_hourly(unit.no_load_cost * on + unit.marginal_cost * power)

        switches = None
        if unit.memory or unit.start_up_cost or unit.shut_down_cost:
            switches = add_switches(problem, self.horizon, unit, on, unit.usable)
            self.pay(unit.start_up_cost * switches.starts + unit.shut_down_cost * switches.stops)
            self.ramp_limits(unit, on, power, switches, float(most.max()))
        self.columns |= {f"{name}_on": on, f"{name}_power_kw": power}
        self.units.append(UnitVariables(unit, on, power, unit.min_power, most.max(), switches))
        return power

    def fuel_curve(self, unit: Generator, on: Linear, most: Vector) -> Linear:
        """Pay for the fuel, and return the power. The first piece reaches down to 0 kW."""
        least, top = unit.min_power, max(float(most.max()), unit.min_power + 1e-3)
        bends = sorted(power for power, _ in unit.fuel_curve or () if least < power < top)
        corners = np.array([least, *bends, top])
        slopes = np.diff(litres := unit.fuel(corners)) / np.diff(corners)
        is_convex = bool((np.diff(slopes) >= -1e-12).all())
        power, pieces = add_pieces(
            self.problem, unit.name, on, np.array([0.0, *bends, top]), most, not is_convex
        )
        burnt = total(map(Linear.__mul__, pieces, slopes), self.problem.steps)
        self.pay_hourly(unit.fuel_price * ((litres[0] - slopes[0] * least) * on + burnt))
        return power

    def ramp_limits(
        self, unit: Generator, on: Linear, power: Linear, switches: Switches, most: float
    ) -> None:
        """A start may always reach min_power, and a stop may always come from it."""
        before = unit.power_before
        steps = np.arange(before is None, self.problem.steps, dtype=np.int32)
        rise = power - power.previous(before or 0.0)
        stays_on = on - switches.starts
        for key, rate, change, switch in (
            ("ramp_up", unit.ramp_up, rise, switches.starts),
            ("ramp_down", unit.ramp_down, -rise, switches.stops),
        ):
            if rate is not None:
                move = min(rate * self.horizon.step_hours, max(most, before or 0.0))
                allowed = move * stays_on + max(move, unit.min_power) * switch
                self.problem.require(
                    f"{unit.name}.{key}",
                    change[steps] <= allowed[steps],
                    Excuse(f"{key} of {unit.name}", "kW", weight=100.0),
                    steps,
                )

    def battery(self, unit: Battery) -> Linear:
        """Eqs. 3-7."""
        most_in, most_out = self._limits.charge(unit), self._limits.discharge(unit)
        charge, discharge = self.one_way(f"{unit.name}.flow", most_in, most_out)
        stored = unit.charge_efficiency * charge - discharge / unit.discharge_efficiency
        self.pay_hourly(unit.wear_cost * discharge)
        level = self._levels.add(unit, stored)
        self.stores.append(StoreVariables(unit, level, discharge))
        self.columns |= {
            f"{unit.name}_charge_kw": charge,
            f"{unit.name}_discharge_kw": discharge,
            f"{unit.name}_level_kwh": level,
        }
        return discharge - charge

    def tie_line(self, grid: Grid) -> Linear:
        """Eqs. 8-10."""
        bought, sold = self.one_way("grid", self._limits.imports, self._limits.exports)
        self.pay_hourly(grid.import_price * bought - grid.export_revenue * sold)
        self.columns |= {"grid_import_kw": bought, "grid_export_kw": sold}
        for charge in grid.charges:
            self.demand_charge(grid, charge, bought)
        return bought - sold

    def demand_charge(self, grid: Grid, charge: DemandCharge, bought: Linear) -> None:
        """In each billing period, pay for raising the peak within its hours."""
        counts = charge.touches(self.horizon)
        self.columns[charge.column] = bought * counts.astype(float)
        for period, span in self.horizon.steps_by(grid.billing_period).items():
            steps = (span.start + np.flatnonzero(counts[span])).astype(np.int32)
            if not (charge.price and steps.size):
                continue
            so_far = 0.0 if span.start else charge.peak_so_far
            shared = self._peak_shares.get(charge.name) if span.stop == len(counts) else None
            widths, shares = [np.inf], [1.0]
            if shared and shared.expected > so_far:
                widths, shares = [shared.expected - so_far, np.inf], [shared.share, 1.0]
            parts = self.problem.variable(upper=np.array(widths), size=len(widths))
            self.pay(charge.price * np.array(shares) * parts)
            peak = Peak(charge, steps, so_far, parts.sum(), f"{charge.name}.peak.{period}")
            ceiling = so_far + peak.rise[np.zeros_like(steps)]
            self.problem.require(peak.constraint, bought[steps] <= ceiling)
            self.peaks.append(peak)

    def spinning_reserve(self, reserve: Vector, grace: Grace) -> None:
        """Requires a reserve: what running generators, batteries and the tie line could give at
        once on top. A battery counts only for what it could give throughout the
        `spinning_reserve_time`, and shedding load makes no headroom for a margin."""
        problem, columns, case = self.problem, self.columns, self.case
        headroom = [
            np.minimum(unit.available, terms.most + reserve) * terms.on - terms.output
            for unit, terms in zip(case.generator, self.units, strict=True)
        ]
        for unit in case.battery:
            name = unit.name
            headroom.append(held := problem.variable(upper=reserve))
            output = columns[f"{name}_discharge_kw"] - columns[f"{name}_charge_kw"]
            most = np.minimum(unit.max_discharge, self._limits.discharge(unit) + reserve)
            problem.require(f"{name}.headroom", held + output <= most)
            empty = np.minimum(unit.limits(self.horizon, grace.get(name, 1))[0], unit.min_level)
            energy = unit.discharge_efficiency * (columns[f"{name}_level_kwh"] - empty)
            problem.require(f"{name}.headroom_lasts", case.spinning_reserve_time * held <= energy)
        if case.grid:
            most = np.minimum(case.grid.max_import, self._limits.imports + reserve)
            headroom.append(most - columns["grid_import_kw"] + columns["grid_export_kw"])
        if case.shedding and case.has_margin.any():
            headroom.append(-case.has_margin * columns["shed_kw"])
        problem.require(
            SPINNING_RESERVE,
            total(headroom, problem.steps) >= reserve,
            Excuse("the spinning_reserve", "kW", weight=0.5),
        )

    def shedding(self, price: float) -> Linear:
        shed = self.problem.variable(upper=self.case.sheddable)
        self.pay_hourly(price * shed)
        self.columns["shed_kw"] = shed
        return shed

    def one_way(self, name: str, most_in: Vector, most_out: Vector) -> tuple[Linear, Linear]:
        """Two opposite flows that never run at once. One binary does the work of eq. 5's two."""
        problem = self.problem
        inward, outward = problem.variable(upper=most_in), problem.variable(upper=most_out)
        going_in = problem.mode(when=inward - outward)
        problem.require(f"{name}.inward", inward <= most_in * going_in)
        problem.require(f"{name}.outward", outward <= most_out * (1 - going_in))
        return inward, outward

    def pay_hourly(self, rate: Linear) -> None:
        """Adds a term to eq. 1."""
        self.pay(self.horizon.step_hours * rate)

    def pay(self, amounts: Linear) -> None:
        self.cost += amounts.sum()
