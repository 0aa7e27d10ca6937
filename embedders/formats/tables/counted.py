"""An edge list that opens with its numbers of nodes and links, `N M`, or with one of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from embedders.errors import InputError
from embedders.formats.graphs.limits import check_size
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.readers.rows import check_count
from embedders.formats.tables import edgelist
from embedders.formats.tables.cells import Table, is_count

TITLE = "an edge list after a line of counts"


class Counts(NamedTuple):
    """The counts at the top of a table, if that is what they are, and the rows below them."""

    nodes: int
    links: int | None
    body: Table


def counts_in(table: Table) -> Counts | None:
    """They are `N`, `N M` on one line or two, `N M flag`, or Matrix Market's `N N M`."""
    height = 2 if table.widths(0, 2) == {1} and len(table.rows) > 1 else 1
    cells = [cell for row in table.rows[:height] for cell in row]
    if len(cells) > 3 or not all(map(is_count, cells)) or len(table.rows) == height:
        return None
    nodes, *others = map(int, cells)
    links = others[-1 if others[0] == nodes else 0] if others else None
    return Counts(nodes, links, table.below(height))


def fits(table: Table) -> bool:
    """Whether the counts are right. Three numbers that could as well be a link are one."""
    counts = counts_in(table)
    if counts is None or not counts.body.widths() <= {2, 3}:
        return False
    if counts.links is None:
        return counts.nodes == len(counts.body.rows) or _has_room(counts)
    credible = len(table.rows[0]) < 3 or not could_be_a_link(table)
    return counts.links == len(counts.body.rows) and _has_room(counts) and credible


def could_be_a_link(table: Table) -> bool:
    """Whether the first row may be a link like the others, though it has nothing but whole numbers."""
    counts, first = counts_in(table), table.rows[0]
    if counts is None:
        return True
    if len(first) < max(counts.body.widths()):
        return False
    names = _names(counts.body)
    if not _has_room(counts) or (len(counts.body.rows) != counts.links and len(names) != counts.nodes):
        return True
    greatest = max((int(name) for name in names if is_count(name)), default=0)
    return (
        first[0] != first[1] and not names.isdisjoint(first[:2]) and max(map(int, first[:2])) <= greatest + 1
    )


def read(table: Table, columns: Sequence[str]) -> RawGraph:
    """Nodes are numbered from 0, or from 1 if no link has node 0. One that no link names is kept."""
    counts = counts_in(table)
    if counts is None:
        raise InputError(
            f"{table.row(0).where}: expected the numbers of nodes and links, and links below them"
        )
    if counts.links is not None:
        check_size(counts.nodes, 0, table.where)
        check_count("links", counts.links, len(counts.body.rows), table.where)
    graph = edgelist.read(counts.body, columns)
    names = {node.required("id") for node in graph.nodes}
    unlinked = []
    if counts.links is not None and len(names) != counts.nodes:
        numbers = _numbers(counts.nodes, names)
        if not names <= set(numbers):
            check_count("nodes", counts.nodes, len(names), table.where)
        unlinked = [Item(table.where, {"id": name}) for name in numbers if name not in names]
    remarks = [f"took line {table.lines[0]} as counts, not as a link", *graph.remarks]
    remarks += [f"nodes that are counted and have no link: {len(unlinked)}"] if unlinked else []
    return replace(graph, nodes=graph.nodes + unlinked, remarks=remarks)


def _names(body: Table) -> set[str]:
    return {name for cells in body.rows for name in cells[:2]}


def _numbers(count: int, names: set[str]) -> list[str]:
    first = 0 if "0" in names else 1
    return list(map(str, range(first, first + count)))


def _has_room(counts: Counts) -> bool:
    """Whether the links name no more nodes than are counted, and no node with a greater number."""
    names = _names(counts.body)
    return len(names) <= counts.nodes and all(
        int(name) <= counts.nodes - ("0" in names) for name in names if is_count(name)
    )
