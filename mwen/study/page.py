"""A study's page."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mwen.study.findings import Findings, Way
from mwen.study.rows import Row
from mwen.study.table import UNFINISHED
from mwen_common.record.results import RunStatus
from mwen_common.report.axes import count_axis, day_axis
from mwen_common.report.charts import SHORT, TALL, Series, chart
from mwen_common.report.markup import Content, Html
from mwen_common.report.page import answer, notice, remark, section, table, write_document
from mwen_common.report.palette import AMBERS, BLUES
from mwen_common.report.words import UNKNOWN, count, money, number

FOOTER = "This page holds both operators' private data."
WAYS = {"Import price passed on": AMBERS[0], "Negotiation": BLUES[0]}
MOST_CHARTS = 24
NAMES = {"tariff": "Tariff alone", "posted": "Price passed on", "negotiated": "Negotiated"}
REALISED = [
    *("Row", "Way", "Planned cost", "Realised cost", "Planned saving", "Realised saving"),
    *("Pumps overridden, h", "Unplanned generator, h", "Load shed, kWh", "Water short, m³"),
    "Replans",
]
LIVED = (
    "Each day is lived against the actual series, and the next is planned from the true state. "
    "Load that is shed costs nothing here unless the microgrid has a price for it."
)


def write_study_page(path: Path, rows: Sequence[Row]) -> None:
    statuses = {(row.findings or UNFINISHED).status for row in rows}
    status: RunStatus | None = "unfinished" if "unfinished" in statuses else None
    write_document(path, "Study", count(len(rows), "row"), status, FOOTER, _body(rows))


def _body(rows: Sequence[Row]) -> Iterator[Content]:
    found = {f"{n}. {row.label}": row.findings or UNFINISHED for n, row in enumerate(rows, 1)}
    agreed = {label: each for label, each in found.items() if each.status == "agreed"}
    yield answer(
        _headline(list(agreed.values())),
        "Costs include water's power, and savings are over the tariff alone.",
    )
    problems = [f"{label}: {each.problem}" for label, each in found.items() if each.problem]
    yield notice("alarm", "Rows without a result", problems)
    head = ["Row", "Tariff alone", "Price passed on", "Negotiated", "Saving", "Water's gain"]
    yield section(
        "Costs and savings",
        table(head, (_cells(label, each) for label, each in found.items())),
        map(remark, _caveats(found)),
    )
    if lived := [cells for label, each in agreed.items() for cells in _realised(label, each)]:
        yield section("What really happened", table(REALISED, lived, text_columns=2), remark(LIVED))
    if agreed:
        yield section("What each way saves", _shares(list(found.values())))
    if rolled := [(label, each) for label, each in agreed.items() if len(each.days) > 1]:
        charts = (_over_time(label, each) for label, each in rolled[:MOST_CHARTS])
        rest = f"Only the first {MOST_CHARTS} rows are drawn." if rolled[MOST_CHARTS:] else None
        yield section("How the saving builds up", charts, remark(rest) if rest else None)
    warnings = (line for each in found.values() for line in each.warnings)
    yield notice("caution", "Warnings", list(dict.fromkeys(warnings)))


def _headline(agreed: Sequence[Findings]) -> str:
    shares = [_percent(each, each.negotiated) for each in agreed]
    if not shares:
        return "No row has a result."
    ends = dict.fromkeys(f"{number(share, 1)}%" for share in (min(shares), max(shares)))
    as_planned = ", as planned" * any(
        each.realised_saving(each.negotiated) is not None for each in agreed
    )
    return f"Negotiation saves {' to '.join(ends)} of the microgrid's cost{as_planned}."


def _realised(label: str, found: Findings) -> Iterator[list[str]]:
    for name, way in found.ways.items():
        if lived := way.realised:
            amounts = way.cost, sum(lived.costs), found.saving(way), found.realised_saving(way)
            hours = lived.override_hours, lived.unplanned_generator_hours
            yield [
                *(label, NAMES[name]),
                *(money(amount, found.currency) for amount in amounts),
                *(number(each, 1) for each in (*hours, lived.shed_kwh, lived.water_short_m3)),
                number(lived.replans),
            ]


def _cells(label: str, found: Findings) -> list[str]:
    if not found.tariff:
        return [label, found.status.replace("_", " "), *[UNKNOWN] * 4]
    costs = (way.cost if way else None for way in (found.tariff, found.posted, found.negotiated))
    amounts = *costs, found.saving(found.negotiated), found.water_gain
    return [label, *(money(amount, found.currency) for amount in amounts)]


def _caveats(found: dict[str, Findings]) -> Iterator[str]:
    for label, each in found.items():
        if each.tariff and not each.has_contract:
            yield f"{label}: there is no contract, so the first cost is of a plan of least energy."
        for name, way in ("the import price", each.posted), ("negotiation", each.negotiated):
            if way and round(way.left, 2):
                yield (
                    f"{label}: the saving by {name} counts {money(way.left, each.currency)} for "
                    "what is left in store, beside what the tariff alone leaves."
                )
        for name, way in ("tariff", each.tariff), ("import price", each.posted):
            if way and way.unserved_days:
                yield (
                    f"{label}: on {count(way.unserved_days, 'day')} the microgrid could not serve "
                    f"water's plan under the {name}, and a negotiated plan is counted in its place."
                )


def _percent(found: Findings, way: Way | None) -> float:
    whole = abs(found.tariff.cost) if found.tariff else 0.0
    return 100 * (found.saving(way) or 0.0) / whole if whole else 0.0


def _shares(found: Sequence[Findings]) -> Html:
    percents = np.array(
        [[_percent(each, w) for w in (each.posted, each.negotiated)] for each in found]
    )
    series = [
        Series(name, values, colour, "bars")
        for (name, colour), values in zip(WAYS.items(), percents.T, strict=True)
    ]
    return chart(
        "Saving over the tariff alone", count_axis("Row", 1, len(found)), "%", series, TALL
    )


def _over_time(label: str, found: Findings) -> Html:
    assert found.tariff
    apart = np.cumsum(found.tariff.costs)
    series = [
        Series(name, apart - np.cumsum(way.costs) + (way.stored or 0.0), colour, "line", start=0.0)
        for (name, colour), way in zip(WAYS.items(), (found.posted, found.negotiated), strict=True)
        if way
    ]
    return chart(label, day_axis(found.days), found.currency or "Saving", series, SHORT)
