"""A study from its rows to its table and page."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from mwen.study.findings import FINDINGS_FILE, Findings
from mwen.study.job import Job
from mwen.study.page import write_study_page
from mwen.study.rows import Row
from mwen.study.table import write_table
from mwen.study.workers import on_cluster, on_this_machine
from mwen_common.errors import InputError
from mwen_common.files import os_errors_explained, write_atomically
from mwen_common.record.results import read_stored, to_json

TABLE_FILE, PAGE_FILE, ROWS_FOLDER = "study.csv", "study.html", "rows"
PROGRESS_SECONDS = 10.0


def conduct(
    rows: Sequence[Row],
    out: Path,
    scheduler: str | None,
    at_once: int | None,
    tell: Callable[[str], None],
) -> None:
    """Gives each row its findings. The table and the page are written again after each."""
    jobs = {row.job.id: row.job for row in rows if row.job}
    folder, progress = out / ROWS_FOLDER, _Progress(rows, tell)

    def note(job: Job, findings: Findings) -> None:
        del jobs[job.id]
        for row in progress.rows_of(job):
            row.findings = findings

    def show() -> None:
        write_table(out / TABLE_FILE, rows)
        write_study_page(out / PAGE_FILE, rows)

    for job in [*jobs.values()]:
        with suppress(InputError):
            earlier = read_stored(Findings, folder / job.id / FINDINGS_FILE)
            if earlier.status != "failed" and not earlier.is_outdated(job):
                note(job, earlier)
    tell(f"{progress.count} rows are done")
    with os_errors_explained(out):
        show()
        todo = [*jobs.values()]
        for job, findings in (
            on_cluster(todo, scheduler, tell)
            if scheduler and todo
            else on_this_machine(todo, folder, at_once, progress.under_way)
        ):
            write_atomically(folder / job.id / FINDINGS_FILE, to_json(findings))
            note(job, findings)
            show()
            progress.tell(job, findings.status)


class _Progress:
    def __init__(self, rows: Sequence[Row], tell: Callable[[str], None]) -> None:
        self._rows, self._tell = rows, tell
        self._due: dict[str, float] = {}

    @property
    def count(self) -> str:
        return f"{sum(row.findings is not None for row in self._rows)} of {len(self._rows)}"

    def rows_of(self, job: Job) -> list[Row]:
        """Several may come to the same work."""
        return [row for row in self._rows if row.job and row.job.id == job.id]

    def tell(self, job: Job, news: str) -> None:
        self._tell(f"[{self.count}] {self.rows_of(job)[0].label}: {news}")

    def under_way(self, job: Job, news: str) -> None:
        if time.monotonic() >= self._due.get(job.id, 0.0):
            self._due[job.id] = time.monotonic() + PROGRESS_SECONDS
            self.tell(job, news)
