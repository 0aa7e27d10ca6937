import re
import shlex

import pytest
import typer

from tests.manual import PAGES, blocks
from tests.places import ROOT
from vnelive.cli import build


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        file = page.parent / path if path else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_file_that_a_page_names_exists(page):
    named = re.findall(
        r"`((?:vnelive|emulation|controller|embedders|tests|benchmarks|docs)/[^` ]*)`", page.read_text()
    )
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_example_of_a_controller_test_passes():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL)
    names = {}
    exec(example, names)
    (test,) = (value for name, value in names.items() if name.startswith("test_"))
    test()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_printed_command_exists_in_a_checkout_with_its_options(page):
    commands = typer.main.get_command(build()).commands
    script = "".join(blocks(page, "sh.*")).replace("\\\n", " ")
    assert not re.search(r"(?m)^(sudo )?vnelive ", script)
    for name, words in re.findall(r"(?m)^(?:sudo )?\./run (?!test)(\w+)([^>&\n]*)", script):
        commands[name].make_context(name, shlex.split(words, comments=True))
