import math
from collections import Counter
from statistics import mean

import networkx as nx
import pytest

from embedders.errors import InputError
from embedders.model.ledger import Ledger
from embedders.scheduling.policy import Policy
from embedders.schema import parse_workload, workload_json
from embedders.simulation.scenarios import SCENARIOS, generate
from tests.property.cases import decide, substrate

FEW = {"requests": 5}


def graph_of(nodes, links):
    graph = nx.Graph((link.source, link.target) for link in links)
    graph.add_nodes_from(node.id for node in nodes)
    return graph


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_is_connected_and_survives_being_written(scenario):
    workload = generate(scenario, 3, {"batches": 1, "warmup": 0} if scenario == "vm-aco" else FEW)
    assert nx.is_connected(graph_of(workload.substrate.hosts, workload.substrate.links))
    assert all(nx.is_connected(graph_of(each.nodes, each.links)) for each in workload.requests)
    assert parse_workload(workload_json(workload), scenario) == workload


def test_the_seed_decides_and_more_requests_leave_the_first_as_they_were():
    few, more = generate("fa-vnr", 1, FEW), generate("fa-vnr", 1, {"requests": 9})
    assert (few.substrate, few.requests) == (more.substrate, more.requests[:5])
    assert generate("fa-vnr", -1, FEW).substrate != few.substrate


def test_draws_follow_the_papers_settings():
    workload = generate("vne-abc")
    requests = workload.requests
    assert (len(workload.substrate.hosts), len(workload.substrate.links), len(requests)) == (50, 283, 2000)
    assert {len(each.nodes) for each in requests} == set(range(2, 11))
    assert len(requests) / requests[-1].arrival == pytest.approx(0.05, rel=0.07)
    assert mean(each.lifetime for each in requests) == pytest.approx(500, rel=0.07)
    assert mean(link.bw for each in requests for link in each.links) == pytest.approx(25, rel=0.03)
    assert mean(len(each.links) for each in requests if len(each.nodes) == 10) == pytest.approx(
        22.5, rel=0.05
    )


def test_waxman_links_are_shorter_than_random_ones():
    def mean_length(topology):
        network = generate("rw-pso", 0, FEW | {"topology": topology}).substrate
        places = {host.id: (host.x, host.y) for host in network.hosts}
        return mean(math.dist(places[link.source], places[link.target]) for link in network.links)

    assert mean_length("waxman") < 0.8 * mean_length("random")


def test_a_fat_tree_has_cpu_on_its_servers_only():
    network = generate("wx100", 0, FEW | {"topology": "fat-tree", "ports": 4}).substrate
    graph = graph_of(network.hosts, network.links)
    assert Counter((graph.degree(host.id), host.cpu > 0, host.role) for host in network.hosts) == {
        (1, True, "server"): 16,
        (4, False, "switch"): 20,
    }
    assert nx.diameter(graph) == 6


def test_each_leaf_has_its_rack_and_every_spine():
    network = generate("leaf-spine", 0, FEW | {"leaves": 3, "spines": 2, "rack": 5}).substrate
    graph = graph_of(network.hosts, network.links)
    assert Counter((graph.degree(host.id), host.role) for host in network.hosts) == {
        (1, "server"): 15,
        (7, "switch"): 3,
        (3, "switch"): 2,
    }


@pytest.mark.parametrize(
    ("scenario", "shape"),
    [("fat-tree", {"ports": 2}), ("fat-tree", {"ports": 4}), ("leaf-spine", {"leaves": 2, "rack": 3})],
)
def test_every_request_of_a_small_data_centre_fits_it_while_it_is_empty(scenario, shape):
    workload = generate(scenario, 1, shape | {"requests": 150})
    ledger, algorithm = Ledger(workload.substrate), Policy.of().algorithm
    assert [one.id for one in workload.requests if not decide(ledger, one, algorithm).embedding] == []


def test_the_rate_swings_over_the_day_about_the_same_mean():
    steady = {"requests": 8000, "rate": 1, "nodes_max": 2}
    requests = generate("fat-tree", 0, steady | {"swing": 0.8, "day": 400}).requests
    quarters = Counter(int((one.arrival + 50) % 400 // 100) for one in requests)
    gain = 0.8 * math.sqrt(8) / math.pi
    assert [quarters[n] / 2000 for n in range(4)] == pytest.approx([1, 1 + gain, 1, 1 - gain], abs=0.08)
    assert requests[-1].arrival == pytest.approx(8000, rel=0.04)
    assert [one.nodes for one in requests] == [one.nodes for one in generate("fat-tree", 0, steady).requests]


def test_batches_arrive_together_and_leave_before_the_next():
    requests = generate("vm-aco").requests
    sizes = Counter(each.arrival for each in requests)
    assert list(sizes) == list(range(1000, 20_001, 1000))
    assert mean(sizes.values()) == pytest.approx(40, rel=0.2)
    assert {each.lifetime for each in requests} == {500}


def test_a_given_substrate_is_kept_and_requests_lie_within_it():
    small = generate("e-aco-light", 0, FEW).substrate
    workload = generate("fa-vnr", 0, FEW, small)
    assert workload.substrate is small
    assert all(0 <= node.x <= 25 for each in workload.requests for node in each.nodes)
    with pytest.raises(InputError, match="radius=0"):
        generate("fa-vnr", 0, FEW, substrate({"x": 1}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"host": 3}, "did you mean hosts"),
        ({"rate": "nan"}, "option rate=nan"),
        ({"cpu_min": 60}, "cpu_min=60 is above cpu_max=50"),
        ({"hosts": 4, "links": 7}, "3 to 6 links"),
        ({"ports": 4}, "ports has no effect with topology=random"),
        ({"topology": "fat-tree", "ports": 3}, "ports=3"),
        ({"rack": 4}, "rack has no effect with topology=random"),
        ({"swing": 1.5}, "swing=1.5"),
        ({"nodes_max": 250}, "lower the option nodes_max"),
        ({"requests": 10**6, "nodes_max": 50}, "fewer requests"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        generate("rw-pso", 0, options)


def test_resources_and_limits_are_drawn_without_changing_the_rest():
    plain = generate("wx100", 3, {"requests": 30})
    more = {
        "resources": "ram,gpu",
        "link_delay_max": 9,
        "max_delay_min": 4,
        "max_delay_max": 20,
        "share_hosts": True,
    }
    rich = generate("wx100", 3, {"requests": 30, **more})
    assert [(one.arrival, one.revenue) for one in rich.requests] == [
        (one.arrival, one.revenue) for one in plain.requests
    ]
    assert [host.cpu for host in rich.substrate.hosts] == [host.cpu for host in plain.substrate.hosts]
    assert (rich.substrate.resources, max(link.delay for link in rich.substrate.links)) == (("gpu", "ram"), 9)
    assert {link.max_delay for one in rich.requests for link in one.links} == set(range(4, 21))
    assert {amount for one in rich.requests for node in one.nodes for _, amount in node.resources} == set(
        range(21)
    )
    assert all(one.share_hosts for one in rich.requests)
