"""A replay's driver on a lab in memory, with no packets and no ports to observe."""

from dataclasses import replace
from unittest.mock import Mock

import pytest

from controller.protocol.errors import NotFoundError
from embedders.errors import UnavailableError
from embedders.formats.profiles import load_profile
from embedders.model.energy import EnergyModel
from embedders.scheduling.policy import Policy
from embedders.schema import parse_workload, substrate_json
from embedders.schema.writing import failure_json
from embedders.simulation.results import energy_settings
from embedders.simulation.scenarios import generate
from embedders.simulation.simulator import simulate
from emulation.replay.driver import Driver, replay_on
from emulation.replay.journal import Journal
from emulation.replay.pace import Pace
from tests.builders import PROFILE, chain, substrate
from tests.memory.agreement import wait_for_agreement
from tests.memory.lab import memory_lab

FAILING = {
    "hosts": 7,
    "links": 11,
    "requests": 25,
    "nodes_max": 3,
    "cpu_max": 40,
    "bw_max": 35,
    "lifetime": 150,
}
FAILING |= {"protect": 0.5, "link_mtbf": 400, "host_mtbf": 900, "repair_time": 60}


def driver_of(lab, journal):
    return Driver(lab.client, Pace(1e9), journal, Mock(), Mock(), None, print)


@pytest.mark.parametrize(
    ("seed", "algorithm", "reconfigure", "energy"),
    [
        (0, "anneal", "none", {}),
        (1, "rw-maxmatch", "fa-vnr", {}),
        (2, "wine", "none", {}),
        (3, "anneal", "repack", {"profile": load_profile(PROFILE)}),
        (4, "anneal", "none", {"profile": load_profile(PROFILE), "spare": 1}),
    ],
)
def test_a_replay_with_failures_decides_as_the_simulator_does(seed, algorithm, reconfigure, energy):
    workload, energy, lines = generate("vne-abc", seed, FAILING), EnergyModel(**energy), []
    pinned = replace(workload.requests[-1].nodes[0], host="s0")
    last = replace(workload.requests[-1], id="pinned", nodes=(pinned,), links=())
    workload = replace(
        workload,
        requests=(*workload.requests, last),
        failures=(
            *workload.failures,
            replace(workload.failures[0], at=last.arrival, duration=999, part=("s0",)),
        ),
    )
    expected = simulate(
        workload, Policy.of(algorithm, reconfigure, period=90), energy, trace=lines.append
    ).summary()
    options = {"algorithm": algorithm, "reconfigure": reconfigure, "period": 90, **energy_settings(energy)}
    journal = Journal(workload, energy)
    with memory_lab(substrate_json(workload.substrate)) as lab:
        with replay_on(lab.client, options | {"failures": list(map(failure_json, workload.failures))}):
            driver_of(lab, journal).play(workload)
        wait_for_agreement(lab)
    assert journal.lines == lines
    assert journal.metrics.summary() | {"embed_ms": 0} == expected | {"embed_ms": 0}
    assert expected["interruptions"] > 2
    assert expected["availability"] < 1 or algorithm == "rw-maxmatch"  # whose VNs can all be repaired at once


@pytest.mark.parametrize("ends_after", ["accept", "the step"])
def test_a_controller_that_leaves_the_replay_is_said_to_have_whichever_call_comes_next(ends_after):
    requests = [chain(name, "s1", arrival=at, lifetime=99) for at, name in enumerate(("first", "never"))]
    workload = parse_workload({"substrate": substrate("12"), "requests": requests}, "workload")
    with memory_lab(substrate("12")) as lab, replay_on(lab.client, {}):

        def leave(*_):
            if lab.client.list():
                lab.client._call("DELETE", "replay")

        driver = driver_of(lab, Journal(workload, EnergyModel(), leave if ends_after == "accept" else None))
        driver.spot_checks.check.side_effect = leave
        with pytest.raises(UnavailableError, match="has left the replay"):
            driver.play(workload)


def test_a_node_that_the_agent_lacks_is_named_and_not_taken_for_the_end_of_the_replay():
    requests = [chain("first", "s1", arrival=0, lifetime=99)]
    workload = parse_workload({"substrate": substrate("12"), "requests": requests}, "workload")
    with memory_lab(substrate("12")) as lab, replay_on(lab.client, {}):
        driver = driver_of(lab, Journal(workload, EnergyModel()))
        driver.traffic = Mock(start=Mock(side_effect=NotFoundError("first has no node a")))
        with pytest.raises(UnavailableError, match=r"^the replay cannot go on: first has no node a;"):
            driver.play(workload)
