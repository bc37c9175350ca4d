"""A study's table, as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import get_args

from mwen.study.findings import Findings, WayName
from mwen.study.rows import Row
from mwen_common.files import write_atomically
from mwen_common.settlement.bill import to_cents

UNFINISHED = Findings(status="unfinished")


def write_table(path: Path, rows: Sequence[Row]) -> None:
    lines = [{"case": row.case, **row.values, **_cells(row)} for row in rows]
    found = [row.findings or UNFINISHED for row in rows]
    if any(way.realised for each in found for way in each.ways.values()):
        for line, each in zip(lines, found, strict=True):
            line.update(cell for name in get_args(WayName) for cell in _realised(each, name))
    writer = csv.DictWriter(text := io.StringIO(), lines[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(lines)
    write_atomically(path, text.getvalue())


def _cells(row: Row) -> dict[str, object]:
    found = row.findings or UNFINISHED
    tariff, posted, negotiated = found.tariff, found.posted, found.negotiated
    amounts = {
        "tariff_cost": tariff.cost if tariff else None,
        "posted_cost": posted.cost if posted else None,
        "negotiated_cost": negotiated.cost if negotiated else None,
        "posted_saving": found.saving(posted),
        "negotiated_saving": found.saving(negotiated),
        "water_bill": found.water_bill,
        "water_gain": found.water_gain,
        "energy_gain": found.energy_gain,
        "shed_kwh": found.shed_kwh,
    }
    return {
        "status": found.status,
        "currency": found.currency,
        **{name: None if v is None else f"{to_cents(v):.2f}" for name, v in amounts.items()},
        "baseline": ("tariff" if found.has_contract else "least energy") if tariff else None,
        "tariff_unserved_days": tariff.unserved_days if tariff else None,
        "posted_unserved_days": posted.unserved_days if posted else None,
        "problem": found.problem,
        "folder": row.job.id if row.job else None,
        "format_version": found.format_version,
    }


def _realised(found: Findings, name: WayName) -> Iterator[tuple[str, str | int | None]]:
    way = found.ways.get(name)
    lived = way.realised if way else None
    amounts = {
        "realised_cost": sum(lived.costs) if lived else None,
        "realised_saving": found.realised_saving(way),
        "override_hours": lived.override_hours if lived else None,
        "shed_kwh": lived.shed_kwh if lived else None,
    }
    for key, amount in amounts.items():
        if (name, key) != ("tariff", "realised_saving"):
            yield f"{name}_{key}", None if amount is None else f"{to_cents(amount):.2f}"
    yield f"{name}_replans", lived.replans if lived else None
