"""The guide to daily operation, followed to the letter, with a folder for each host."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import pytest

from mwen_common.wire import certs
from tests.network import guide
from tests.network.parties import RUN_SECONDS, eventually, result, write_case
from tests.shared import ROOT

TEXT = (ROOT / "docs/daily.md").read_text("utf-8")
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def lay_out(folder):
    """In a zone where it is about noon, so that `tomorrow` stays the same day, and with series
    that cover any day."""
    case = write_case(folder / "case")
    energy = case / "energy/energy.toml"
    price = 'import_price = { value = 99, unit = "currency/MWh", offset = 1 }'  # draws a warning
    energy.write_text(re.sub(r"import_price = .*", price, energy.read_text()))
    terms = case / "coordinator/coordinator.toml"
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+}"
    terms.write_text(terms.read_text().replace("America/Chicago", zone))
    guide.lay_out_hosts(folder, case)
    shutil.copy(terms, folder / "water")
    for party in guide.PARTIES:
        certs.make(folder / party / "certs", party, 730)
    guide.exchange_certificates(folder)
    for name, body in re.findall(r"^`(water/\S+)`:\n\n```python\n(.*?)^```", TEXT, re.M | re.S):
        (folder / "water" / name).write_text(body)


@pytest.mark.slow
def test_the_guide_works_from_top_to_bottom(tmp_path):
    lay_out(tmp_path)
    lines = re.findall(r"^(\w+)\$ (.*)|^\S+ \S+ \* \* \* cd \S+ && (.*)", TEXT, re.M)
    exports, addresses, printed = [], {}, []
    with ExitStack() as stack:
        for host, line, from_cron in lines:
            host, line = host or "coordinator", line or from_cron
            line = re.sub(r"(\w+)\.example\.org:\d+", lambda name: addresses[name[1]], line)
            if line.startswith("export"):
                exports.append(line)
                continue
            script = "\n".join([*exports, "exec " + re.sub(r"0\.0\.0\.0:\d+", "127.0.0.1:0", line)])
            log = tmp_path / f"{len(printed)}.log"
            output = stack.enter_context(log.open("w"))
            place = {"cwd": tmp_path / host, "env": ENVIRONMENT, "stdout": output, "stderr": output}
            process = stack.enter_context(subprocess.Popen(["sh", "-c", script], **place))
            stack.callback(process.kill)
            if " serve " in line:
                found = eventually(
                    lambda log=log: re.search(r"listening on (\S+)", log.read_text())
                )
                addresses[host] = found[1]
            elif "--at 14:00" in line:
                eventually(lambda log=log: "the next plan is due" in log.read_text())
            else:
                assert process.wait(RUN_SECONDS) == 0, log.read_text()
            printed.append(log.read_text())

    everything = "".join(printed)
    assert everything.count("is in force, signed by both operators") == 2
    assert everything.count("already agreed") == 2
    told = [path.name for path in tmp_path.glob("*.log") if "offset = 1" in path.read_text()]
    assert told == ["0.log"]  # energy's own
    assert "signed, superseded" in everything and "signed by energy and water" in everything
    assert len(list((tmp_path / "water").glob("scada-*.csv"))) == 2
    assert len(result(tmp_path / "water/results", "water")["days"]) == 2
