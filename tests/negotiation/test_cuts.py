"""A cut never overstates energy's cost, and both sides read the same from its vectors."""

import numpy as np
import pytest

from benchmarks.direct import open_agents
from benchmarks.draw import draw_case as draw_ordinary
from benchmarks.draw_tight import draw_case as draw_tight
from coordinator.negotiation import Settings
from coordinator.negotiation.column_generation import introduce, solve_relaxation
from coordinator.negotiation.state import Negotiation
from energy_agent.handlers.benders import BendersHandler
from energy_agent.search.dispatch import evaluate
from mwen_common.protocol.cuts import Blocks, Cuts, PriceTable
from mwen_common.protocol.messages import BadRequest
from mwen_common.solver.milp import Search
from tests.negotiation.small import TIGHT_ISLAND, TWO_PUMPS, pump, tight_case

BLOCKS = Blocks.of([[(0, 0), (10, 20), (20, 30)], [(5, 5)]])
AT_LOWER, AT_UPPER = np.array([[1.0, 7], [4, 0], [20, 0]]), np.array([[1.0, 7], [6, 0], [15, 0]])


@pytest.mark.parametrize(
    ("power", "bill"), [(0, 0), (10, 3), (15, 4), (20, 5), (20.001, 19 - 0.0005), (30, 14)]
)
def test_a_bill_can_jump_and_fall_and_is_the_lesser_on_a_border(power, bill):
    written = PriceTable.through(BLOCKS, AT_LOWER, AT_UPPER)
    read = PriceTable(Blocks.received(BLOCKS.vectors), written.prices)
    assert read.bill(np.array([power, 5.0])) == pytest.approx(bill)


def test_a_single_power_at_the_top_of_a_wider_block_is_not_taken_for_padding():
    blocks = Blocks.received(Blocks.of([[(10, 20), (20, 20)], [(10, 20)]]).vectors)
    assert blocks.is_padding.tolist() == [[False, False], [False, True]]


def test_a_reference_power_has_the_bill_asked_for_or_the_least_above_it():
    table = PriceTable.through(BLOCKS, AT_LOWER, AT_UPPER)
    assert table.metered(table.power_metered_at(11.0)) == pytest.approx(11)
    assert table.metered(table.power_metered_at(-3.0)) == pytest.approx(0, abs=1e-9)
    assert table.power_metered_at(19.5) is None


def test_vectors_that_are_no_blocks_or_no_cut_are_refused():
    for powers in (), BLOCKS.vectors[:3], BLOCKS.vectors[::-1]:
        with pytest.raises(BadRequest):
            Blocks.received(powers)
    with pytest.raises(BadRequest):
        Cuts(BLOCKS, np.ones(2)).add((np.ones(2),), (np.ones(2),))


@pytest.mark.parametrize(
    ("pumps", "ranges"),
    [
        ([pump("a", 40, 1), pump("b", 25, 0.4)], [(0, 0), (10, 10), (40, 40), (50, 50)]),
        ([pump("a", 40, 1), pump("b", 40, 1)], [(0, 0), (40, 40), (80, 80)]),
        ([pump("a", 40, 1, min_flow=30), pump("b", 35, 1, min_flow=8)], [(0, 0), (8, 75)]),
        ([pump("a", 40, 0)], [(0, 0)]),
    ],
)
def test_waters_ranges_are_those_of_each_set_of_pumps(tmp_path, pumps, ranges):
    _, water, _ = open_agents(
        tight_case(tmp_path, water=TWO_PUMPS | {"treatment": pumps}), tmp_path
    )
    found = water.envelope()
    assert [*zip(found.lower[:, 0], found.upper[:, 0], strict=True)] == ranges


def iterate(case, out, iterations=3):
    """Returns the true costs of water's plans, and what energy's cuts say that they cost."""
    energy, water, horizon = open_agents(case, out)
    negotiation = Negotiation(energy, water, horizon, Settings(), lambda _: None)
    introduce(negotiation)
    solve_relaxation(negotiation, tolerance=1e-4)
    energy.begin_benders(water.envelope())
    division = energy.open_blocks()
    water.open_master(division.blocks, division.price)
    while cut := energy.opening_cut():
        water.add_cut(cut.levels, cut.prices)
    plans = [water.baseline()]
    for _ in range(iterations):
        water.start_master()
        for plan in water.collect_plans().powers:
            if cut := energy.cut_at(plan):
                water.add_cut(cut.levels, cut.prices)
            plans.append(plan)
    attempt = energy.party.attempt
    (maker,) = next(h for h in attempt.handlers if isinstance(h, BendersHandler)).makers
    served = filter(None, (evaluate(attempt.state.model, plan, Search()).plan for plan in plans))
    return np.array([(dispatch.cost, maker.bound(dispatch.power)) for dispatch in served]).T


@pytest.mark.parametrize(
    ("draw", "seed"),
    [
        (draw_tight, 300),
        *(
            pytest.param(draw_tight, seed, marks=pytest.mark.slow)
            for seed in (301, 303, 304, 305, 306)
        ),
        *(pytest.param(draw_ordinary, seed, marks=pytest.mark.slow) for seed in range(201, 206)),
    ],
)
def test_no_cut_overstates_the_cost_of_any_plan(tmp_path, draw, seed):
    cost, by_cuts = iterate(draw(seed, tmp_path / "case"), tmp_path, iterations=2)
    assert (by_cuts <= cost + 1e-7 * np.abs(cost)).all()
    assert (by_cuts > cost - 0.1 * np.abs(cost)).any()


def test_without_links_between_steps_the_cut_is_the_cost_itself(tmp_path):
    units = [unit | {"start_up_cost": 0, "min_up": 0} for unit in TIGHT_ISLAND["generator"]]
    case = tight_case(tmp_path, TIGHT_ISLAND | {"generator": units, "battery": []})
    cost, by_cuts = iterate(case, tmp_path)
    assert len(cost) > 3
    assert by_cuts == pytest.approx(cost, rel=1e-7)
