"""The system's Chromium under Playwright, for the dashboard's tests and its screenshot."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, ViewportSize, sync_playwright

from controller.protocol.listening import dashboard_link
from controller.protocol.state import StateFolder
from emulation.lab.scripted import Lab

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PROJECTOR = ViewportSize(width=1280, height=720)
_OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


@contextmanager
def chromium() -> Iterator[Browser]:
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)) as browser,
    ):
        yield browser


def token_of(lab: Lab) -> str:
    return StateFolder(lab.state).read("token")


def printed_link(lab: Lab) -> str:
    return dashboard_link(lab.url, token_of(lab))


def illegible(page: Page) -> list[str]:
    """The text on the page that overlaps other text, or is cut off."""
    return page.evaluate(Path(__file__).with_name("legibility.js").read_text())


def press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name, exact=True).click()


def paste(page: Page, request: object) -> None:
    page.select_option("#preset", "YAML or JSON")
    page.fill("#pasted", request if isinstance(request, str) else json.dumps(request))


def assert_legible(page: Page) -> None:
    """A tag that glides to another host passes over other text, so this waits for the page to be at rest."""
    deadline = time.monotonic() + 15
    while (faults := illegible(page)) and time.monotonic() < deadline:
        page.wait_for_timeout(200)
    assert faults == [], faults
