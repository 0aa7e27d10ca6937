"""Which attributes of a graph are resources and delays. Virne's files declare theirs."""

from dataclasses import dataclass

from embedders.formats.graphs.raw_graph import Item, plain_key
from embedders.formats.graphs.units import time_unit
from embedders.schema.faults import SPELLINGS


@dataclass(frozen=True)
class Declared:
    """The attributes that a file declares as resources and delays.

    `extrema` are Virne's copies of capacities, such as `max_cpu`, which say nothing new.
    """

    resources: tuple[str, ...]
    latencies: tuple[str, ...]
    extrema: tuple[str, ...]

    @classmethod
    def of(cls, facts: Item) -> "Declared":
        """Read a graph's `node_attrs_setting` and `link_attrs_setting`, if it has them."""
        resources = (name for name in _named(facts, "node", "resource") if name != "cpu")
        extrema = (*_named(facts, "node", "extrema"), *_named(facts, "link", "extrema"))
        return cls(tuple(resources), (*_named(facts, "link", "latency"), "ltc"), extrema)

    def resources_of(self, node: Item) -> dict[str, object] | None:
        """A node's own mapping `resources`, and the attributes that are declared to be resources."""
        own = node.attributes.get("resources")
        listed = (
            {name: node.number(f"resources: {name}", amount) for name, amount in own.items()}
            if isinstance(own, dict)
            else {}
        )
        return (
            listed | {name: node.amount(name) for name in self.resources if name in node.attributes} or None
        )

    def delay_key(self, link: Item, field: str) -> str | None:
        """The attribute that gives a link's `delay` or its `max_delay`, with or without a unit in its name."""
        names = (field, *SPELLINGS[field], *self.latencies)
        return next((key for key in link.attributes if time_unit(key)[0] in names), None)


def _named(facts: Item, owner: str, kind: str) -> list[str]:
    settings = facts.attributes.get(f"{owner}_attrs_setting", [])
    return [
        plain_key(str(setting.get("name")))
        for setting in (settings if isinstance(settings, list) else [settings])
        if isinstance(setting, dict) and setting.get("type") == kind
    ]
