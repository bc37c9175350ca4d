"""What users have stored must open in every later release. Add a folder here; never edit one.

Each holds a case, the first day of its rolling run, that day's journal as a crash after the commit
would leave it, and water's audit log.
"""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

import mwen
from coordinator.journal import Journal
from coordinator.negotiation import Outcome
from mwen.index import rebuild_reports
from mwen.results import RunResult
from mwen_common.wire import audit
from mwen_common.wire.caps import Caps
from tests.system.arithmetic import columns


@pytest.fixture(params=sorted(Path(__file__).parent.glob("version-*")), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_results_open_and_a_rolling_run_goes_on_from_them(stored):
    out = stored / "results"
    first = RunResult.read(out)
    assert len(rebuild_reports(out)) == 4
    result = mwen.run(stored / "case", out, roll=2)
    assert result.energy.days[0] == first.energy.days[0]
    assert result.water.days[0] == first.water.days[0]
    assert result.cost == pytest.approx(mwen.run(stored / "case", stored / "new", roll=2).cost)
    assert columns(out / "energy" / "schedule.csv")["gas_on"][2:4].tolist() == [1, 1]


def test_the_journal_audit_log_and_round_count_open(stored):
    agreed = RunResult.read(stored / "results").p_water_kw
    with closing(Journal(stored / "results/coordinator/journal")) as journal:
        assert Outcome.model_validate_json(journal.decision).p_water_kw == agreed
    sent = [entry for entry in audit.read(stored / "audit.jsonl") if entry.direction == "sent"]
    assert any(list(agreed) in entry.fields.get("powers", ()) for entry in sent)
    tally = stored / "results/water/rounds-today.json"
    before = tally.read_text()
    Caps(1, 1, tally)
    assert tally.read_text() == before
