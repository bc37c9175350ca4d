"""What a curious coordinator can work out from the vectors of one run, beside the truth."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.direct import agree, open_agents
from benchmarks.measure import ROOT, heading, row, with_disclosure
from energy_agent.model.site import Microgrid
from mwen_common.vectors import Vector
from water_agent.model.site import Waterworks


def findings(case: Path, level: str) -> Iterator[tuple[str, str]]:
    with TemporaryDirectory() as scratch:
        copy = with_disclosure(case, level, Path(scratch, "case"))
        energy, water, horizon = agents = open_agents(copy, Path(scratch))
        agree(copy, Path(scratch), agents)
    prices = np.array([price for _, reply in energy.party.exchanges for price in reply.prices])
    mixes = np.array([power for _, reply in energy.party.exchanges for power in reply.powers])
    answers = (reply for request, reply in water.party.exchanges if request.kind != "RANGES")
    powers = np.array([power for reply in answers for power in reply.powers])
    microgrid = Microgrid.read(case / "energy" / "energy.toml", horizon).case
    waterworks = Waterworks.read(case / "water" / "water.toml", horizon)

    def exactly(vectors: Vector, secret: float | Vector) -> str:
        steps = np.isclose(vectors, secret, rtol=1e-6).any(axis=0).sum()
        return f"exactly, in {steps} of {horizon.steps} steps" if steps else "no"

    def shape(vectors: Vector, secret: Vector) -> str:
        varied = vectors[vectors.std(axis=1) > 0]
        return f"correlation {np.abs(np.corrcoef(secret, varied)[0, 1:]).max():.2f}"

    if grid := microgrid.grid:
        yield "Import price", exactly(prices, grid.import_price)
        yield "Export price", exactly(prices, grid.export_revenue)
    net_load = microgrid.load - sum(unit.available for unit in microgrid.renewable)
    for unit in microgrid.generator:
        yield f"Marginal cost of {unit.name}", exactly(prices, unit.marginal_cost)
        yield f"Size of {unit.name} less the net load", exactly(mixes, unit.available - net_load)
    for battery in microgrid.battery:
        ratios = prices[:, :, None] / np.where(prices, prices, np.nan)[:, None, :]
        shown = np.isclose(ratios, battery.charge_efficiency * battery.discharge_efficiency).any()
        yield f"Round-trip efficiency of {battery.name}", "exactly" if shown else "no"
    yield "Shape of the load", shape(prices, microgrid.load)
    yield "Water's greatest power", f"{powers.max():.1f} of {waterworks.model().most:.1f} kW"
    ranges = [reply.powers for request, reply in water.party.exchanges if request.kind == "RANGES"]
    yield "The ranges of its power", f"all {len(ranges[0]) // 2}" if ranges else "no"
    quotes = [
        p
        for request, reply in water.party.exchanges
        if request.kind == "QUOTE"
        for p in reply.powers
    ]
    used = horizon.step_hours * np.sum(quotes, axis=1)
    yield "Water's range of energy", f"{used.min():.0f} to {used.max():.0f} kWh"
    yield "Shape of water's demand", shape(powers, waterworks.case.demand)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    shipped = [ROOT / "cases" / "suburb", ROOT / "cases" / "island"]
    parser.add_argument("cases", nargs="*", type=Path, default=shipped)
    found = {
        f"{case.name}, {level}": dict(findings(case, level))
        for case in parser.parse_args().cases
        for level in ("prices", "tariffs")
    }
    heading("Private value", *found)
    for secret in dict.fromkeys(secret for shown in found.values() for secret in shown):
        row([secret, *(shown.get(secret, "–") for shown in found.values())])


if __name__ == "__main__":
    main()
