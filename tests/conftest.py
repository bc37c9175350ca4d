"""The slowest cases are marked `long`. CI has quicker ones of each kind, and leaves these out."""

import gc
import os

import pytest

from mwen.local import ENVIRONMENT

os.environ.update(ENVIRONMENT)  # as in a local run; idle BLAS threads would take the other core
pytest.register_assert_rewrite("tests.epanet.second_opinion", "tests.reports.statements")

LONG = {
    "test_a_published_network_is_agreed_near_its_best_known_plan": ["c-town", "net1-island"],
    "test_an_awkward_file_is_planned_or_refused_with_its_cause": [
        *("RedeSerea", "Richmond_standard", "dtown_iglesias_8bit", "ky4"),
    ],
    "test_a_run_reaches_the_optimum_and_bounds_it": [
        *("island-4", "island-big-fixed-pump", "island-water-heavy"),
        *("island-battery-1", "island-battery-3", "island-battery-4"),
    ],
    "test_central_matches_the_optimum": ["negative-prices", "sunny-island", "week"],
    "test_nothing_agreed_is_lost_and_no_difference_is_hidden": ["2-24"],
    "test_random_cases_end_near_the_optimum_and_above_the_bound": ["105", "113", "114"],
    "test_random_tight_cases_end_near_the_optimum_and_above_the_bound": ["512", "516"],
    "test_thirty_real_days_seldom_break_a_limit_and_cost_little_more": ["island"],
    "test_the_papers_method_ends_within_two_percent": ["paper-3"],
}


def pytest_itemcollected(item):
    test, _, case = item.name.removesuffix("]").partition("[")
    if case in LONG.get(test, ()):
        item.add_marker(pytest.mark.long)


@pytest.fixture(autouse=True, scope="module")
def quick_garbage_collection():
    """An agent collects garbage as each run opens. Spare it the objects of pytest itself."""
    gc.collect()
    gc.freeze()
