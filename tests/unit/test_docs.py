import re
import shlex

import pytest
import typer

from tests.manual import PAGES, blocks
from tests.places import ROOT
from vnelive.cli import build


def name(page):
    return str(page.relative_to(ROOT))


def links(page):
    """Each link within the repository, as its file and its anchor."""
    for target in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text()):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in links(page):
        assert file.exists(), file
        assert not anchor or anchor in anchors(file), f"{file}#{anchor}"


@pytest.mark.parametrize(
    ("index", "folder"), [("docs/README.md", "docs"), ("CONTRIBUTING.md", "docs/contributing")]
)
def test_every_page_is_listed_for_its_readers(index, folder):
    listed = {ROOT / index, *(file for file, _ in links(ROOT / index))}
    pages = {page for page in PAGES if page.parent == ROOT / folder}
    assert pages and pages - listed == set()


@pytest.mark.parametrize("page", PAGES, ids=name)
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


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_printed_command_exists_in_a_checkout_with_its_options(page):
    commands = typer.main.get_command(build()).commands
    script = "".join(blocks(page, "sh.*")).replace("\\\n", " ")
    assert not re.search(r"(?m)^(sudo )?vnelive ", script)
    for command, words in re.findall(r"(?m)^(?:sudo )?\./run (?!test)(\w+)([^>&\n]*)", script):
        commands[command].make_context(command, shlex.split(words, comments=True))
