"""The user's word on which attribute of a graph holds which of our figures, as `--attribute` gives it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from embedders.errors import InputError
from embedders.formats.graphs.raw_graph import Item, RawGraph, plain_key
from embedders.formats.graphs.units import speed_unit, time_unit
from embedders.schema.faults import SPELLINGS, listed, shown, suggestion

_OWNERS = {
    **dict.fromkeys(("cpu", "x", "y", "radius", "resources.NAME"), ("nodes",)),
    **dict.fromkeys(("bw", "delay", "max_delay"), ("links",)),
    **dict.fromkeys(("arrival", "lifetime"), ("graph",)),
    "labels.NAME": ("graph", "nodes", "links"),
}
"""The keys that may be named, and the parts of a graph that have each."""


@dataclass(frozen=True)
class Attribute:
    """One of our keys, and the `path` of the attribute that holds its value. A dot goes into a nested one."""

    key: str
    path: str

    def owners(self) -> tuple[str, ...]:
        """Return the parts of a graph that can have the key, or raise InputError."""
        group, _, name = self.key.partition(".")
        if (form := f"{group}.NAME" if name else self.key) not in _OWNERS or not self.path:
            raise InputError(
                f"--attribute {self.key}={self.path}: write KEY=ATTRIBUTE, where KEY is one of {', '.join(_OWNERS)}"
            )
        return _OWNERS[form]

    def holders(self, graph: RawGraph) -> list[Item]:
        """Return the parts of a graph that can have the key."""
        parts = {"graph": [graph.facts], "nodes": graph.nodes, "links": graph.links}
        return [item for owner in self.owners() for item in parts[owner]]

    def value_in(self, item: Item) -> Any:
        """Return what an item has at the path, or None."""
        return dict(_leaves(item.attributes)).get(plain_key(self.path))

    def is_in(self, graph: RawGraph) -> bool:
        """Whether any part of a graph has the attribute."""
        return any(self.value_in(item) is not None for item in self.holders(graph))


def with_attributes(graph: RawGraph, attributes: Sequence[Attribute]) -> RawGraph:
    """Return a graph with the named attributes under our keys. One that it lacks altogether changes nothing."""
    present = [attribute for attribute in attributes if attribute.is_in(graph)]

    def renamed(items: list[Item], owner: str) -> list[Item]:
        own = [attribute for attribute in present if owner in attribute.owners()]
        return [_renamed(item, own) for item in items] if own else items

    (facts,) = renamed([graph.facts], "graph")
    return replace(
        graph, facts=facts, nodes=renamed(graph.nodes, "nodes"), links=renamed(graph.links, "links")
    )


def require_each(attributes: Sequence[Attribute], graphs: Sequence[RawGraph], where: str) -> None:
    """Raise InputError for an attribute that none of these graphs has."""
    for attribute in attributes:
        if not any(attribute.is_in(graph) for graph in graphs):
            items = (item for graph in graphs for item in attribute.holders(graph))
            known = list(dict.fromkeys(path for item in items for path, _ in _leaves(item.attributes)))
            hint = suggestion(attribute.path, known) or (f"; there are {listed(known)}" if known else "")
            raise InputError(
                f"{where}: --attribute {attribute.key}: found no {shown(attribute.path)} in the "
                f"{listed(attribute.owners())}{hint}. The columns of a table are named with --columns"
            )


def _renamed(item: Item, attributes: Sequence[Attribute]) -> Item:
    """Whatever else could be read as one of these keys is dropped. A label is a copy, so its attribute stays."""
    moved = {plain_key(one.path) for one in attributes if not one.key.startswith("labels.")}
    keys = {spelling for one in attributes for spelling in (one.key, *SPELLINGS.get(one.key, ()))}
    rest = {
        key: value
        for key, value in _without(item.attributes, moved).items()
        if ("bw" if speed_unit(key) else time_unit(key)[0]) not in keys
    }
    for one in attributes:
        group, _, name = one.key.partition(".")
        if (value := one.value_in(item)) is None:
            continue
        if name:
            rest[group] = (rest[group] if isinstance(rest.get(group), dict) else {}) | {name: value}
        else:
            rest[_with_unit(one)] = value
    return Item(item.where, rest)


def _with_unit(attribute: Attribute) -> str:
    """Our key, with any unit that the attribute's own name gives, as `rtt_us` does."""
    name = attribute.path.rpartition(".")[2]
    if attribute.key == "bw" and speed_unit(name):
        return plain_key(name)
    unit = attribute.key.endswith("delay") and time_unit(plain_key(name))[1]
    return f"{attribute.key}_{unit}" if unit else attribute.key


def _leaves(attributes: Mapping[Any, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in attributes.items():
        path = f"{above}{plain_key(str(key))}"
        if isinstance(value, dict):
            yield from _leaves(value, f"{path}.")
        else:
            yield path, value


def _without(attributes: Mapping[Any, Any], paths: set[str], above: str = "") -> dict[Any, Any]:
    return {
        key: _without(value, paths, f"{path}.") if isinstance(value, dict) else value
        for key, value in attributes.items()
        if (path := f"{above}{plain_key(str(key))}") not in paths
    }
