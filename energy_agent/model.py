"""The microgrid's MILP, eqs. 1-12, for the agent and the central benchmark alike."""

from itertools import groupby

import numpy as np

from energy_agent.case import Battery, EnergyCase, Generator, Grid, Renewable
from energy_agent.flow_limits import FlowLimits
from mwen_common.equipment.storage import Levels
from mwen_common.equipment.switching import Switches, add_switches
from mwen_common.horizon import Horizon
from mwen_common.solver.linear import Linear, total
from mwen_common.solver.problem import Excuse, Problem
from mwen_common.vectors import Vector

BALANCE = "power_balance"


class EnergyModel:
    """Adds the microgrid to a problem in which `p_water` never exceeds `most_water` kW."""

    def __init__(
        self,
        problem: Problem,
        case: EnergyCase,
        horizon: Horizon,
        grace: int,
        p_water: Linear,
        most_water: float,
    ) -> None:
        self.problem, self.case, self.horizon, self.p_water = problem, case, horizon, p_water
        self.columns = {"load_kw": Linear.of(case.load), "p_water_kw": p_water}
        self.cost = Linear.of(np.zeros(1))
        self.peaks: list[tuple[slice, Linear]] = []
        """Under a demand charge, the steps of each billing period, and its peak import."""
        self.peak_limits: list[str] = []
        """The constraints that hold each of those periods' imports below its peak."""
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
        on, power = problem.decision(upper=unit.usable), problem.variable(upper=most)
        too_low = Excuse(name, "kW", "would have to run below its min_power", weight=0.02)
        problem.require(f"{name}.min_power", power >= unit.min_power * on, too_low)
        problem.require(f"{name}.max_power", power <= most * on)
        self.pay_hourly(unit.no_load_cost * on + unit.marginal_cost * power)

        ramps = unit.ramp_up is not None or unit.ramp_down is not None
        if ramps or unit.start_up_cost or unit.shut_down_cost or unit.min_up or unit.min_down:
            switches = add_switches(
                problem, self.horizon, unit, on, unit.usable, unit.min_up, unit.min_down
            )
            self.pay(unit.start_up_cost * switches.starts + unit.shut_down_cost * switches.stops)
            self.ramp_limits(unit, on, power, switches, float(most.max()))
        self.columns |= {f"{name}_on": on, f"{name}_power_kw": power}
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
        self.columns |= {
            f"{unit.name}_charge_kw": charge,
            f"{unit.name}_discharge_kw": discharge,
            f"{unit.name}_level_kwh": self._levels.add(unit, stored),
        }
        return discharge - charge

    def tie_line(self, grid: Grid) -> Linear:
        """Eqs. 8-10."""
        bought, sold = self.one_way("grid", self._limits.imports, self._limits.exports)
        self.pay_hourly(grid.import_price * bought - grid.export_revenue * sold)
        if grid.demand_charge:
            self.demand_charge(grid, bought)
        self.columns |= {"grid_import_kw": bought, "grid_export_kw": sold}
        return bought - sold

    def demand_charge(self, grid: Grid, bought: Linear) -> None:
        """In each billing period, pay for raising its peak."""
        peak, first = grid.peak_so_far, 0
        for period, times in groupby(self.horizon.times, lambda t: grid.billing_period(t.date())):
            steps = len(list(times))
            rise = self.problem.variable(size=1)
            self.peak_limits.append(f"grid.peak.{period}")
            self.problem.require(
                self.peak_limits[-1],
                bought[first : first + steps] <= peak + rise[np.zeros(steps, np.int32)],
            )
            self.pay(grid.demand_charge * rise)
            self.peaks.append((slice(first, first + steps), peak + rise))
            peak, first = 0.0, first + steps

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
        """A term of eq. 1."""
        self.pay(self.horizon.step_hours * rate)

    def pay(self, amounts: Linear) -> None:
        self.cost += amounts.sum()
