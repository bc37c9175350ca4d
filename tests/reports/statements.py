"""The check that both operators would make of a run's settlement, with no help from mwen."""

import csv
import json
from decimal import Decimal
from itertools import islice

CENT = Decimal("0.01")
ROW_ERROR = Decimal("1e-5")
"""A statement's numbers are rounded to nine decimals."""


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
    assert water["bill"] == min(water["metered_bill"], water["stand_alone_bill"])
    assert water["gain"] == water["stand_alone_bill"] - water["bill"]

    rows = [
        {column: Decimal(cell) for column, cell in row.items() if column != "time"}
        for row in csv.DictReader(text.splitlines())
    ]
    for row, agreed in zip(rows, coordinator["p_water_kw"], strict=True):
        assert abs(row["p_water_kw"] - agreed) <= ROW_ERROR

    hours = Decimal(water["horizon"]["step_minutes"]) / 60
    for figure, power, amount in (
        ("metered_bill", "p_water_kw", "amount"),
        ("stand_alone_bill", "stand_alone_kw", "stand_alone_amount"),
    ):
        amounts = [hours * row["price_per_kwh"] * row[power] for row in rows]
        assert all(abs(a - row[amount]) <= ROW_ERROR for a, row in zip(amounts, rows, strict=True))
        remaining = iter(amounts)
        for day in water["days"]:
            total = sum(islice(remaining, day["steps"]))
            assert abs(total - day[figure]) <= CENT / 2 + ROW_ERROR
        assert water[figure] == sum(day[figure] for day in water["days"])
