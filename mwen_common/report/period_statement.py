"""The statement for a period, as a page and as CSV."""

from collections.abc import Iterator
from pathlib import Path

from mwen_common.files import os_errors_explained, write_atomically
from mwen_common.report.markup import Content
from mwen_common.report.page import answer, notice, remark, table, write_document
from mwen_common.report.words import long_date, money, quantity
from mwen_common.settlement.bill import Bill
from mwen_common.settlement.period_statement import PeriodStatement

FOOTER = "Both operators hold this same statement. Amounts are in the microgrid's currency."


def write_statement(folder: Path, statement: PeriodStatement) -> list[Path]:
    first, last = statement.days.first, statement.days.last
    data, page = (folder / f"statement-{first}-to-{last}.{kind}" for kind in ("csv", "html"))
    with os_errors_explained(data):
        write_atomically(data, statement.as_csv())
    period = " to ".join(dict.fromkeys(map(long_date, (first, last))))
    write_document(page, "Statement", period, None, FOOTER, _body(statement))
    return [data, page]


def _body(statement: PeriodStatement) -> Iterator[Content]:
    def sums(kwh: float, bill: Bill) -> list[str]:
        return [quantity(kwh), money(bill.stand_alone_bill), money(bill.metered_bill)]

    total, lines = statement.total, statement.lines
    way = "more" if (total.discount or 0.0) < 0 else "less"
    yield answer(
        f"Water pays {money(total.bill)} for {quantity(statement.kwh, 'kWh')}.",
        f"That is {money(abs(total.discount or 0.0))} {way} than for its baseline.",
    )
    gaps = [f"From {a:%Y-%m-%d %H:%M} to {b:%Y-%m-%d %H:%M}." for a, b in statement.gaps]
    yield notice("caution", "Times without a plan, which are not billed here", gaps)
    rows = (
        [
            f"{line.start:%Y-%m-%d %H:%M}",
            line.agreement[:12],
            line.basis,
            *sums(line.kwh, line.figures),
        ]
        for line in lines
    )
    head = ["From", "Agreement", "Basis", "Energy, kWh", "Baseline", "Agreed plan"]
    yield table(head, rows, ["Total", "", "", *sums(statement.kwh, total)], text_columns=3)
    if any(line.figures.contract_gain is None for line in lines):
        yield remark("For the days at marginal prices, water pays the lesser of their two totals.")
