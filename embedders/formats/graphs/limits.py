"""Refusing a graph that is too large, before minutes are spent on reading it."""

import re
from collections.abc import Iterable, Sequence

from embedders.errors import InputError
from embedders.schema.forms import MOST_HOSTS, MOST_SUBSTRATE_LINKS

_NAME = r"""["']?\s*[:=>]?\s*["']?([^\s"',<>{}\[\]]{1,200})"""
_ENDS = re.compile(rf"""source{_NAME}(?:</source>|["',\s<])+target{_NAME}""")


def check_size(nodes: int, links: int, where: str) -> None:
    """Raise InputError if no substrate may be this large."""
    for count, things, most in ((links, "links", MOST_SUBSTRATE_LINKS), (nodes, "nodes", MOST_HOSTS)):
        if count > most:
            raise InputError(f"{where}: has more than the limit of {most:,} {things}")


def check_links(pairs: Iterable[Sequence[str]], where: str) -> None:
    """Count the links that the first two names of each row join, as they will be once they are merged."""
    links: set[str] = set()
    for pair in pairs:
        if len(pair) > 1 and (one := pair[0]) != (other := pair[1]):
            links.add(f"{one}\n{other}" if one < other else f"{other}\n{one}")
            if len(links) > MOST_SUBSTRATE_LINKS:
                check_size(0, len(links), where)


def check_keyed_links(text: str, where: str) -> None:
    """Count links in JSON, YAML, GML or XML without parsing it. What this misses is caught once it is parsed."""
    if text.count("source") > MOST_SUBSTRATE_LINKS:
        others = re.search(r"(?i)requests|<demands", text)
        matches = _ENDS.finditer(text, 0, others.start() if others else len(text))
        check_links((match.groups() for match in matches), where)
