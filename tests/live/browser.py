"""The system's Chromium under Playwright, for the dashboard's tests and its screenshot."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager

from playwright.sync_api import Browser, ViewportSize, sync_playwright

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
