"""The cheapest paths for a placement, with its own links competing for bandwidth."""

from embedders.algorithms.anneal.router import FILLED, OVERBOOKED, PLAIN, Router, lay, price_of_hop
from embedders.kernels.jit import long_step, step
from embedders.model.arrays import Ints

NO_PATH = 1 << 60


@long_step
def route(router: Router, hosts: Ints, bound: int) -> int:
    """The price of all paths; `NO_PATH` if it would reach `bound` or if some link finds no path.

    The paths make an embedding only if the router tallies no hop as `OVERBOOKED`.
    """
    _order_links(router, hosts)
    _release(router, hosts)
    router.tally[FILLED] = price = least_to_come = 0
    for link in router.order:
        router.first[link] = router.last[link] = 0
        least_to_come += _least_price(router, link, hosts)
    for link in router.order:
        source = hosts[router.ends[link, 0]]
        if not lay(router, link, source, hosts[router.ends[link, 1]]):
            return NO_PATH
        price += _book(router, link, source, 1)
        least_to_come -= _least_price(router, link, hosts)
        if price + least_to_come >= bound:
            return NO_PATH
    if router.tally[OVERBOOKED]:
        price = _tear_up(router, hosts)
    return price if price < bound else NO_PATH


@step
def _least_price(router: Router, link: int, hosts: Ints) -> int:
    return router.hop_price[link] * (hosts[router.ends[link, 0]] != hosts[router.ends[link, 1]])


@step
def _tear_up(router: Router, hosts: Ints) -> int:
    """Lay again each path that crosses an overbooked link, now that it knows the others. Return the new price."""
    for link in router.order:
        in_the_way = False
        for hop in router.hops[router.first[link] : router.last[link]]:
            in_the_way |= router.bw_taken[hop] > router.bw_free[hop]
        if in_the_way:
            source = hosts[router.ends[link, 0]]
            _book(router, link, source, -1)
            lay(router, link, source, hosts[router.ends[link, 1]])
            _book(router, link, source, 1)
    _release(router, hosts)
    price = 0
    for link in router.order:
        price += _book(router, link, hosts[router.ends[link, 0]], 1)
    return price


@step
def _order_links(router: Router, hosts: Ints) -> None:
    """Links that can take a single hop go first, so that no detour takes it from them; then the widest."""
    direct, rest = 0, 0
    for link in router.widest_first:
        source, target = hosts[router.ends[link, 0]], hosts[router.ends[link, 1]]
        if not 0 <= router.twin[link] < link and _are_adjacent(router, source, target, router.bw[link]):
            router.order[direct] = link
            direct += 1
        else:
            router.first[rest] = link
            rest += 1
    for place in range(rest):
        router.order[direct + place] = router.first[place]


@step
def _are_adjacent(router: Router, one: int, other: int, bw: float) -> bool:
    graph = router.graph
    for slot in range(graph.start[one], graph.start[one + 1]):
        if graph.neighbour[slot] == other:
            return bw <= router.bw_free[graph.via[slot]]
    return False


@step
def _release(router: Router, hosts: Ints) -> None:
    """Give back all that the paths have booked. The price of waking `hosts` is part of the placement's."""
    for hop in router.hops[: router.tally[FILLED]]:
        router.bw_taken[hop] = 0
    router.tally[OVERBOOKED] = router.tally[PLAIN] = 0
    for host in range(len(router.host_uses)):
        router.host_uses[host] = 0
    for host in hosts:
        router.host_uses[host] = 1


@step
def _book(router: Router, link: int, source: int, sign: int) -> int:
    """Book a link's path and return its price; or, with a `sign` of -1, give it back and spoil the tally."""
    host, price = source, 0
    for hop in router.hops[router.first[link] : router.last[link]]:
        host = router.graph.link_ends[hop, 0] + router.graph.link_ends[hop, 1] - host
        price += price_of_hop(router, link, hop, host)
        router.tally[OVERBOOKED] += router.bw_free[hop] - router.bw_taken[hop] < router.bw[link]
        router.tally[PLAIN] += router.hop_price[link]
        router.bw_taken[hop] += sign * router.bw[link]
        router.host_uses[host] += sign
    return price
