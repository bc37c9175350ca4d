"""The check that both operators would make of a run's settlement, with no help from mwen."""

import csv
import json
from decimal import Decimal
from itertools import islice

import pytest

CENT = Decimal("0.01")
ROW_ERROR = Decimal("1e-5")
"""A statement's numbers are rounded to nine decimals."""


def _agreed(row):
    return row["price_per_kwh"] * row["p_water_kw"] + row.get("standing_charge_per_hour", 0)


def _alone(row):
    return row.get("stand_alone_price_per_kwh", row["price_per_kwh"]) * row["stand_alone_kw"]


def assert_gains_are_shares(result, water_share):
    saving = result.energy.saving
    assert result.water.gain == pytest.approx(water_share * saving, abs=0.00501)
    assert result.energy.gain == pytest.approx((1 - water_share) * saving, abs=0.01001)
    assert min(result.water.gain, result.energy.gain) >= 0
    assert_statements_agree(result.out)


def assert_statements_agree(out):
    """For the folder of a run that has agreed at least one day."""
    text = (out / "energy" / "statement.csv").read_text()
    assert text == (out / "water" / "statement.csv").read_text()

    energy, water, coordinator = (
        json.loads((out / party / "result.json").read_text(), parse_float=Decimal)
        for party in ("energy", "water", "coordinator")
    )
    for figure in "bill", "metered_bill", "stand_alone_bill":
        assert energy[figure] == water[figure] == water[figure].quantize(CENT)
    if water["contract_gain"] is None:
        assert water["bill"] == min(water["metered_bill"], water["stand_alone_bill"])
    else:
        assert water["bill"] == water["metered_bill"]
    assert water["gain"] == water["stand_alone_bill"] - water["bill"]

    rows = [
        {column: Decimal(cell) for column, cell in row.items() if column != "time"}
        for row in csv.DictReader(text.splitlines())
    ]
    for row, agreed in zip(rows, coordinator["p_water_kw"], strict=True):
        assert abs(row["p_water_kw"] - agreed) <= ROW_ERROR

    hours = Decimal(water["horizon"]["step_minutes"]) / 60
    for figure, amount, per_hour in (
        ("metered_bill", "amount", _agreed),
        ("stand_alone_bill", "stand_alone_amount", _alone),
    ):
        amounts = [hours * per_hour(row) for row in rows]
        assert all(abs(a - row[amount]) <= ROW_ERROR for a, row in zip(amounts, rows, strict=True))
        remaining = iter(amounts)
        for day in water["days"]:
            total = sum(islice(remaining, day["steps"]))
            assert abs(total - day[figure]) <= CENT / 2 + ROW_ERROR
        assert water[figure] == sum(day[figure] for day in water["days"])
