"""One row's process. It prints a line for each day, and ends if its standard input is closed.

It goes on with the negotiation that an earlier process has left in the same folder.
"""

import logging
import os
import shutil
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from logging.handlers import BufferingHandler
from pathlib import Path

from coordinator.job.period import Period
from coordinator.negotiation import Progress, Settings
from mwen import api
from mwen.results import RunResult
from mwen.study.findings import FINDINGS_FILE, Findings, WayName
from mwen.study.job import CASE_FOLDER, OPTIONS_FILE, Options
from mwen.study.lived import NotLived, has_actuals, realised
from mwen.study.stores import Stores
from mwen.study.ways import Agents
from mwen_common.errors import InputError, MwenError
from mwen_common.files import RESULT_FILE, write_atomically
from mwen_common.horizon import Horizon
from mwen_common.record.results import read_stored, to_json


def main(folder: Path) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logging.basicConfig(level=logging.WARNING, handlers=[log := BufferingHandler(sys.maxsize)])
    findings = findings_of(folder, read_stored(Options, folder / OPTIONS_FILE), log.buffer)
    write_atomically(folder / FINDINGS_FILE, to_json(findings))


def findings_of(folder: Path, options: Options, log: Sequence[logging.LogRecord] = ()) -> Findings:
    try:
        run = _negotiated(folder, options)
        posted = _posted(folder, options) if run.status == "agreed" else None
        warnings = [record.getMessage() for record in log]
        return _lived(folder, options, Findings.of(folder / CASE_FOLDER, run, posted, warnings))
    except MwenError as error:
        return Findings(status="failed", problem=_within(folder, error))


def _negotiated(folder: Path, options: Options) -> RunResult:
    def tell(progress: Progress) -> None:
        print("negotiating", progress.phase.rpartition(":")[0], flush=True)

    out = folder / "negotiated"
    with suppress(InputError):
        if (earlier := RunResult.read(out)).status == "agreed":
            return earlier
    keywords = options.model_dump(exclude={"format_version", "replan_if_needed"})
    return api.run(folder / CASE_FOLDER, out, on_progress=tell, **keywords)


def _posted(folder: Path, options: Options) -> Path | None:
    agents = _agents(folder, folder / "posted", "posted", options)
    agents.agree_each(_horizons(folder, options), _telling("posting the price"))
    return agents.out if (agents.out / "energy" / RESULT_FILE).exists() else None


def _lived(folder: Path, options: Options, findings: Findings) -> Findings:
    """Adds what each way really comes to, if the case has any actual series."""
    case, horizons = folder / CASE_FOLDER, _horizons(folder, options)
    if not (findings.ways and has_actuals(case)):
        return findings
    stores, ways, warnings = Stores.of(case, horizons[0]), {}, [*findings.warnings]
    for name, way in findings.ways.items():
        agents = _agents(folder, folder / "lived" / name, name, options)
        try:
            found = realised(
                agents, horizons, stores, options.replan_if_needed, _telling(f"living {name}")
            )
            ways[name] = way.model_copy(update={"realised": found})
        except (NotLived, InputError) as error:
            warnings.append(f"some figures are not realised: {_within(folder, error)}")
    return findings.model_copy(update=ways | {"warnings": tuple(dict.fromkeys(warnings))})


def _agents(folder: Path, out: Path, way: WayName, options: Options) -> Agents:
    shutil.rmtree(out, ignore_errors=True)
    settings = Settings(time_limit=options.time_limit, gap=options.gap)
    return Agents(folder / CASE_FOLDER, out, way, settings)


def _horizons(folder: Path, options: Options) -> list[Horizon]:
    terms = folder / CASE_FOLDER / "coordinator" / "coordinator.toml"
    return Period(options.roll, options.look_ahead).horizons(terms)


def _telling(work: str) -> Callable[[Horizon], None]:
    return lambda horizon: print(work, horizon.start, flush=True)


def _within(folder: Path, error: Exception) -> str:
    """Words an error in one line, with paths from the case's own folder."""
    return "; ".join(str(error).replace(f"{folder / CASE_FOLDER}{os.sep}", "").splitlines())


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
