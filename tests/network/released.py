"""The first release, taken from this repository's history, to run as a peer."""

import subprocess
import sys

import pytest

from tests.shared import ROOT

COMMIT = "ccf3197"
PACKAGES = ("mwen", "mwen_common", "energy_agent", "water_agent", "coordinator")
START = """
import sys
sys.path.insert(0, {folder!r})
import mwen.cli
assert mwen.cli.__file__.startswith({folder!r})
mwen.cli.main()
"""


def unpack(folder):
    """The command that runs it."""
    archive = subprocess.run(["git", "archive", COMMIT, *PACKAGES], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy of the repository lacks the release, commit {COMMIT}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return [sys.executable, "-P", "-c", START.format(folder=str(folder))]
