import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from mwen_common.errors import InputError
from mwen_common.horizon import Horizon, Roll
from tests.reading.support import day, load_case, refusal
from tests.shared import LOGGER_FILES, PUBLISHER_FILES, SERIES_LAYOUTS, needs_shared

pytestmark = needs_shared


def entries_in(folder):
    expected = folder / "expected.json"
    return json.loads(expected.read_text("utf-8")) if expected.exists() else []


ENTRIES = entries_in(PUBLISHER_FILES)
FIELDS = {"grid.import_price": "price", "renewable.solar.power": "solar"}


def keys_of(entry, folder=PUBLISHER_FILES):
    series = {**entry["series"], "file": str(folder / entry["series"]["file"])}
    return FIELDS.get(entry["key"], entry["key"]), series


@pytest.mark.parametrize(
    "entry", ENTRIES, ids=lambda entry: f"{entry['series']['file']}-{entry['horizon']['start']}"
)
def test_reads_as_expected(tmp_path, entry):
    key, series = keys_of(entry)
    horizon = day(**entry["horizon"])
    if "error_names" in entry:
        assert entry["error_names"] in refusal(load_case, tmp_path, {key: series}, horizon)
    else:
        loaded = load_case(tmp_path, {key: series}, horizon)
        assert getattr(loaded.case, key) == pytest.approx(entry["values"], abs=1e-6)
        assert loaded.warnings == ()


@pytest.mark.parametrize(
    ("folder", "entry"),
    [
        pytest.param(folder, entry, id=entry["id"])
        for folder in (SERIES_LAYOUTS, LOGGER_FILES)
        for entry in entries_in(folder)
    ],
)
def test_a_layout_is_read_right_or_its_doubt_is_told(tmp_path, folder, entry):
    key, series = keys_of(entry, folder)
    try:
        loaded = load_case(tmp_path, {key: series}, day(**entry["horizon"]))
    except InputError as error:
        assert entry.get("or_says", "it must be read") in str(error)
        return
    if entry.get("or_says", "it must be right") not in " ".join(loaded.warnings):
        assert getattr(loaded.case, key) == pytest.approx(entry["values"], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("publisher", "year"), [("ercot_dam", 2021), ("oedi", 2024), ("pvwatts", 2021)]
)
def test_a_year_day_by_day_is_the_year_at_once(tmp_path, publisher, year):
    key, series = keys_of(next(e for e in ENTRIES if e["series"]["file"].startswith(publisher)))
    first = date(year, 1, 1)
    whole = Horizon(first, "America/Chicago", days=(date(year + 1, 1, 1) - first).days)
    days = [
        replace(whole, start=first + timedelta(n), days=1, roll=Roll(first, whole.days))
        for n in range(whole.days)
    ]

    def values(horizon):
        return getattr(load_case(tmp_path, {key: series}, horizon).case, key)

    assert np.array_equal(np.concatenate([values(one) for one in days]), values(whole))
