"""Sets a network's agreed plan beside what its file's own controls would do."""

from mwen_common.vectors import Vector
from water_agent.epanet.jobs import Outcome, rows_of
from water_agent.network.check import fault_of
from water_agent.network.site import NetworkSite
from water_agent.output.results import NetworkSummary, Operation


def summary_of(site: NetworkSite, run: Outcome, price: Vector) -> NetworkSummary:
    """Covers the steps that are kept, and so have a price."""
    own = rows_of(site.own_run, slice(len(price)))
    fault = fault_of(site, own)
    return NetworkSummary(
        file=site.case.network.file,
        start=site.horizon.times[0],
        plan=_operation(site, run, price),
        own_controls=None if fault else _operation(site, own, price),
        own_controls_fault=fault,
    )


def _operation(site: NetworkSite, run: Outcome, price: Vector) -> Operation:
    keys, kwh = site.case.network, site.horizon.step_hours * run.power.sum(axis=1)
    was_on = {link.name: link.initially_on for link in (*site.scheduled, *site.controlled)}
    # A run counts a start for each pump that is on as it begins.
    goes_on = run.is_on_at_first[0] & [was_on[pump] for pump in keys.model.pumps]
    return Operation(
        energy_kwh=kwh.sum(),
        cost=price @ kwh,
        starts=dict(
            zip(keys.model.pumps, (run.starts.sum(axis=0) - goes_on).tolist(), strict=True)
        ),
        end_level_m={tank.name: run.level[-1, n] for n, tank in enumerate(site.tanks)},
        lowest_pressure_m=run.pressure.round(3).tolist(),
        lowest_pressure_at=[*keys.min_pressures][run.pressure_at[run.pressure.argmin()]],
    )
