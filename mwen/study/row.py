"""One row's process. It prints a line for each day, and ends if its standard input is closed.

It goes on with the negotiation that an earlier process has left in the same folder.
"""

import logging
import os
import shutil
import sys
import threading
from contextlib import suppress
from logging.handlers import BufferingHandler
from pathlib import Path

from coordinator.job.period import Period
from coordinator.negotiation import Progress, Settings
from mwen import api
from mwen.results import RunResult
from mwen.study.findings import FINDINGS_FILE, Findings
from mwen.study.job import CASE_FOLDER, OPTIONS_FILE, Options
from mwen.study.posted_price import run_at_import_price
from mwen_common.errors import InputError, MwenError
from mwen_common.files import RESULT_FILE, write_atomically
from mwen_common.record.results import read_stored, to_json


def main(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.basicConfig(level=logging.WARNING, handlers=[log := BufferingHandler(sys.maxsize)])
    options = read_stored(Options, folder / OPTIONS_FILE)
    try:
        run = _negotiated(folder, options)
        posted = _posted(folder, options) if run.status == "agreed" else None
        warnings = [record.getMessage() for record in log.buffer]
        findings = Findings.of(folder / CASE_FOLDER, run, posted, warnings)
    except MwenError as error:
        text = str(error).replace(f"{folder / CASE_FOLDER}{os.sep}", "")
        findings = Findings(status="failed", problem="; ".join(text.splitlines()))
    write_atomically(folder / FINDINGS_FILE, to_json(findings))


def _negotiated(folder: Path, options: Options) -> RunResult:
    def tell(progress: Progress) -> None:
        print("negotiating", progress.phase.rpartition(":")[0], flush=True)

    out = folder / "negotiated"
    with suppress(InputError):
        if (earlier := RunResult.read(out)).status == "agreed":
            return earlier
    keywords = options.model_dump(exclude={"format_version"})
    return api.run(folder / CASE_FOLDER, out, on_progress=tell, **keywords)


def _posted(folder: Path, options: Options) -> Path | None:
    case, out = folder / CASE_FOLDER, folder / "posted"
    shutil.rmtree(out, ignore_errors=True)
    run_at_import_price(
        case,
        out,
        Period(options.roll, options.look_ahead).horizons(
            case / "coordinator" / "coordinator.toml"
        ),
        Settings(time_limit=options.time_limit, gap=options.gap),
        lambda horizon: print("posting the price", horizon.start, flush=True),
    )
    return out if (out / "energy" / RESULT_FILE).exists() else None


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
