import random
from itertools import pairwise

import pytest

from embedders.model import Embedding, Host, Link, Request, Route, Substrate, VirtualLink, VirtualNode, ends
from embedders.model.ledger import Ledger
from embedders.model.outages import Outage
from embedders.scheduling.decisions import Admit
from embedders.scheduling.policy import choose_algorithm
from embedders.scheduling.relocation import Migrate
from embedders.scheduling.repair import Repair

GREEDY = choose_algorithm("cb-maxmatch", {})


def ledger_of(*walks):
    hops = {ends(*hop) for walk in walks for hop in pairwise(walk)}
    return Ledger(
        Substrate.of((Host(name, 100) for name in set("".join(walks))), (Link(*hop, 100) for hop in hops))
    )


def row(name, size, bw=10):
    nodes = tuple(VirtualNode(node, 10) for node in "abcd"[:size])
    return Request(name, nodes, tuple(VirtualLink(one.id, other.id, bw) for one, other in pairwise(nodes)))


def with_pair(ledger, path):
    ledger.book(row("vn", 2), Embedding({"a": path[0], "b": path[-1]}, (Route("a", "b", tuple(path)),)))
    return ledger


@pytest.mark.parametrize(
    ("outage", "path"),
    [
        (Outage(links=frozenset({("1", "2")})), "1432"),
        (Outage(hosts=frozenset("2")), "14"),
        (Outage(links=frozenset({("1", "2"), ("2", "3")})), "14"),
    ],
)
def test_a_repair_moves_as_little_as_will_do(outage, path):
    ledger = with_pair(ledger_of("12341"), "12")
    ledger.outage = outage
    (decision,) = Repair("vn").decide(ledger)
    assert "".join(decision.embedding.routes[0].path) == path


def test_a_move_with_no_host_named_takes_the_one_that_costs_least():
    (decision,) = Migrate("vn", "b").decide(with_pair(ledger_of("12345"), "1234"))
    assert decision.embedding.nodes == {"a": "1", "b": "2"}


@pytest.mark.parametrize("seed", range(30))
def test_every_repair_is_valid_once_those_before_it_are_made(seed):
    draw, ledger = random.Random(seed), ledger_of("123456781", "15", "26", "37")
    for number in range(12):
        (decision,) = Admit((row(str(number), draw.randint(2, 4), draw.randint(0, 40)),), GREEDY).decide(
            ledger
        )
        if decision.embedding:
            ledger.book(decision.request, decision.embedding)
    busiest = max(
        ledger.substrate.hosts, key=lambda host: ledger.cpu_used[ledger.substrate.host_index[host.id]]
    )
    links = (ends(link.source, link.target) for link in draw.sample(ledger.substrate.links, 2))
    ledger.outage = Outage(frozenset({busiest.id}), frozenset(links))
    hurt = tuple(
        name for name, booking in ledger.bookings.items() if ledger.outage.touches(booking.embedding)
    )
    mended = [
        ledger.book(decision.request, decision.embedding).embedding
        for name in hurt
        for decision in Repair(name).decide(ledger)
    ]
    assert mended
    assert not any(map(ledger.outage.touches, mended))
