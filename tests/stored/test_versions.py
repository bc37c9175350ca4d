"""What users have stored must open in every later release. Add a folder here; never edit one.

Each holds a case, and what the release made of it:

    results/       a rolling run's first day, with its journal as a crash after the commit leaves it
    compared/      a single run with --compare
    infeasible/    a run without a plan, after the tie line was limited to 1 kW
    interrupted/   the journal of a single run, as a crash in mid-search leaves it
    audit.jsonl    water's audit log

From 032f8d3 on, the case has a contract, and there are also:

    signed/        a day that was signed with certificates, and planned again from 08:00
    study/         a study of two rows, which was stopped before the second had its findings

`test_interface.py` reads `interface.json` and `mwen.proto`.
"""

import re
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import mwen
from coordinator.link.journal import Journal
from coordinator.negotiation import Outcome
from mwen.index import rebuild_reports
from mwen.results import RunResult
from mwen_common.record.agreement_record import open_record
from mwen_common.wire import audit
from mwen_common.wire.caps import Caps
from tests import in_process
from tests.in_process import command
from tests.system.arithmetic import columns

RELEASES = sorted(Path(__file__).parent.glob("release-*"))


def releases_with(folder):
    having = [release for release in RELEASES if (release / folder).is_dir()]
    return pytest.mark.parametrize("stored", having, indirect=True, ids=lambda path: path.name)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def test_results_open_and_a_rolling_run_goes_on_from_them(stored):
    out = stored / "results"
    first = RunResult.read(out)
    assert len(rebuild_reports(out)) == 4
    result = in_process.run(stored / "case", out, roll=2)
    assert result.energy.days[0] == first.energy.days[0]
    assert result.water.days[0] == first.water.days[0]
    assert result.cost == pytest.approx(
        in_process.run(stored / "case", stored / "new", roll=2).cost
    )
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


def test_a_compared_run_and_a_failed_one_open(stored):
    compared, failed = (RunResult.read(stored / name) for name in ("compared", "infeasible"))
    assert compared.cost == pytest.approx(compared.central.cost)
    assert compared.cost == pytest.approx(mwen.central(stored / "case").cost)
    assert failed.status == "infeasible"
    for result in compared, failed:
        assert len(rebuild_reports(result.out)) == 4
    assert "by 4.75 kW" in (failed.out / "energy/report.html").read_text("utf-8")


def test_a_run_that_was_interrupted_comes_to_its_end(stored):
    with closing(Journal(stored / "interrupted/coordinator/journal")) as journal:
        assert journal.exchanges["water"] and journal.decision is None
    result = in_process.run(stored / "case", stored / "interrupted")
    assert result.cost == pytest.approx(RunResult.read(stored / "compared").cost)


@pytest.mark.parametrize("name", ["results", "compared"])
def test_stored_results_become_one_agreement_on_all_hosts_and_can_be_planned_again(stored, name):
    out, first = stored / name, RunResult.read(stored / name)
    before = columns(out / "water" / "schedule.csv")
    records = []
    for party in "energy", "water", "coordinator":
        with open_record(out / party) as record:
            records.append([part.entry.id for part in record.in_force()])
    assert records[0] == records[1] == records[2] != []

    noon = first.water.horizon.times[len(before["p_water_kw"]) // 2]
    result = in_process.run(stored / "case", out, from_=noon, replan=True)
    after, steps = columns(out / "water" / "schedule.csv"), result.water.days[0].steps
    assert [after[key][:steps].tolist() for key in before] == [
        v[:steps].tolist() for v in before.values()
    ]
    assert result.water.metered_bill == pytest.approx(
        columns(out / "water" / "statement.csv")["amount"].sum(), abs=0.011
    )


@releases_with("signed")
def test_signed_agreements_verify_and_the_next_day_builds_on_them(stored):
    out, first = stored / "signed", RunResult.read(stored / "signed")
    for party in "energy", "water":
        assert re.search(
            "agreement 2, .*by energy and water", command("verify", out / party).stdout
        )
    result = in_process.run(stored / "case", out, from_="2025-06-03")
    assert (result.energy.days[:2], result.water.days[:2]) == (first.energy.days, first.water.days)
    assert result.water.gain == pytest.approx(0.4 * result.energy.saving, abs=0.0051)
    assert f"{result.water.bill:.2f}" in command("report", out, "--period", "2025-06").stdout


@releases_with("study")
def test_a_study_goes_on_and_comes_to_the_same_table(stored):
    table = (stored / "study/study.csv").read_text()
    options = "--vary", "contract.water_share=0.2,0.6", "--roll", 2, "--out", "study"
    assert "1 of 2 rows are done" in command("study", "case", *options, cwd=stored).stderr
    assert (stored / "study/study.csv").read_text() == table
