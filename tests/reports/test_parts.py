"""The reports' building blocks, at their edges."""

from datetime import date

import numpy as np
import pytest

from mwen_common.horizon import Horizon
from mwen_common.record.results import Day, PartyResult
from mwen_common.report.axes import linear_axis
from mwen_common.report.charts import areas
from mwen_common.report.markup import tag
from mwen_common.report.timeline import Timeline
from mwen_common.report.words import money


def timeline(start):
    horizon = Horizon(start, "America/Chicago")
    return Timeline.of(
        PartyResult(status="agreed", horizon=horizon, days=[Day(start=start, steps=horizon.steps)])
    )


def test_text_and_attributes_are_escaped_once():
    inner = tag("b", "<i>&", aria_label='"x"')
    assert tag("p", [inner, None]) == '<p><b aria-label="&quot;x&quot;">&lt;i&gt;&amp;</b></p>'


def test_the_hour_that_comes_twice_is_told_apart():
    day = timeline(date(2025, 11, 2))
    periods = [day.period(slice(*ends)) for ends in ((0, 1), (1, 2), (2, 25))]
    assert periods == ["00:00–01:00 CDT", "01:00 CDT–01:00 CST", "01:00 CST–24:00"]


@pytest.mark.parametrize(("start", "noon"), [(date(2025, 3, 9), 11), (date(2025, 11, 2), 13)])
def test_the_time_axis_follows_the_clock(start, noon):
    assert timeline(start).axis.ticks[noon] == "12:00"


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 1e-12), (-0.03, -0.01), (-550, 2e7), (5, 5)])
def test_an_axis_covers_its_values_with_distinct_ticks(low, high):
    axis = linear_axis("kW", low, high, 5)
    assert axis.low <= min(low, 0) and max(high, 0) <= axis.high
    assert len(set(axis.ticks.values())) == len(axis.ticks) >= 2


def test_units_beyond_the_shades_are_summed_and_idle_ones_left_out():
    units = {name: np.array([kw]) for name, kw in {"a": 1, "b": -9, "c": 0, "d": 3}.items()}
    layers = areas(units, ["red", "blue"], "units")
    assert [(one.label, *one.values) for one in layers] == [("b", -9), ("2 other units", 4)]


def test_money_has_no_negative_zero():
    assert [money(-0.004), money(-1234.5), money(None)] == ["0.00", "−1,234.50", "–"]
