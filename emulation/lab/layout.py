"""The names and numbers under which a substrate is built. Users' ids reach no command and no interface."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from controller.substrate.topology import UPLINK_PREFIX
from embedders.model import Substrate
from emulation.lab import partitions

FIRST_LINK_INDEX = 1_000_000
"""The ends of links are numbered from here, through all partitions. So an index says which is a veth's other end.

The kernel also takes a second to report lost carrier on a veth whose two ends have the same index.
"""

_SAFE = re.compile(r"[A-Za-z][A-Za-z0-9]{0,7}")
_RESERVED = re.compile(f"lo|all|default|none|(tunl|gre|gretap|erspan|sit|ip6tnl|ip6gre)0|{UPLINK_PREFIX}.*")


def with_dpids(substrate: Substrate) -> Substrate:
    """Give each host that has no datapath id the lowest that is free. Servers come last, so s1 gets 1 as in Mininet."""
    taken = {host.dpid for host in substrate.hosts}
    free = (dpid for dpid in count(1) if dpid not in taken)
    in_turn = sorted(substrate.hosts, key=lambda host: host.role == "server")
    return Substrate.of((replace(host, dpid=host.dpid or next(free)) for host in in_turn), substrate.links)


def bridge_names(substrate: Substrate) -> dict[str, str]:
    """A host's own id if that is short and plain, and else s1, s2 and so on."""
    plain = {host.id for host in substrate.hosts if _is_plain(host.id)}
    spare: Iterator[str] = (f"s{number}" for number in count(1) if f"s{number}" not in plain)
    return {host.id: host.id if host.id in plain else next(spare) for host in substrate.hosts}


def describe(substrate: Substrate, wanted: int | str) -> str:
    """Say how many switches, servers, links and partitions a lab has."""
    servers = sum(host.role == "server" for host in substrate.hosts)
    among = f", {servers} servers" if servers else ""
    split = f", in {number} partitions" if (number := partitions.count(substrate, wanted)) > 1 else ""
    return f"{len(substrate.hosts) - servers} switches{among} and {len(substrate.links)} links{split}"


def _is_plain(name: str) -> bool:
    return bool(_SAFE.fullmatch(name)) and not _RESERVED.fullmatch(name)
