import os
import shutil
from functools import cache

import pytest
from playwright.sync_api import sync_playwright

from tests.reports.browser import PAGES, Report


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Gives the folder that one of the functions in `cases` has filled. Do not change it."""

    @cache
    def folder(case):
        out = tmp_path_factory.mktemp(case.__name__)
        case(out)
        return out

    return folder


@pytest.fixture(scope="module")
def offline():
    """Chromium, with no network."""
    binary = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if binary is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("Chromium is not installed (on Debian: apt-get install chromium)")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=binary) as app:
        yield app.new_context(offline=True).new_page()


@pytest.fixture
def open_report(offline):
    """Opens a run's page in place of the last one. Any trouble on a page fails the test."""
    troubles = []
    listeners = {
        "console": lambda message: troubles.append(message.text),
        "pageerror": lambda error: troubles.append(error),
        "dialog": lambda dialog: (troubles.append(dialog.message), dialog.dismiss()),
        "request": lambda sent: sent.is_navigation_request() or troubles.append(sent.url),
    }
    for event, listener in listeners.items():
        offline.on(event, listener)
    yield lambda out, name: Report(offline, out / PAGES.get(name, name))
    for event, listener in listeners.items():
        offline.remove_listener(event, listener)
    assert troubles == []
