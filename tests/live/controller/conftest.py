import os
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.builders import substrate
from tests.live.browser import CHROMIUM, PROJECTOR, assert_legible, chromium, printed_link
from tests.live.rig import delete_all
from vnelive import Lab

_STACK = ExitStack()


@cache
def _shared_lab():
    return _STACK.enter_context(Lab(substrate("123451", "26", "65"), reconfigure="none", sleep_after=0))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """Even an idle lab takes CPU, so it ends once this folder's tests have."""
    if nextitem is None or nextitem.path.parent != Path(__file__).parent:
        _STACK.close()
        _shared_lab.cache_clear()


@pytest.fixture(scope="module")
def running():
    """The lab that modules share. One that breaks it, or needs another, has a `running` of its own."""
    return _shared_lab()


@pytest.fixture
def lab(running):
    """The running lab, emptied after each test."""
    yield running
    delete_all(running)


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Chromium is missing: apt-get install chromium"
        )
    expect.set_options(timeout=30_000)
    with chromium() as browser:
        yield browser


@pytest.fixture
def tab(browser):
    """A script's error or an alert fails any test, as does text that overlaps or is cut off at its end."""
    page, faults = browser.new_page(viewport=PROJECTOR, reduced_motion="reduce"), []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    yield page
    with closing(page):
        assert_legible(page)
    assert faults == []


@pytest.fixture
def page(lab, tab):
    """The dashboard of the running lab."""
    tab.goto(printed_link(lab))
    expect(tab.locator("#connection")).to_have_text("Live")
    return tab
