"""Switches and servers: which take a virtual node, and what each draws."""

import pytest

import vnelive
from embedders.formats.profiles import load_profile
from embedders.model.energy import EnergyModel
from embedders.scheduling import registry
from embedders.scheduling.policy import Policy
from embedders.schema import parse_workload
from embedders.simulation.marks import blind_run, marks_json
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from tests.builders import chain, racks, substrate

FLAT = {
    "server": {"watts": 100, "off_watts": 10},
    "switch": {"watts": 7, "off_watts": 1},
    "link": {"watts": 2},
}
PAIR = [
    chain("pair", "h1", "h2", cpu=0, arrival=0, lifetime=9000),
    chain("end", "h1", cpu=0, arrival=1000, lifetime=1),
]


def run(on, requests, **choices):
    return vnelive.simulate(vnelive.Workload(on, requests), **choices)


def without_roles(network):
    nodes = [{"id": node["id"], "cpu": node.get("cpu", 0)} for node in network["nodes"]]
    return network | {"nodes": nodes}


@pytest.mark.parametrize("algorithm", registry.algorithm_names())
@pytest.mark.parametrize("network", [racks(2, 1), without_roles(racks(2, 1))], ids=["roles", "no CPU"])
def test_a_node_of_no_cpu_goes_to_a_server_all_the_same(algorithm, network):
    lines, requests = [], [chain(f"of{n}", *[None] * n, cpu=0, arrival=n, lifetime=999) for n in (3, 4)]
    run(network, requests, algorithm=algorithm, trace=lines.append)
    three, four = sorted(lines, key=lambda line: line["id"])
    assert sorted(three["nodes"].values()) == ["h1", "h2", "h3"]
    assert "has 3 that can take them" in four["reason"]


def test_a_pin_may_name_a_host_with_no_cpu_but_not_a_switch():
    pinned = chain("blue", "t1", None, cpu=0)
    assert vnelive.embed(without_roles(racks(2)), pinned).nodes["a"] == "t1"
    with pytest.raises(vnelive.InfeasibleError, match="t1 is a switch"):
        vnelive.embed(racks(2), pinned)


def test_where_no_host_has_cpu_any_takes_a_node():
    assert len(vnelive.embed(substrate("12", cpu=0), chain("blue", None, None, cpu=0)).nodes) == 2


def test_a_plug_in_sees_the_roles_and_may_not_choose_a_switch():
    seen = {}

    def on_the_core(network, request):
        seen.update(roles=dict(network.nodes(data="role")), hosts=request.nodes["a"]["hosts"])
        return {"a": "core"}

    with pytest.raises(vnelive.InfeasibleError, match="core"):
        vnelive.embed(racks(1), chain("blue", None, cpu=0), on_the_core)
    assert seen == {"roles": {"h1": "server", "t1": "switch", "core": "switch"}, "hosts": ["h1"]}


@pytest.mark.parametrize(
    ("network", "profile", "watts", "all_on"),
    [
        (racks(2, 1), FLAT, 2 * 100 + 10 + 7 + 2 * 1 + 2 * 2, 3 * 100 + 3 * 7 + 5 * 2),
        (without_roles(racks(2, 1)), FLAT, 2 * 100 + 10 + 3 * 7 + 3 * 1 + 2 * 2, 3 * 100 + 6 * 7 + 5 * 2),
        (racks(2, 1), None, 3 * 160 + 2 * 1.1, 6 * 160 + 5 * 1.1),
    ],
    ids=["roles", "no CPU", "E-ACO"],
)
def test_each_draws_only_for_the_parts_that_it_has(network, profile, watts, all_on):
    results = run(network, PAIR, power_profile=profile)
    assert (results["joules"], results["all_on_joules"]) == pytest.approx((1000 * watts, 1000 * all_on))


def test_a_switch_is_no_spare_and_never_boots():
    results = run(racks(2, 1), PAIR, power_profile="cluster", spare=5)
    assert results["boots"] == 3


def test_the_lower_bound_charges_a_server_no_switch():
    requests = [chain("pair", None, None, cpu=60, arrival=0, lifetime=9000), PAIR[1]]
    workload = parse_workload({"substrate": racks(2, 1), "requests": requests}, "w")
    energy = EnergyModel(profile=load_profile(FLAT))
    marks = marks_json(simulate(workload, Policy.of(), energy).summary(), blind_run(workload, energy))
    assert 3600 * marks["least_kwh"] == pytest.approx(2 * 100 + 10 + 3 * 1)


@pytest.mark.parametrize(("reconfigurer", "share"), [("none", 0.9), ("repack", 0.85)])
def test_in_a_light_data_centre_the_default_saves_power_and_refuses_nothing(reconfigurer, share):
    workload = generate("fat-tree", 7, {"requests": 200, "rate": 0.03})
    blind = simulate(workload, Policy.of("anneal", options={"power": 0})).summary()
    thrifty = simulate(workload, Policy.of("anneal", reconfigurer)).summary()
    keen = simulate(workload, Policy.of("anneal", reconfigurer, {"power": 10})).summary()
    assert thrifty["acceptance"] == 1
    assert thrifty["base_watts"] < min(share * blind["base_watts"], 1.05 * keen["base_watts"])
