"""What must hold of every simulation with failures and protection."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from embedders.model import Embedding, Failure, Workload
from embedders.scheduling.policy import Policy
from embedders.schema import workload_json
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from tests.property.cases import assert_valid, request_lists, substrates
from tests.property.recount import recount, recount_survival

FAILING = {
    "hosts": 8,
    "links": 13,
    "requests": 30,
    "nodes_max": 4,
    "bw_max": 30,
    "cpu_max": 40,
    "lifetime": 150,
}
FAILING |= {"protect": 0.5, "link_mtbf": 500, "host_mtbf": 1500, "repair_time": 80}


@pytest.mark.parametrize("reconfigure", ["none", "fa-vnr", "repack"])
@pytest.mark.parametrize("algorithm", ["anneal", "rw-maxmatch", "d-vine-lb", "vm-aco"])
def test_a_trace_with_failures_is_valid_and_has_the_metrics_that_are_reported(algorithm, reconfigure):
    workload, lines = generate("vne-abc", len(algorithm + reconfigure), FAILING), []
    results = simulate(workload, Policy.of(algorithm, reconfigure, period=100), trace=lines.append).summary()
    expected = recount(workload_json(workload), lines) | recount_survival(workload_json(workload), lines)
    assert {key: results[key] for key in expected} == pytest.approx(expected)
    assert (results["interruptions"] > 0, any("backup" in str(line) for line in lines)) == (True, True)


@pytest.mark.parametrize("seed", range(4))
def test_no_failure_of_a_single_link_interrupts_a_network_that_has_its_backups(seed):
    workload = generate("vne-abc", seed, FAILING | {"link_mtbf": 0, "host_mtbf": 0, "hosts": 10, "links": 24})
    links = workload.substrate.link_names
    failures = tuple(Failure(7 * turn, 5, links[turn % len(links)]) for turn in range(90))
    requests, lines = tuple(replace(one, labels=(("id", one.id),)) for one in workload.requests), []
    metrics = simulate(Workload(workload.substrate, requests, failures), Policy.of(), trace=lines.append)
    counts, exposed = metrics.by("id"), set()
    for one in requests:
        own = [line for line in lines if line["id"] == one.id and "links" in line]
        for line, later in zip(own, [*own[1:], {"t": 1e9}], strict=False):
            if Embedding.from_json(line).unprotected(one) and later["t"] - line["t"] > 5:
                exposed.add(one.id)
    assert {counts[one.id]["interruptions"] for one in requests if one.protect and one.id not in exposed} == {
        0
    }
    assert sum(counts[one.id]["interruptions"] for one in requests if not one.protect) > 5


@pytest.mark.parametrize("reconfigure", ["none", "fa-vnr", "fa-vnr-ilp", "repack"])
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(substrates(least=4), request_lists(4), st.data())
def test_every_repair_is_valid_whatever_the_constraints(reconfigure, network, wanted, data):
    parts = st.sampled_from([*network.link_names, *((host.id,) for host in network.hosts)])
    failures = data.draw(
        st.lists(st.builds(Failure, st.integers(0, 9), st.integers(0, 6), parts), min_size=1, max_size=6)
    )
    requests = {
        one.id: replace(one, arrival=at, lifetime=99) for one, at in zip(wanted, (0, 1, 2, 12), strict=True)
    }
    workload, lines, embedded = Workload(network, tuple(requests.values()), tuple(failures)), [], {}
    results = simulate(workload, Policy.of("anneal", reconfigure, period=5), trace=lines.append).summary()
    for line in lines:
        assert "invalid" not in line.get("reason", "")
        if "links" in line:
            embedded[line["id"]] = requests[line["id"]], Embedding.from_json(line)
            assert_valid(network, [embedded[line["id"]]], may_lack_backups=line["event"] == "migrate")
            assert_valid(network, embedded.values(), may_lack_backups=True)
    expected = recount_survival(workload_json(workload), lines)
    assert {key: results[key] for key in expected} == pytest.approx(expected)
