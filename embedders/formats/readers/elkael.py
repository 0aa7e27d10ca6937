"""The instances of Elkael et al., "Monkey Business: Reinforcement learning meets neighborhood search for VNE".

`test_network` and each `slice N` are JSON of one form. `events.txt` says when each slice arrives and leaves.
"""

import re
from typing import Any

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph
from embedders.formats.graphs.units import NUMBER
from embedders.formats.readers.rows import check_count, rows_of

_COUNT = re.compile(r"n_evt=([0-9]{1,9})")
_EVENT = re.compile(rf"""\(({NUMBER}),["'](arrival|departure)["'],([0-9]{{1,9}})\)""")


def recognises(data: dict[str, Any]) -> bool:
    """Whether JSON has the key that holds the nodes' capacities."""
    return "nodes_cap" in data


def read(data: dict[str, Any], where: str) -> RawGraph:
    """Read a substrate or a request. Only its file's name tells which it is."""
    top = Item.of(where, data.items())
    capacities = top.part("nodes_cap")
    nodes = [Item(capacities.where, {"id": name, "cpu": cpu}) for name, cpu in capacities.attributes.items()]
    links = [_link(edge) for edge in top.items("edges")]
    for key, things, found in (("n", "nodes", nodes), ("m", "edges", links)):
        if (promised := top.amount(key)) is not None:
            check_count(things, int(promised), len(found), where)
    costs = list(top.part("nodes_cost").attributes.values())
    costs += [edge.amount("cost") for edge in top.items("edges_cost")] if "edges_cost" in data else []
    remarks = ["did not use its costs: every unit costs 1"] if any(cost != 1 for cost in costs) else []
    return RawGraph(Item(where, {}), nodes, links, remarks=remarks)


def _link(edge: Item) -> Item:
    match edge.attributes:
        case {"e": [source, target], "weight": bw, **others}:
            return Item(edge.where, {**others, "source": source, "target": target, "bw": bw})
    raise edge.fault("expected `e` with the two ends, and `weight`")


def events_in(text: str, where: str) -> list[Item]:
    """Each line `(time, 'arrival', slice)` as an event with `time`, `arrives` and `request`."""
    rows = rows_of(text, where)
    if rows and (count := _COUNT.fullmatch("".join(rows[0].words))):
        del rows[0]
        check_count("events", int(count[1]), len(rows), where)
    events = []
    for row in rows:
        event = _EVENT.fullmatch("".join(row.words))
        if event is None:
            raise InputError(f"{row.where}: expected `(time, 'arrival' or 'departure', number of a slice)`")
        events.append(
            Item(row.where, {"time": event[1], "arrives": event[2] == "arrival", "request": event[3]})
        )
    return events
