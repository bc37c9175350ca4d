"""The reference material that lies beside the checkout on the maintainers' machines."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
REFERENCE_CASES = SHARED / "reference-cases"
TIGHT_CASES = SHARED / "tight-cases"
NETWORKS = SHARED / "networks"
PUBLISHER_FILES = SHARED / "publisher-files"
LOGGER_FILES = SHARED / "logger-files"
SERIES_LAYOUTS = SHARED / "series-layouts"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the reference material (../shared) is not distributed with mwen"
)
