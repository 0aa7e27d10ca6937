"""A virtual network's flows, meters and groups as a table, with names in place of ports and MACs."""

from typing import TYPE_CHECKING, Any

from vnelive.cli.output import print_table

if TYPE_CHECKING:
    from controller.protocol.shapes import Network

_LABEL_BITS = 0xFFF
_LAST_PORT = 0xFFFFFF00
"""OpenFlow reserves the numbers above this. Of those, a VN's rules use only the one for `in_port`."""


def print_rules(network: "Network") -> None:
    """Print a row for each rule."""
    nodes = {mac: node for node, mac in network.get("macs", {}).items()}
    print_table(
        ("Switch", "Table", "Priority", "Match", "Actions"), (_row(rule, nodes) for rule in network["rules"])
    )


def _row(rule: dict[str, Any], nodes: dict[str, str]) -> tuple[object, ...]:
    if rule["kind"] == "meter":
        return rule["host"], "", "", f"meter {rule['meter']}", f"drop above {rule['kbps']:,} kbit/s"

    def field(key: str, value: Any) -> str:
        if key in ("in_port", "output"):
            if leads := rule["ports"].get(str(value)):
                return f"{key}={value} ({leads})"
            return "output=in_port" if value > _LAST_PORT else f"{key}={value}"
        if key == "vlan_vid":
            return f"vlan={value & _LABEL_BITS if value else 'none'}"
        return f"{key}={'any group' if isinstance(value, list) else nodes.get(value, value)}"

    if rule["kind"] == "group":
        outputs = (field("output", bucket["watch_port"]) for bucket in rule["buckets"])
        return rule["host"], "", "", f"group {rule['group']}", ", or if that is down ".join(outputs)

    def action(kind: str, *arguments: Any) -> str:
        if kind == "set":
            return field(*arguments)
        return field(kind, *arguments) if arguments else f"{kind} vlan"

    match = sorted(rule["match"].items(), key=lambda pair: (pair[0] != "in_port", pair[0] == "eth_dst"))
    actions = ", ".join(action(*words) for words in rule["actions"]) or "drop"
    return rule["host"], rule["table"], rule["priority"], ", ".join(field(*pair) for pair in match), actions
