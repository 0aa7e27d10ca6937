"""What a plug-in is shown of power, time and labels."""

import json
import runpy

import pytest

import vnelive
from embedders.schema import workload_json
from embedders.simulation.scenarios import generate
from tests.builders import PROFILE, chain, changed, substrate
from tests.places import EXAMPLES


def test_it_sees_the_time_its_labels_and_what_each_part_would_add(tmp_path):
    hosts, seen = substrate("1234"), []
    hosts["nodes"][0]["labels"], hosts["links"][0]["labels"] = {"rack": 1}, {"leased": True}
    first = changed(
        chain("one", "s1", "s3"), {"a": {"labels": {"n": 1}}}, {"ab": {"labels": {"l": 2}}}, labels={"r": 3}
    )
    requests = [first | {"arrival": 10, "lifetime": 500}, chain("two", "s1", arrival=40, lifetime=1)]
    (tmp_path / "w.json").write_text(json.dumps({"substrate": hosts, "requests": requests}))

    def spy(substrate, request):
        if request.graph["id"] in ("one", "two"):
            seen.append((substrate, request))
        return dict(request.nodes(data="host"))

    profile = PROFILE | {"switch": {"watts": 50, "off_watts": 5}, "link": {"watts": 3, "off_watts": 1}}
    vnelive.simulate(tmp_path / "w.json", spy, power_profile=profile)
    (_, request), (graph, _) = seen
    assert [request.graph["labels"], request.nodes["a"]["labels"], request.edges["a", "b"]["labels"]] == [
        {"r": 3},
        {"n": 1},
        {"l": 2},
    ]
    assert (graph.graph["time"], graph.nodes["s1"]["labels"], graph.edges["s1", "s2"]["labels"]) == (
        40,
        {"rack": 1},
        {"leased": True},
    )
    keys = "watts", "added_watts", "transit_watts", "cpu_watts", "wait", "boot_joules"
    assert {name: [graph.nodes[name][key] for key in keys] for name in ("s1", "s2", "s4")} == {
        "s1": [150, 0, 0, 1, 70, 0],  # it is booting
        "s2": [150, 90, 0, 1, 100, 14900],  # it only forwards
        "s4": [150, 135, 45, 1, 100, 14900],
    }
    assert [(link["watts"], link["added_watts"]) for *_, link in graph.edges(data=True)] == [
        (3, 0),
        (3, 0),
        (3, 2),
    ]


@pytest.mark.parametrize("seed", range(2))
def test_the_example_takes_less_energy_than_e_aco_and_accepts_as_much(tmp_path, seed):
    (file := tmp_path / "w.json").write_text(
        json.dumps(workload_json(generate("e-aco-light", seed, {"requests": 80})))
    )
    example = runpy.run_path(EXAMPLES / "energy_aware.py")["embed"]
    ours, theirs = (vnelive.simulate(file, one, power_profile="cluster") for one in (example, "e-aco"))
    assert (ours["accepted"] >= theirs["accepted"], ours["joules"] < 0.9 * theirs["joules"]) == (True, True)
