"""Searches under other terminal conditions, all within one deadline."""

from functools import partial
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from benchmarks.direct import agree, open_agents
from coordinator.job.period import Period
from mwen_common.protocol.compat import SECOND_RELEASE
from mwen_common.protocol.messages import OutOfTime
from mwen_common.protocol.terms import OURS
from tests.negotiation.small import ISLAND, small_case
from tests.network.exchanges import WEAK, WELL, with_tank
from tests.system.arithmetic import columns

VALUED = ISLAND, with_tank(WELL, final_value=0.2)
OUT_OF_REACH = WEAK | {"battery": []}, with_tank(WELL, final_level_min=500)
"""The line leaves 15 kW for the well, so the tank can rise from 100 to 220 m³."""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a day on a clock by which every request takes one second."""
    clock = SimpleNamespace(now=0, overtime=[])
    stand_in = SimpleNamespace(monotonic=lambda: clock.now)
    monkeypatch.setattr("coordinator.negotiation.budget.time", stand_in)

    def run(tables, time_limit, capabilities=OURS, **settings):
        def ask(real, request, deadline):
            if deadline is not None and clock.now >= deadline:
                raise OutOfTime
            assert deadline is None or deadline <= time_limit
            clock.now += 1
            if time_limit and clock.now > time_limit:
                clock.overtime.append(request.kind)
            return real(request)

        clock.now, clock.overtime, out = 0, [], tmp_path / f"{time_limit}-{len(capabilities)}"
        case = small_case(tmp_path, *tables)
        (day,) = Period(from_="2025-06-02").horizons(case / "coordinator/coordinator.toml")
        agents = open_agents(case, out, day, capabilities=capabilities)
        for agent in agents[:2]:
            agent.party.ask = partial(ask, agent.party.ask)
        outcome, energy, water = agree(case, out, agents, time_limit=time_limit, **settings)
        assert outcome.status == "agreed"
        level = columns(out / "water/schedule.csv")["tower_level_m3"][-1]
        return SimpleNamespace(
            outcome=outcome,
            level=level,
            warnings=water.warnings + energy.warnings,
            overtime=set(clock.overtime),
        )

    return run


BOOKKEEPING = {"KEEP", "RESTORE", "START_OVER", "COMPARE", "SKIP_TRIAL", "FIRM", "EASE"}
SIGNING = {"BASELINE", "STAND_ALONE", "PREPARE", "DROP_BASELINE", "PUBLISH"}
EVALUATING = {"OFFER", "APPRAISE"}


@pytest.mark.parametrize("time_limit", [60, 90, 150])
def test_the_searches_for_a_target_share_one_deadline(run, time_limit):
    result = run(VALUED, time_limit)
    assert result.outcome.search_ended == "time_limit"
    assert result.overtime <= BOOKKEEPING | SIGNING | EVALUATING


def test_going_back_to_a_kept_trial_gives_the_plan_of_searching_again(run):
    kept, repeated = run(VALUED, None), run(VALUED, None, SECOND_RELEASE)
    assert kept.outcome.p_water_kw == repeated.outcome.p_water_kw
    assert kept.outcome.rounds < repeated.outcome.rounds
    assert kept.outcome.search_ended == "best_for_target"


def test_with_time_enough_an_end_level_is_approached_and_called_out_of_reach(run):
    result = run(OUT_OF_REACH, 10_000)
    assert 220 - 500 / 128 <= result.level <= 220
    assert (
        "out of reach by the end of 2025-06-02 in every plan that was found" in result.warnings[0]
    )


@pytest.mark.parametrize("time_limit", [45, 70, 110])
def test_a_trial_that_runs_out_of_time_is_not_taken_for_one_without_a_plan(run, time_limit):
    result = run(OUT_OF_REACH, time_limit)
    (warning,) = result.warnings
    assert "the search ran out of time" in warning and "out of reach" not in warning
    assert result.level >= float(warning.split("aims at ")[1].split()[0]) - 0.01
    assert result.overtime <= BOOKKEEPING | SIGNING | EVALUATING


def test_a_released_agent_is_never_told_that_a_trial_without_time_had_no_plan(run):
    assert run(OUT_OF_REACH, 45, SECOND_RELEASE).level >= 220 - 500 / 128


BOTH = (
    WEAK | {"load": [50, 50, 50, 20, 20, 50]},
    with_tank(WELL, final_level_min=300, final_value=0.2),
)
"""The first targets that water tries are more than the line can carry."""


@pytest.mark.parametrize("time_limit", [60, 90])
def test_a_target_that_time_has_left_too_high_costs_no_end_level(run, time_limit):
    result = run(BOTH, time_limit)
    assert result.level >= 300 - 1e-6 and not result.warnings
    assert result.outcome.search_ended == "time_limit"


def test_a_plan_is_not_called_optimal_if_there_was_no_time_to_choose_a_target(run, monkeypatch):
    too_slow = Mock(side_effect=OutOfTime)
    monkeypatch.setattr("coordinator.negotiation.terminal.solve_relaxation", too_slow)
    tables = {"load": 50, "grid": {"import_price": 0.1}}, VALUED[1]
    outcome = run(tables, 10_000).outcome
    assert (outcome.stop_reason, outcome.search_ended) == ("objective_settled", "time_limit")


def test_a_kept_plan_is_agreed_if_admm_from_zero_ends_without_one(run, monkeypatch):
    monkeypatch.setattr("coordinator.negotiation.admm.Admm.run", Mock(side_effect=OutOfTime))
    assert run(OUT_OF_REACH, 10_000, cold_start=True).level >= 220 - 500 / 128
