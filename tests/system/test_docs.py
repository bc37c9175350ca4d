"""The manual's examples, run as they are written."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from importlib import import_module
from itertools import starmap
from operator import attrgetter
from pathlib import Path

import pytest

from mwen.results import RunResult
from mwen_common.protocol.compat import FirstReleaseEnergy, FirstReleaseWater
from mwen_common.record.tables import from_csv
from tests.shared import ROOT

PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.slow
def test_the_guide_works_from_top_to_bottom(tmp_path):
    text = (ROOT / "docs" / "guide.md").read_text("utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    runners = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    ran = []
    for file, language, body in re.findall(
        r"(?:^`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", text, re.M | re.S
    ):
        if file:
            (tmp_path / file).write_text(body, "utf-8")
        elif language in runners:
            command, environment = [*runners[language], body], os.environ | {"PATH": path}
            done = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            assert "warning" not in done.stderr
            ran.append(language)
    assert ran == ["sh", "sh", "sh", "sh", "python"]
    assert "tower" in (tmp_path / "results/my-town/water/report.html").read_text("utf-8")
    check_the_explained_schedule(tmp_path / "results" / "my-town")


def check_the_explained_schedule(out):
    page = (ROOT / "docs" / "plant.md").read_text("utf-8")
    schedule = from_csv((out / "water" / "schedule.csv").read_text("utf-8"))
    rows = re.findall(r"^\| (\d+) to (\d+) \| [\d.]+ \| (on|off) \| ([\d.]+) \|", page, re.M)
    states = [state == "on" for start, end, state, _ in rows for _ in range(int(start), int(end))]
    assert list(schedule["well_on"]) == states
    for _, end, _, level in rows:
        assert schedule["tower_level_m3"][int(end) - 1] == pytest.approx(float(level))
    assert f"{RunResult.read(out).energy.saving:.2f} EUR" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_privacy_page_says_what_the_table_of_calls_does():
    rows = defaultdict(dict)
    for side, table in ("energy", FirstReleaseEnergy), ("water", FirstReleaseWater):
        for call in table.calls():
            rows[call.reveals, call.at_prices].setdefault(call.kind, set()).add(side)

    def named(kind, sides):
        is_shared = sum(kind in kinds for kinds in rows.values()) > 1 and len(sides) == 1
        return f"`{kind}` to {min(sides)}" if is_shared else f"`{kind}`"

    table = "\n".join(
        f"| {', '.join(starmap(named, kinds.items()))} | {reveals} | {at_prices.capitalize()} |"
        for (reveals, at_prices), kinds in rows.items()
    )
    page = (ROOT / "docs" / "privacy.md").read_text("utf-8")
    assert f"|---|---|---|\n{table}\n\n" in page, f"the page should have these rows:\n{table}"


@pytest.mark.parametrize("page", ["method.md", "development.md"])
def test_the_files_that_a_page_names_exist(page):
    text = (ROOT / "docs" / page).read_text("utf-8")
    paths = re.findall(r"`((?:\w+/)+(?:\w+\.\w+)?)`", text)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_method_names_real_functions():
    text = (ROOT / "docs" / "method.md").read_text("utf-8")
    places = re.findall(r"`([\w.]+):([\w.]+)`", text)
    assert places
    for module, name in places:
        assert callable(attrgetter(name)(import_module(module)))
