"""A release, taken from this repository's history, to run as a peer."""

import subprocess
import sys

import pytest

from benchmarks.measure import unpack_release

START = """
import sys
sys.path.insert(0, {folder!r})
import mwen.cli
assert mwen.cli.__file__.startswith({folder!r})
mwen.cli.main()
"""


def unpack(folder, commit):
    """Returns the command that runs this commit's mwen."""
    try:
        unpack_release(folder, commit)
    except subprocess.CalledProcessError:
        pytest.skip(f"this copy of the repository lacks the commit {commit}")
    return [sys.executable, "-P", "-c", START.format(folder=str(folder))]
