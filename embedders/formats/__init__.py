"""Read substrates, requests and workloads from users' files.

`text` decodes, and `detect` picks a reader by content. Our own format goes through `native`. Those in
`readers` and `tables` give a `RawGraph`, which `graphs` makes sense of. Both end in `embedders.schema`.

A source is a path, or "-" for standard input. `notify` hears what was merged, dropped or filled in.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from embedders.errors import InputError
from embedders.formats import loading, native
from embedders.formats.detect import json_or_yaml
from embedders.formats.graphs import interpret
from embedders.formats.graphs.in_memory import raw_graph_of
from embedders.formats.graphs.raw_graph import RawGraph
from embedders.formats.readers.topo import Topo
from embedders.formats.reading import Notify, Reading
from embedders.model import Request, Substrate, Workload
from embedders.schema.faults import shown

if TYPE_CHECKING:
    import networkx as nx


def load_substrate(
    source: "str | Path | nx.Graph | Topo | RawGraph", notify: Notify | None = None
) -> Substrate:
    """The source may also be a workload, a data set's folder, a topohub name, a networkx graph or a Mininet Topo."""
    if not isinstance(source, str | Path):
        raw = source if isinstance(source, RawGraph) else raw_graph_of(source, "substrate")
        return interpret.substrate_of(raw, Reading(notify))
    return loading.substrate(source, Reading(notify))


def load_request(source: str | Path, notify: Notify | None = None, name: str | None = None) -> Request:
    """Read one request from a file, or from standard input for `-`. `name` stands in for a missing id."""
    return loading.request(source, Reading(notify), name)


def request_in(text: str, where: str, name: str | None = None) -> Request:
    """Read one request from JSON or YAML in our own format. No file is opened."""
    data = json_or_yaml(text, where)
    if not isinstance(data, dict):
        raise InputError(f"{where}: expected a mapping with nodes and links; found {shown(data)}")
    return native.request_of(data, where, Reading(), name)


def load_workload(source: str | Path, notify: Notify | None = None) -> Workload:
    """The source may also be a data set's folder."""
    return loading.workload(source, Reading(notify))
