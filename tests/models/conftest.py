import sys
from dataclasses import dataclass

import pytest

from mwen.cli import main
from tests.models.support import case_at, central, negotiated


@pytest.fixture(params=[central, negotiated])
def solve(request, tmp_path):
    """Takes what `case_at` takes. A test runs once as one owner, and once as two."""
    return lambda *parts, **horizon: request.param(case_at(tmp_path, *parts, **horizon))


@dataclass
class Ran:
    code: int
    text: str


@pytest.fixture
def check(monkeypatch, capsys):
    """`mwen check` in this process, of a case or of one party's file in it."""

    def run(case, party=None):
        horizon = case / "coordinator" / "coordinator.toml"
        subject = [case / party / f"{party}.toml", "--horizon", horizon] if party else [case]
        monkeypatch.setattr(sys, "argv", ["mwen", "check", *map(str, subject)])
        with pytest.raises(SystemExit) as end:
            main()
        return Ran(end.value.code, "".join(capsys.readouterr()))

    return run
