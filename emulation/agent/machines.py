"""Finding where a host of the user's own Mininet is plugged in, from its name."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.protocol.errors import NotFoundError
from embedders.schema.faults import listed, suggestion
from emulation import linux


def find(name: str) -> dict[str, Any]:
    """Return the `bridge`, `port`, `mac` and `ip` of a host such as h2, or of one of its interfaces such as h2-eth1."""
    shells, host = _shells(), re.sub(r"-eth\d+$", "", name)
    ports = {port["ifindex"]: port for port in _interfaces()}
    plugs = {
        (own["ifname"], own["address"]): (own, port["ifname"], bridge)
        for pid in shells.get(host, ())
        for own in _interfaces_of(pid)
        if name in (host, own["ifname"])
        and (port := ports.get(own.get("link_index")))
        and port.get("link_index") == own["ifindex"]
        and (bridge := _bridge_of(port["ifname"]))
    }
    if not plugs:
        hint = "" if host in shells else suggestion(host, shells)
        raise NotFoundError(f"no Mininet host {name!r} is plugged into a switch where the agent runs{hint}")
    if len(plugs) > 1:
        raise NotFoundError(
            f"{name} has several interfaces; attach one of {listed([interface for interface, _ in plugs])}"
        )
    ((own, port, bridge),) = plugs.values()
    addresses = [address["local"] for address in own["addr_info"] if address["family"] == "inet"]
    if not addresses:
        raise NotFoundError(f"{own['ifname']} has no IPv4 address; give it one first")
    return {"bridge": bridge, "port": port, "mac": own["address"], "ip": addresses[0]}


def _shells() -> dict[str, list[str]]:
    """The processes that hold Mininet's nodes, by name. Each is a shell whose last argument is `mininet:NAME`."""
    shells: dict[str, list[str]] = {}
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if found := re.search(rb"\0mininet:([^\0]+)\0$", file.read_bytes()):
                shells.setdefault(os.fsdecode(found[1]), []).append(file.parent.name)
    return shells


def _interfaces() -> list[dict[str, Any]]:
    return json.loads(linux.run("ip", "-json", "address"))


def _interfaces_of(pid: str) -> list[dict[str, Any]]:
    """There are none if the process is in our own namespace, as a switch's is, or has ended."""
    with suppress(OSError), open(f"/proc/{pid}/ns/net", "rb") as namespace:
        if not linux.is_own_namespace(namespace.fileno(), "net"):
            with linux.inside(namespace.fileno()):
                return _interfaces()
    return []


def _bridge_of(port: str) -> str | None:
    with suppress(linux.ToolError):
        return linux.run("ovs-vsctl", "--timeout=15", "--", "iface-to-br", port).strip()
    return None
