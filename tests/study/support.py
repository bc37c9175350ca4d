"""A site whose study can be worked out by hand, and the means to watch a study."""

import csv

import psutil

from tests.negotiation.small import small_case
from tests.settlement.test_contract import PRICES, WELL

LOAD = [20, 20, 20, 50, 20, 20]


def site(folder, days=1):
    """Its cheapest step has the peak load, and its prices lie outside its folder."""
    folder.mkdir(exist_ok=True)
    (folder / "prices.csv").write_text("\n".join(["price", *map(str, PRICES * days)]))
    price = {"file": "../../prices.csv", "column": "price"}
    energy = {"load": LOAD * days, "grid": {"import_price": price, "demand_charge": 2}}
    return small_case(folder, energy, WELL, {"tariff": 0.2})


def table(out):
    return list(csv.DictReader((out / "study.csv").read_text("utf-8").splitlines()))


def rows_at_work(process):
    """The processes of the rows that this one has started."""
    rows = []
    for child in psutil.Process(process.pid).children():
        try:
            rows += [child] * ("mwen.study.row" in child.cmdline())
        except psutil.NoSuchProcess:
            continue
    return rows


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(has_ended, processes))
