"""Whether daily operation slows down: day 1,000 against day 2, at 15-minute steps.

The days between are copies of day 1, so that both measured days solve the same problem.
"""

import argparse
import os
import shutil
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import get_args

from benchmarks.measure import ROOT, Usage, heading, row, run
from mwen.folders import PARTIES
from mwen.index import rebuild_reports
from mwen_common.files import RECORD_FILE
from mwen_common.protocol.agreement import Agreement
from mwen_common.record.agreement_record import open_record
from mwen_common.record.migration import Document

FIRST = date(2025, 8, 20)
TERMS = f'[horizon]\nstart = {FIRST}\ntimezone = "UTC"\nstep_minutes = 15\n'


def suburb(folder: Path) -> Path:
    """Its series have no time stamps, and so serve for any day."""
    shutil.copytree(ROOT / "cases" / "suburb", folder)
    (folder / "coordinator" / "coordinator.toml").write_text(TERMS)
    for file in folder.rglob("*.csv"):
        header, *hours = file.read_text().splitlines(keepends=True)
        file.write_text("".join([header, *(hour * 4 for hour in hours)]))
    return folder


def repeat_first_day(folder: Path, days: int) -> None:
    with open_record(folder, to_write=True) as record:
        (first,) = record.entries()
        terms = record.read(first, "terms", Agreement)
        texts = {name: text for name in get_args(Document) if (text := record.find(first, name))}
        for n in range(1, days):
            start = terms.start + timedelta(n)
            later = Agreement.model_validate(dict(terms) | {"number": n + 1, "start": start})
            documents = {
                k: text.replace(str(FIRST), str(start.date())) for k, text in texts.items()
            }
            instants = {key: getattr(first, key) + n * 86_400 for key in ("start", "end", "since")}
            entry = replace(first, id=later.id, number=later.number, **instants)
            record.add(entry, documents | {"terms": later.model_dump_json()})
            for event in record.events(first):
                record.note(entry, event)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    usages: dict[int, list[Usage]] = {2: [], arguments.day: []}
    with TemporaryDirectory() as name:
        scratch = Path(name)
        case, young, old = suburb(scratch / "case"), scratch / "2", scratch / str(arguments.day)
        run(case, young, "--from", FIRST)
        shutil.copytree(young, old)
        for party in PARTIES:
            repeat_first_day(old / party, arguments.day - 1)
        rebuild_reports(old)
        for _ in range(arguments.repeats):
            for day, measured in usages.items():
                out = shutil.copytree(scratch / str(day), scratch / "out")
                os.sync()  # or the run would wait for the copy to reach the disk
                result, usage = run(case, out, "--from", FIRST + timedelta(day - 1))
                assert len(result.water.days) == day
                measured.append(usage)
                shutil.rmtree(out)
        size = max((old / party / RECORD_FILE).stat().st_size for party in PARTIES)

    heading("Day", "Median s", "MB")
    figures = [
        (median(u.seconds for u in us), median(u.megabytes for u in us)) for us in usages.values()
    ]
    for day, (seconds, megabytes) in zip(usages, figures, strict=True):
        row([day, f"{seconds:.2f}", f"{megabytes:.0f}"])
    row(["ratio", *(f"{late / early:.2f}" for early, late in zip(*figures, strict=True))])
    print(f"\nThe largest record grows by {size / arguments.day / 1000:.0f} kB a day.")


if __name__ == "__main__":
    main()
