"""`apply` changes a virtual network under traffic."""

import json
import subprocess
import sys

import pytest

from tests.builders import chain, changed
from tests.live.frames import beside_a_twin
from tests.live.programs import SPIN, open_connection
from tests.live.rig import cli, dumps, faults, pair, reaches


@pytest.mark.alone
def test_a_network_grows_triples_a_bandwidth_and_shrinks_under_traffic_and_loses_nothing(lab):
    three = chain("blue", None, None, None, bw=5, cpu=40)
    five = changed(
        three, {"d": {"cpu": 9}, "e": {"cpu": 9}}, {"cd": {"bw": 5}, "de": {"bw": 5}, "ea": {"bw": 5}}
    )
    wider = changed(five, links={"ab": {"bw": 15}})
    round_about = changed(wider, links={"bc": None})
    last = changed(three, links={"ab": {"bw": 15}})
    with beside_a_twin(lab, three):
        first = lab.client.apply(three)
        with open_connection(lab, "blue") as echoed, pair(lab, "blue", "a", "c").pinging(1000) as pings:
            for step, request in enumerate([five, wider, round_about, last] * 2):
                now = lab.client.apply(request)
                for key in ("nodes", "addresses", "macs"):
                    assert first[key].items() <= now[key].items()
                assert all(reaches(lab, "blue", "b", node) for node in now["nodes"].keys() - {"b"})
                assert echoed(step)
        assert (pings.sent > 1000, pings.lost, pings.duplicates) == (True, 0, 0)
    assert 13 <= max(pair(lab, "blue").throughputs(3, 13)) <= 15.75
    lab.client.apply(three)
    assert 4.25 <= max(pair(lab, "blue").throughputs(3, 4.25)) <= 5.5
    assert not faults(lab)


@pytest.mark.alone
def test_routes_turn_round_a_ring_without_a_loop_or_a_loss(lab):
    """With `de` cut, what b sent to e by way of c must go back through b, and c must not turn before b does."""
    row = chain("blue", *[None] * 8, cpu=5, bw=5, share_hosts=True)
    ring = changed(row, links={"ha": {"bw": 5}})
    lab.client.apply(row)
    with pair(lab, "blue", "b", "e").pinging(2000) as pings:
        for request in [changed(ring, links={"de": None}), row] * 10:
            assert lab.client.apply(request)["state"] == "active"
    assert (pings.sent > 1000, pings.lost, pings.duplicates) == (True, 0, 0)


@pytest.mark.alone
def test_a_node_that_outgrows_its_host_is_moved_without_loss(lab):
    request = chain("blue", "s1", None)
    host = lab.client.apply(request)["nodes"]["b"]
    lab.client.submit(chain("other", host, cpu=60))
    with pair(lab, "blue").pinging(1000) as pings:
        assert lab.client.apply(changed(request, {"b": {"cpu": 50}}))["nodes"]["b"] != host
        assert lab.client.apply(changed(request, {"b": {"cpu": 500}}))["state"] == "rejected"
    assert (pings.lost, pings.duplicates, faults(lab)) == (0, 0, [])


@pytest.mark.alone
def test_a_running_command_gets_the_cpu_limit_that_its_node_is_changed_to(lab):
    lab.client.submit(chain("blue", None, cpu=90))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with lab.popen([sys.executable, "-S", "-c", f"input()\n{SPIN}"], "blue", "a", **pipes) as spinner:
        lab.client.apply(chain("blue", None, cpu=10))
        assert float(spinner.communicate(b"\n", 60)[0]) < 0.13


def test_the_command_creates_plans_refuses_and_changes(lab):
    def apply(request, *options):
        done = cli(lab.state, "apply", "-", *options, input=json.dumps(request))
        return done.returncode, done.stdout + done.stderr

    def as_it_is():
        shown = lab.client.show("blue")
        return shown["request"], shown["links"], {name: dump.meters for name, dump in dumps(lab).items()}

    blue, words = chain("blue", "s1", "s2"), "the bw of link a-b goes from 10 to 30"
    wider = changed(blue, links={"ab": {"bw": 30}})
    assert apply(blue)[0] == 0
    before = as_it_is()
    for request, options, status, said in (
        (blue, (), 0, "nothing changes"),
        (wider, ("--dry-run",), 0, words),
        (changed(blue, links={"ab": {"bw": 101}}), (), 1, "not enough bandwidth"),
        (wider | {"id": None}, (), 2, "id is missing"),
    ):
        code, printed = apply(request, *options)
        assert (code, said in printed, as_it_is()) == (status, True, before), printed
    assert json.loads(apply(wider, "--json")[1])["changes"] == [words]
    assert (as_it_is()[2] != before[2], reaches(lab, "blue")) == (True, True)
