"""The order in which a change reaches nodes, with a stand-in for the kernel."""

import random
from contextlib import nullcontext
from itertools import pairwise
from unittest.mock import Mock

import pytest

from controller.install.deployment import Deployment, Endpoint, Tunnel
from controller.install.desired import nodes_of
from controller.substrate.topology import Port
from embedders.schema import parse_request
from emulation.agent.node import Node, change_together
from emulation.agent.spec import NodeSpec
from tests.builders import chain

REQUEST = parse_request(chain("blue", *[None] * 8), "test")
ENDS = {
    node.id: Endpoint(Port(1, 1), f"06:00:00:00:01:0{slot}", f"10.0.0.{slot}", slot)
    for slot, node in enumerate(REQUEST.nodes, 1)
}


def specs_of(links, bw=1):
    """The first link has the bandwidth `bw`."""
    tunnels = (
        Tunnel(*way, bw if link == links[0] else 1, (), 1, None)
        for link in links
        for way in (link, link[::-1])
    )
    wanted = nodes_of(REQUEST, Deployment(1, ENDS, tuple(tunnels)), 1)
    return [NodeSpec(**node, members=wanted["members"]) for node in wanted["nodes"].values()]


def random_links(draw):
    links = {frozenset(link) for link in (*pairwise(draw.sample(list(ENDS), 8)), draw.sample(list(ENDS), 2))}
    return sorted(map(sorted, links))


def node_of(spec, attempt):
    node = object.__new__(Node)
    node.spec, node.eth0, node._settings, node.settled = spec, 2, spec.settings(2), True
    node._drops, node._last_drops, node.drops = {}, {}, Mock()
    node._kernel = lambda: nullcontext(Mock(attempt=attempt))
    return node


def next_hops(specs):
    return {(own, goal): hop for own, spec in enumerate(specs, 1) for goal, hop in spec.peers()}


@pytest.mark.parametrize("change", ["all links", "one more link"])
@pytest.mark.parametrize("seed", range(20))
def test_at_every_moment_of_a_change_the_routes_lead_each_node_to_each_other(seed, change):
    draw = random.Random(seed)
    links, others = random_links(draw), random_links(draw)
    more = [*links, next(link for link in others if link not in links)]
    old, new = specs_of(links), specs_of(others if change == "all links" else more)
    onward = next_hops(old)

    def arrives(at, goal, hops=8):
        return at == goal or (hops > 0 and arrives(onward[at, goal], goal, hops - 1))

    def node_between(own, before, after):
        routes = {message: peer for peer in after.peers() for message in after.routes(2, peer[:1]).values()}

        def attempt(messages):
            for goal, hop in filter(None, map(routes.get, messages)):
                onward[own, goal] = hop
                assert all(arrives(*way) for way in onward)

        return node_of(before, attempt)

    nodes = {node_between(own, *pair): pair[1] for own, pair in enumerate(zip(old, new, strict=True), 1)}
    change_together(nodes, False, Mock())
    assert onward == next_hops(new)
    assert [node._settings for node in nodes] == [spec.settings(2) for spec in new]


def test_a_change_of_one_rate_works_out_the_settings_of_its_two_nodes_alone(monkeypatch):
    links = list(pairwise(ENDS))
    nodes = {
        node_of(old, Mock()): new for old, new in zip(specs_of(links), specs_of(links, bw=2), strict=True)
    }
    worked_out, settings = [], NodeSpec.settings
    monkeypatch.setattr(
        NodeSpec, "settings", lambda spec, eth0: worked_out.append(spec.hostname) or settings(spec, eth0)
    )
    change_together(nodes, False, Mock())
    assert worked_out == ["a", "b"]


def test_what_was_kept_after_a_crash_is_removed_by_the_same_spec_later():
    ring, line = specs_of([*pairwise(ENDS), ("a", "h")]), specs_of(list(pairwise(ENDS)))
    nodes = {node_of(old, Mock()): new for old, new in zip(ring, line, strict=True)}
    for keep_others in (True, False):
        change_together(nodes, keep_others, Mock())
        assert ([node._settings for node in nodes] == [spec.settings(2) for spec in line]) != keep_others
