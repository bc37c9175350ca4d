"""What a report is made from, and `mwen report`."""

import json
import shutil

import pytest

from mwen import InputError
from mwen.index import rebuild_reports
from tests.reports import cases
from tests.reports.browser import PAGES, result


@pytest.fixture
def copy(run, tmp_path):
    """A rolling run's results, without their reports."""
    ignore = shutil.ignore_patterns("*.html")
    return shutil.copytree(run(cases.rolling), tmp_path / "copy", ignore=ignore)


def change(path, **fields):
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def test_no_report_holds_another_partys_names_or_values(run):
    out = run(cases.awkward)
    energy = result(out, "energy")
    costs = [energy[key] for key in ("cost", "separate_cost", "lower_bound")]
    secrets = {
        "energy": ["Falcon", "Harrier", "Kestrel", "EUR", *(f"{cost:,.2f}" for cost in costs)],
        "water": ["Heron", "onerror", "m³"],
    }
    for party in cases.PARTIES:
        page = (out / PAGES[party]).read_text()
        for owner, words in secrets.items():
            assert [word for word in words if word in page] == (words if owner == party else [])


@pytest.mark.parametrize("party", cases.PARTIES)
def test_a_report_needs_nothing_but_its_partys_own_folder(run, tmp_path, party):
    out = run(cases.awkward)
    alone = shutil.copytree(out / party, tmp_path / "any", ignore=shutil.ignore_patterns("*.html"))
    assert rebuild_reports(alone) == [alone / "report.html"]
    assert (alone / "report.html").read_bytes() == (out / PAGES[party]).read_bytes()


def test_a_runs_folder_gets_all_its_pages_back(run, copy):
    assert set(rebuild_reports(copy)) == {copy / file for file in PAGES.values()}
    for file in PAGES.values():
        assert (copy / file).read_bytes() == (run(cases.rolling) / file).read_bytes()


def test_there_is_no_index_without_all_three_parties(copy):
    shutil.rmtree(copy / "energy")
    assert rebuild_reports(copy) == [copy / PAGES["water"], copy / PAGES["coordinator"]]


def test_an_unfinished_run_is_reported_as_far_as_its_result_vouches(copy):
    for party in "energy", "water":
        days = result(copy, party)["days"][:2]
        change(copy / party / "result.json", status="unfinished", days=days)
        (page,) = rebuild_reports(copy / party)
        assert "unfinished, with 2 days agreed so far" in page.read_text()
        assert "Sun 9 Mar" in page.read_text()
        assert "2025-03-10" not in page.read_text()


def test_a_folder_without_a_partys_results_is_refused(run, tmp_path):
    for folder in tmp_path, tmp_path / "absent", run(cases.ordinary) / "central":
        with pytest.raises(InputError, match="holds no party's results"):
            rebuild_reports(folder)


@pytest.mark.parametrize(
    ("file", "damage", "complaint"),
    [
        ("schedule.csv", lambda text: text[: len(text) // 2], "for each of 71 steps"),
        ("schedule.csv", lambda text: "", "for each of 71 steps"),
        ("schedule.csv", lambda text: text.replace(",2,", ",inf,"), "for each of 71 steps"),
        ("statement.csv", lambda text: text.replace("price_", ""), "price_per_kwh is missing"),
        ("result.json", lambda text: text.replace('n": 1', 'n": 2', 1), "a newer mwen"),
    ],
)
def test_a_damaged_file_is_named(copy, file, damage, complaint):
    path = copy / "water" / file
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=f"{file}: .*{complaint}"):
        rebuild_reports(copy)
