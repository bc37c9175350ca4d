"""The statement for a period, as a page and as CSV."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from mwen_common.files import os_errors_explained, write_atomically
from mwen_common.report.charts import SHORT, Series
from mwen_common.report.markup import Content, Html, tag
from mwen_common.report.page import answer, figures, notice, remark, section, table, write_document
from mwen_common.report.palette import GREY, PALE_BLUE
from mwen_common.report.timeline import Timeline
from mwen_common.report.words import long_date, money, number, quantity
from mwen_common.settlement.bill import Bill
from mwen_common.settlement.meter import Metered
from mwen_common.settlement.period_statement import Line, PeriodStatement

FOOTER = "Both operators hold this same statement. Amounts are in the microgrid's currency."
CHART_DAYS = 7
WITHOUT_PLAN = "Times without a plan, which are not billed here"


def write_statement(folder: Path, statement: PeriodStatement) -> list[Path]:
    first, last = statement.days.first, statement.days.last
    data, page = (folder / f"statement-{first}-to-{last}.{kind}" for kind in ("csv", "html"))
    with os_errors_explained(data):
        write_atomically(data, statement.as_csv())
    period = " to ".join(dict.fromkeys(map(long_date, (first, last))))
    write_document(
        page,
        "Statement",
        period,
        None,
        FOOTER,
        (_on_meter if statement.metered else _body)(statement),
    )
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
    yield _times(WITHOUT_PLAN, statement.gaps)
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


def _on_meter(statement: PeriodStatement) -> Iterator[Content]:
    def sums(metered: Sequence[Metered]) -> list[float]:
        rows = [
            (*map(m.kwh, (m.baseline, m.plan, m.meter)), m.agreed_bill, m.at_tariff, m.bill)
            for m in metered
        ]
        return [sum(column) for column in zip(*rows, strict=True)]

    def cells(metered: Sequence[Metered]) -> list[str]:
        amounts = sums(metered)
        return [*map(quantity, amounts[:3]), *map(money, amounts[3:])]

    baseline, _, meter, agreed, at_tariff, bill = sums(statement.metered)
    yield answer(
        f"Water pays {money(bill)} for {quantity(meter, 'kWh')} on its meter.",
        f"That would be {money(at_tariff)} at the tariff. The plan's bill is {money(agreed)}.",
    )
    yield _times(WITHOUT_PLAN, statement.gaps)
    yield _times("Gaps in the meter's data, which are settled on the plan", statement.meter_gaps)
    yield figures(
        ("Declared baseline", quantity(baseline, "kWh"), "which water says that it would have run"),
        ("Metered", quantity(meter, "kWh"), "with the plan in any gaps"),
    )
    yield section("Plan, baseline and meter", _charts(statement.lines))
    rows = [
        (
            tag("span", f"{line.start:%Y-%m-%d %H:%M}", class_="together"),
            line.agreement[:12],
            metered,
        )
        for line in statement.lines
        if (metered := line.metered)
    ]
    total = cells(statement.metered)
    head = ["From", "Agreement", "Baseline", "Plan", "Meter"]
    energy = ([start, agreement, *cells([m])[:3]] for start, agreement, m in rows)
    yield section("Energy, in kWh", table(head, energy, ["Total", "", *total[:3]], text_columns=2))
    head = ["From", "Delivered", "Plan's bill", "Meter at the tariff", "To pay"]
    bills = ([start, f"{number(100 * m.delivered)}%", *cells([m])[3:]] for start, _, m in rows)
    yield section("The bill", table(head, bills, ["Total", "", *total[3:]]))
    yield remark(
        "Water pays the tariff on its meter, less as much of the agreed discount as it has "
        "delivered. The discount rests on the baseline, so compare that with the meter's past."
    )


def _charts(lines: Sequence[Line]) -> Iterator[Html]:
    """Draws a week at a time, and starts afresh after a gap or a change of step."""
    stretches: list[list[Line]] = []
    for line in lines:
        last = stretches[-1] if stretches else []
        if last and _goes_on(last, line):
            last.append(line)
        else:
            stretches.append([line])
    for stretch in stretches:
        metered, start = [line.metered for line in stretch if line.metered], stretch[0].start
        plan, baseline, meter = np.hstack([(m.plan, m.baseline, m.meter) for m in metered])
        series = [
            Series("Plan", plan, PALE_BLUE, "area"),
            Series("Baseline", baseline, GREY, "dashes"),
            Series("Meter", meter),
        ]
        first, end = (int(moment.timestamp()) for moment in (start, stretch[-1].end))
        assert start.tzinfo
        timeline = Timeline.between(first, end, round(3600 * metered[0].step_hours), start.tzinfo)
        yield timeline.chart(f"From {long_date(start)}", "kW", series, SHORT)


def _goes_on(stretch: Sequence[Line], line: Line) -> bool:
    last = stretch[-1]
    is_alike = last.metered and line.metered and last.metered.step_hours == line.metered.step_hours
    is_within = (line.start.date() - stretch[0].start.date()).days < CHART_DAYS
    return bool(is_alike and is_within and last.end.timestamp() == line.start.timestamp())


def _times(title: str, spans: Sequence[tuple[datetime, datetime]]) -> Html | None:
    lines = [f"From {a:%Y-%m-%d %H:%M} to {b:%Y-%m-%d %H:%M}." for a, b in spans]
    return notice("caution", title, lines)
