"""What users should know of the links' capacities and delays: which are only assumed, and which do not hold."""

from collections.abc import Iterator

from controller.substrate.topology import Topology
from embedders.model import ends
from embedders.model.arrays import TICKS
from embedders.model.footprint import too_slow
from embedders.model.ledger import Ledger
from embedders.schema.faults import listed

MOST_NAMED = 3


def warnings(topology: Topology, ledger: Ledger) -> Iterator[tuple[str, str | None]]:
    """For each kind of warning, its text, or None if there is no cause for it."""
    assumed, overstated, overbooked = [], [], []
    for link, used in zip(ledger.substrate.links, (ledger.bw_used / TICKS).tolist(), strict=True):
        key, name = ends(link.source, link.target), f"{link.source}-{link.target}"
        rate = topology.link_rate(key)
        if rate is None and key not in topology.inventory.link_index:
            assumed.append(name)
        if rate is not None and rate < link.bw:
            overstated.append(f"{name} ({link.bw:g}, shaped to {rate:g})")
        if used > link.bw + 1 / TICKS:
            overbooked.append(f"{name} ({used:g} of {link.bw:g})")
    late = [
        name
        for name, one in ledger.bookings.items()
        if too_slow(ledger.substrate, one.request, one.embedding)
    ]
    for kind, names, warning in (
        (
            "assumed",
            assumed,
            f"the bandwidth of {{}} is assumed to be {topology.default_bw:g} (--default-bw): "
            "no inventory gives it, and no agent has found a queueing discipline that limits it",
        ),
        ("overstated", overstated, "the inventory gives more bandwidth than there is on {}"),
        ("overbooked", overbooked, "more bandwidth is booked than there is on {}; delete or move a VN"),
        (
            "late",
            late,
            "links have been slowed, so that a path of {} breaks its max_delay; delete or move it",
        ),
    ):
        yield f"{kind} links", warning.format(listed(names, MOST_NAMED)) if names else None
