"""Water's bill for a period such as a month. It is made only of what both operators have signed,
and so is the same on both hosts."""

import csv
import io
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self

import numpy as np

from mwen_common.clock import local, midnight
from mwen_common.errors import InputError
from mwen_common.record.agreement_record import AgreementRecord
from mwen_common.record.in_force import Part
from mwen_common.record.views import day_of, shown_parts
from mwen_common.settlement.bill import Bill, BilledDay, add_up_bills, to_cents
from mwen_common.settlement.meter import Meter, Metered

ON_METER = "stand_alone_kwh", "meter_kwh", "gap_hours", "meter_at_tariff", "delivered"
"""The columns that a statement on the meter adds."""


@dataclass(frozen=True)
class Days:
    first: date
    last: date

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads a year, a month or a day, or two of these with `..` between them. Raises
        InputError."""
        first, dots, last = text.partition("..")
        try:
            days = cls(_span(first)[0], _span(last if dots else first)[1])
        except (ValueError, OverflowError):
            raise InputError(
                f"--period {text}: write 2025, 2025-08, 2025-08-24 or 2025-08-10..2025-09-09"
            ) from None
        if days.last < days.first:
            raise InputError(f"--period {text}: it ends before it starts")
        return days


def _span(text: str) -> tuple[date, date]:
    if not re.fullmatch(r"[12]\d{3}(-\d\d){0,2}", text):
        raise ValueError
    year, *rest = map(int, text.split("-"))
    match rest:
        case [month, day]:
            return date(year, month, day), date(year, month, day)
        case [month]:
            return date(year, month, 1), date(year + month // 12, month % 12 + 1, 1) - timedelta(1)
    return date(year, 1, 1), date(year, 12, 31)


@dataclass(frozen=True)
class Line:
    """The steps that one agreement has in force within the period."""

    start: datetime
    end: datetime
    agreement: str
    kwh: float
    figures: BilledDay
    metered: Metered | None = None

    @property
    def basis(self) -> str:
        rule = "marginal prices" if self.figures.contract_gain is None else "contract"
        return rule if self.figures.baseline_served else f"{rule}, no baseline"


@dataclass(frozen=True)
class PeriodStatement:
    days: Days
    lines: list[Line]

    @classmethod
    def of(cls, record: AgreementRecord, days: Days, meter: Meter | None = None) -> Self:
        """Covers what the result files show: all that is in force in daily operation, and otherwise
        the latest run.

        Raises InputError if nothing is in force on those days, or the meter has none of it.
        """
        lines = []
        for whole in shown_parts(confirmed) if (confirmed := record.confirmed()) else ():
            ends = (
                midnight(day, whole.entry.zone) for day in (days.first, days.last + timedelta(1))
            )
            if part := whole.within(*ends):
                lines.append(_line(record, part, meter))
        if not lines:
            raise InputError(f"{record.path}: nothing is agreed from {days.first} to {days.last}")
        statement = cls(days, lines)
        if meter and all(np.isnan(each.readings).all() for each in statement.metered):
            raise InputError(
                f"{meter.path}: the meter's rows with time stamps cover no whole step that is "
                f"agreed from {days.first} to {days.last}"
            )
        return statement

    @property
    def metered(self) -> list[Metered]:
        return [line.metered for line in self.lines if line.metered]

    @property
    def bill(self) -> float:
        """Returns what water pays: on the meter, if there is one."""
        if self.metered:
            return to_cents(sum(each.bill for each in self.metered))
        return self.total.bill or 0.0

    @property
    def meter_gaps(self) -> list[tuple[datetime, datetime]]:
        """Returns the times without a reading, which are settled on the plan."""
        spans: list[list[float]] = []
        for line in self.lines:
            if metered := line.metered:
                seconds = round(3600 * metered.step_hours)
                for step in np.flatnonzero(np.isnan(metered.readings)).tolist():
                    start = line.start.timestamp() + step * seconds
                    first = spans.pop()[0] if spans and spans[-1][1] == start else start
                    spans.append([first, start + seconds])
        zone = self.lines[0].start.tzinfo
        assert zone
        return [(local(start, zone), local(end, zone)) for start, end in spans]

    @property
    def total(self) -> Bill:
        return Bill(**add_up_bills([line.figures for line in self.lines]))

    @property
    def kwh(self) -> float:
        return sum(line.kwh for line in self.lines)

    @property
    def gaps(self) -> list[tuple[datetime, datetime]]:
        """Returns the times without a plan, which are not billed here."""
        first, last, days = self.lines[0].start, self.lines[-1].end, self.days
        assert first.tzinfo and last.tzinfo
        start = local(midnight(days.first, first.tzinfo), first.tzinfo)
        end = local(midnight(days.last + timedelta(1), last.tzinfo), last.tzinfo)
        froms = [start, *(line.end for line in self.lines)]
        untils = [*(line.start for line in self.lines), end]
        return [(a, b) for a, b in zip(froms, untils, strict=True) if a.timestamp() < b.timestamp()]

    def as_csv(self) -> str:
        def sums(kwh: float, bill: Bill) -> list[str]:
            return [f"{kwh:.3f}", f"{bill.stand_alone_bill:.2f}", f"{bill.metered_bill:.2f}"]

        writer, total = csv.writer(text := io.StringIO(), lineterminator="\n"), self.total
        on_meter = ON_METER if self.metered else ()
        amounts = "energy_kwh", "stand_alone_bill", "metered_bill", *on_meter, "bill"
        writer.writerow(["from", "until", "agreement", "basis", *amounts])
        for line in self.lines:
            period = line.start.isoformat(), line.end.isoformat()
            last = _on_meter([line.metered]) if line.metered else [""]
            writer.writerow(
                [*period, line.agreement, line.basis, *sums(line.kwh, line.figures), *last]
            )
        period = self.lines[0].start.isoformat(), self.lines[-1].end.isoformat()
        last = _on_meter(self.metered) if self.metered else [f"{self.bill:.2f}"]
        writer.writerow([*period, "total", "", *sums(self.kwh, total), *last])
        return text.getvalue()


def _on_meter(metered: list[Metered]) -> list[str]:
    """Returns the cells of `ON_METER`, and the bill."""
    baseline, meter, gap_hours, at_tariff, bill = np.sum(
        [
            (
                m.kwh(m.baseline),
                m.kwh(m.meter),
                m.kwh(1.0 * np.isnan(m.readings)),
                m.at_tariff,
                m.bill,
            )
            for m in metered
        ],
        axis=0,
    )
    delivered = f"{metered[0].delivered:.4f}" if len(metered) == 1 else ""
    return [
        f"{baseline:.3f}",
        f"{meter:.3f}",
        f"{gap_hours:g}",
        f"{at_tariff:.2f}",
        delivered,
        f"{bill:.2f}",
    ]


def _line(record: AgreementRecord, part: Part, meter: Meter | None) -> Line:
    entry = part.entry
    if not record.find(entry, "statement"):
        raise InputError(
            f"{record.path}: the coordinator keeps no bills; name an operator's folder"
        )
    terms, figures = record.terms(entry), day_of(record, part, BilledDay)
    kwh = sum(terms.p_water_kw[part.steps]) * entry.step_seconds / 3600
    start, end = (local(instant, entry.zone) for instant in (part.start, part.end))
    metered = meter.beside(terms, part, figures.metered_bill or 0.0) if meter else None
    return Line(start, end, entry.id, kwh, figures, metered)
