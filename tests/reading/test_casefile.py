import numpy as np
import pytest

from mwen_common.casefile.schema import load, values_of
from tests.reading.support import DAY, Case, load_case, refusal

TEXT = '# Werk Süd\npower = 5\n\n[[battery]]\nname = "Süd"\ncapacity = "2 MWh"\n'


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" =", "\xa0=").encode(),
        TEXT.replace("ü", "u\u0308").encode(),
        f"```toml\n{TEXT}```\n".encode(),
    ],
    ids=range(9),
)
def test_however_it_was_saved(tmp_path, content):
    loaded = load_case(tmp_path, content)
    assert (loaded.case.battery[0].name, loaded.case.battery[0].capacity) == ("Süd", 2000)
    assert loaded.warnings == ()


def test_a_western_code_page_is_read_and_reported(tmp_path):
    loaded = load_case(tmp_path, TEXT.encode("cp1252"))
    assert loaded.case.battery[0].name == "Süd"
    (warning,) = loaded.warnings
    assert "line 5" in warning and "Windows-1252" in warning


def test_another_code_page_is_refused_unless_only_comments_use_it(tmp_path):
    assert load_case(tmp_path, "power = 5 # мощность".encode("cp1251")).case.power == 5
    assert "UTF-8" in refusal(load_case, tmp_path, TEXT.replace("Süd", "Юг 1 юга").encode("cp1251"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("power = “5 kW”", "curled the quotes"),
        ("power = 5 kW", "its unit in quotes"),
        ("power = 5,5\n", "decimal point"),
        ("switch = True\n", "true or false"),
        ('load = { file = "C:\\Users\\a.csv" }\n', "/ instead of \\"),
        ('load = { file = "data\\new.csv", column = "v" }', "/ instead of \\"),
        ("power = 1\npower = 2\n", "given twice"),
        ("[battery]\n[battery]\n", "[[double brackets]]"),
        ("[battery]\nname = 'a'", "[[battery]]"),
        ("[[grid]]\nlimit = 1", "single brackets"),
        ("power = " + "[" * 5000, "nested too deeply"),
        ("power = " + "9" * 5000, "not valid TOML"),
        ("power = " + "9" * 400, "beyond the limit"),
        ("\0\1\2\3 binary", "not a text file"),
        ("format_version = 2\nnovelty = 1", "written for a newer mwen"),
        ("count = true", "count: cannot be true or false"),
        ("load = [true]", "load: cannot be true or false"),
        ("count = 1.5", "count: must be a valid integer"),
        ("[grid]\nlimt = 1", "grid.limt: unknown key; did you mean 'limit'?"),
        ("[grid]\nzzz = 1", "the keys here are limit, import_price"),
        ("[grid]\nload = 1", "belongs at the top"),
        ("[[battery]]\ncapacity = 1", "battery[1].name: is missing"),
        ('load = { file = "a.csv", colum = "v" }', "load: colum: unknown key; did you mean 'col"),
        ('load = { file = "case.tml", column = "v" }', "did you mean 'case.toml'?"),
        ('load = { file = ".", column = "v" }', "is not a file"),
        ('load = { file = "a", column = "v", timezone = "Texas" }', "'Texas' is neither"),
    ],
    ids=lambda text: text[:25].encode("unicode_escape").decode(),
)
def test_mistakes_are_explained(tmp_path, text, words):
    message = refusal(load_case, tmp_path, text)
    assert "case.toml" in message and words in message


def test_all_problems_are_listed_at_once_and_a_misspelt_key_only_once(tmp_path):
    keys = {"power": -1, "battery": [{"name": "main", "capcity": 5, "efficiency": 92}]}
    problems = [line.split(": ")[1] for line in refusal(load_case, tmp_path, keys).splitlines()]
    assert problems == ["power", "battery.main.efficiency", "battery.main.capcity"]


def test_a_missing_or_huge_file_is_refused(tmp_path):
    assert "no such file" in refusal(load, Case, tmp_path / "absent.toml", DAY)
    assert "the limit is 5 MB" in refusal(load_case, tmp_path, "#" * 5_000_001)


def test_values_of_gives_the_stated_values_by_path(tmp_path):
    batteries = [{"name": "a", "capacity": 1, "availability": 0.5}, {"name": "b", "capacity": 1}]
    keys = {"load": 3, "grid": {"import_price": 0.3}, "battery": batteries}
    case = load_case(tmp_path, keys).case
    assert {path: np.array(values).tolist() for path, values in values_of(case).items()} == {
        "load": [3] * 24,
        "grid.import_price": [0.3] * 24,
        "battery.a.availability": [0.5] * 24,
        "battery.a.capacity": 1,
        "battery.b.capacity": 1,
    }
    assert np.array_equal(case.battery[1].availability, np.ones(24))
    assert not case.load.flags.writeable
