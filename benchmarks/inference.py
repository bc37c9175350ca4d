"""What a curious coordinator can work out from the vectors of one run, beside the truth."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.direct import agree, seat_agents
from benchmarks.measure import ROOT, heading, row
from energy_agent.site import Microgrid
from water_agent.site import Waterworks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path, default=[ROOT / "cases" / "suburb"])
    for case in parser.parse_args().cases:
        with TemporaryDirectory() as scratch:
            energy, water, horizon = agents = seat_agents(case, Path(scratch))
            agree(case, Path(scratch), agents)
        prices = np.array([price for _, reply in energy.exchanges for price in reply.prices])
        powers = np.array([power for _, reply in water.exchanges for power in reply.powers])
        microgrid = Microgrid.read(case / "energy" / "energy.toml", horizon).case
        waterworks = Waterworks.read(case / "water" / "water.toml", horizon)

        print(f"\n{case.name}: {len(prices)} multiplier vectors, {len(powers)} from water\n")
        heading("Private value", "Shown by the vectors")
        secrets = {f"{u.name}.marginal_cost": u.marginal_cost for u in microgrid.generator}
        if grid := microgrid.grid:
            secrets |= {"import_price": grid.import_price, "export_price": grid.export_revenue}  # type: ignore[dict-item]
        for name, secret in secrets.items():
            steps = np.isclose(prices, secret, rtol=1e-6).any(axis=0).sum()
            row([name, f"exactly, in {steps} of {horizon.steps} steps"])
        for unit in microgrid.battery:
            ratios = prices[:, :, None] / np.where(prices, prices, np.nan)[:, None, :]
            loss = unit.charge_efficiency * unit.discharge_efficiency
            shown = np.isclose(ratios, loss, rtol=1e-6).any()
            row([f"round trip of {unit.name}", "exactly, as a ratio of prices" if shown else "no"])
        row(["water's greatest power", f"{powers.max():.1f} of {waterworks.model().most:.1f} kW"])
        used = horizon.step_hours * powers.sum(axis=1)
        row(["water's range of energy", f"{used.min():.0f} to {used.max():.0f} kWh"])
        for name, secret, vectors in (
            ("load", microgrid.load, prices),
            ("water demand", waterworks.case.demand, powers),
        ):
            varied = vectors[vectors.std(axis=1) > 0]
            best = np.abs(np.corrcoef(secret, varied)[0, 1:]).max()
            row([f"shape of the {name}", f"correlation up to {best:.2f}"])


if __name__ == "__main__":
    main()
