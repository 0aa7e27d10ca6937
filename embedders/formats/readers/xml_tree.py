"""What the formats made of XML share."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from embedders.errors import InputError

_ROOT = re.compile(r"<(?:[\w.-]+:)?([^\W\d][\w.-]*)")


class _NoDoctype(ElementTree.TreeBuilder):
    """A tree builder that refuses a DOCTYPE.

    Entities are declared in a DOCTYPE, and can swell a small file without bound.
    """

    def doctype(self, name: str, pubid: str, system: str) -> None:
        raise ElementTree.ParseError("a DOCTYPE is not allowed; remove it")


def root_of(text: str) -> str | None:
    """The first element's name in lower case, if the text starts as XML does."""
    if not re.match(r"\s*<", text):
        return None
    root = _ROOT.search(re.sub(r"(?s)<!--.*?(-->|\Z)", "", text[:1_000_000]))
    return root[1].lower() if root else None


def parse_xml(text: str, where: str) -> Element:
    """Return the root. Tags are in lower case and have no namespace."""
    try:
        root = ElementTree.fromstring(text.lstrip(), ElementTree.XMLParser(target=_NoDoctype()))
    except (ElementTree.ParseError, UnicodeError) as error:
        raise InputError(f"{where}: not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def only(root: Element, tag: str, where: str) -> Element:
    """The one element with this tag, at any depth."""
    found = list(root.iter(tag.lower()))
    if len(found) != 1:
        raise InputError(f"{where}: expected one <{tag}>; found {len(found)}")
    return found[0]
