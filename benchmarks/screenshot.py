"""Retake docs/figures/dashboard.png from a real lab: `sudo .venv/bin/python -m benchmarks.screenshot`."""

from itertools import pairwise
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, expect

from emulation.lab.scripted import Lab
from tests.live.browser import PROJECTOR, chromium, press, printed_link

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "dashboard.png"
PACE_MS = 3500
"""The steps are spaced out, so that the chart of watts has a shape."""

TENANTS = {
    "shop": {"web": "Sunnyvale", "app": "Denver", "db": "Kansas City"},
    "video": {"origin": "New York", "cache": "Chicago", "edge": "Denver"},
    "bank": {"branch": "Sunnyvale", "vault": "Kansas City"},
    "archive": {"source": "Indianapolis", "store": "Chicago"},
}


def request(name: str, hosts: dict[str, str]) -> dict[str, Any]:
    return {
        "id": name,
        "nodes": [
            {"id": node, "cpu": 12 + 5 * index, "host": hosts[node]} for index, node in enumerate(hosts)
        ],
        "links": [{"source": source, "target": target, "bw": 14} for source, target in pairwise(hosts)],
    }


def stage(lab: Lab, page: Page) -> None:
    """Four tenants on pinned hosts, so that the picture is the same each time. A link fails under two of them."""
    expect(page.locator("#watts strong")).to_have_text("0 W")
    for name, hosts in TENANTS.items():
        page.wait_for_timeout(PACE_MS)
        lab.client.submit(request(name, hosts) | {"protect": name == "bank"})
    for name in ("shop", "bank"):
        press(page, name)
        press(page, "Traffic")
    page.wait_for_timeout(PACE_MS)
    page.get_by_label("Host or link").select_option(label="Denver \N{EN DASH} Sunnyvale")
    press(page, "Fail")
    expect(page.locator("#log")).to_contain_text("(repair)")
    page.get_by_label("Host or link").select_option("")
    page.get_by_label("Paths").check()
    page.mouse.move(0, 0)


def main() -> None:
    expect.set_options(timeout=30_000)
    with Lab("topozoo/Abilene", sleep_after=1, reconfigure="none") as lab, chromium() as browser:
        page = browser.new_page(viewport=PROJECTOR)
        page.goto(printed_link(lab))
        stage(lab, page)
        expect(page.locator("#notice")).to_be_empty()
        expect(page.locator("#rates text").first).to_contain_text("bit/s")
        page.screenshot(path=FIGURE)


if __name__ == "__main__":
    main()
