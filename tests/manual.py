"""The commands that the manual prints."""

import re

from tests.places import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, kind):
    """The text of each block of code whose fence says just `kind`, which is a pattern."""
    return re.findall(rf"^```(?:{kind})\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
