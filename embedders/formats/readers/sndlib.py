"""SNDlib's native network format. Its demands are traffic, not virtual networks, and are not read."""

import re

from embedders.errors import InputError
from embedders.formats.raw_graph import Item, RawGraph
from embedders.formats.readers.rows import Row, rows_of

_LINK = "id ( source target ) capacity capacity_cost routing_cost setup_cost ( modules )"


def recognises(text: str) -> bool:
    """Whether a text has SNDlib's header, or its section of nodes."""
    return bool(re.search(r"(?im)^[ \t]*(\?SNDlib native|NODES[ \t]*\([ \t]*$)", text))


def read(text: str, where: str) -> RawGraph:
    """Read the sections of nodes and links."""
    rows = rows_of(re.sub(r"[()]", r" \g<0> ", re.sub(r"#[^\n]*", "", text)), where)
    nodes = [_node(row) for row in _section(rows, "NODES", where)]
    links = [_link(row) for row in _section(rows, "LINKS", where)]
    planned = sum("module" in link.attributes for link in links)
    remark = f"no capacity is installed on {planned} of {len(links)} links; took the largest module of each"
    return RawGraph(Item(where, {}), nodes, links, remarks=[remark] if planned else [])


def _section(rows: list[Row], title: str, where: str) -> list[Row]:
    starts = [place for place, row in enumerate(rows) if " ".join(row.words).upper() == f"{title} ("]
    if len(starts) != 1:
        raise InputError(f"{where}: expected one SNDlib section `{title} (`; found {len(starts)}")
    for end in range(starts[0] + 1, len(rows)):
        if rows[end].words == [")"]:
            return rows[starts[0] + 1 : end]
    raise InputError(f"{rows[starts[0]].where}: section {title} is never closed; is the file cut short?")


def _node(row: Row) -> Item:
    match row.words:
        case [name] | [name, "(", ")"]:
            return Item(row.where, {"id": name})
        case [name, "(", across, up, ")"]:
            return Item(row.where, {"id": name, "longitude": across, "latitude": up})
    raise InputError(f"{row.where}: expected `id ( longitude latitude )`")


def _link(row: Row) -> Item:
    match row.words:
        case [_, "(", source, target, ")", installed, _, _, _, "(", *modules, ")"] if len(modules) % 2 == 0:
            link = Item(row.where, {"source": source, "target": target, "capacity": installed})
        case _:
            raise InputError(f"{row.where}: expected `{_LINK}`")
    if link.amount("bw"):
        return link
    largest = max((link.number("module", capacity) for capacity in modules[::2]), default=None)
    return Item.of(row.where, {"source": source, "target": target, "bw": largest, "module": largest}.items())
