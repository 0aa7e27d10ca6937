"""Where the tests find the checkout and its files."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
FILES = ROOT / "tests/unit/embedders/formats/files"
