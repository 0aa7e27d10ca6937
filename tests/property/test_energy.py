"""Energy against an oracle that ticks through a trace second by second, and a replay against the simulator."""

import random
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from embedders.formats.profiles import load_profile
from embedders.model.energy import EnergyModel
from embedders.scheduling.policy import Policy
from embedders.schema import parse_workload, request_json
from embedders.simulation.results import energy_settings
from embedders.simulation.simulator import simulate
from emulation.replay.journal import Journal
from tests.builders import chain, substrate
from tests.memory.lab import memory_lab

SUBSTRATE = substrate("1234561", "14", "25")
SOLVERS = [("anneal", "repack"), ("rw-maxmatch", "fa-vnr"), ("wine", "repack"), ("anneal", "none")]


def case(seed, spares=(0,)):
    """Every time is a whole number, so that events often coincide."""
    draw = random.Random(seed)
    server = {
        "watts": [draw.randint(20, 200) for _ in range(draw.randint(2, 5))],
        "off_watts": draw.randint(0, 15),
        **{f"{step}_seconds": draw.choice([0, 3, 12]) for step in ("boot", "shutdown")},
        **{f"{step}_joules": draw.randint(0, 3000) for step in ("boot", "shutdown")},
    }
    devices = {
        kind: {"watts": draw.randint(2, 60), "off_watts": draw.randint(0, 2)} for kind in ("switch", "link")
    }
    profile = load_profile({"server": server, **devices, "move_joules": draw.choice([0, 40])})
    requests = [
        chain(
            f"r{n}",
            *[None] * draw.randint(1, 3),
            cpu=draw.randint(5, 55),
            arrival=arrival,
            lifetime=draw.randint(1, 40),
        )
        for n, arrival in enumerate(sorted(draw.choices(range(200), k=30)))
    ]
    algorithm, reconfigurer = SOLVERS[seed % len(SOLVERS)]
    policy = Policy.of(algorithm, reconfigurer, {"window": 4} if algorithm == "wine" else {}, period=10)
    energy = EnergyModel(profile=profile, sleep_after=draw.choice([0, 0, 2, 15]), spare=draw.choice(spares))
    return parse_workload({"substrate": SUBSTRATE, "requests": requests}, "w"), policy, energy


class Part:
    def __init__(self, sleep_after, server=None):
        self.sleep_after, self.server, self.phase, self.left, self.called = (
            sleep_after,
            server,
            "off",
            0,
            False,
        )

    def tick(self, touched, needed, load=0.0):
        """The joules of one second. A part is `touched` if it is needed at any moment of the second's first instant."""
        self.called |= touched and self.phase in ("off", "shutdown")
        self.left = self.sleep_after if touched and self.phase == "on" else self.left
        joules = 0.0
        while not self.left and (following := self._following(needed)):
            self.phase, self.called = following, self.called and following != "boot"
            self.left = (
                self.sleep_after if following == "on" else getattr(self.server, f"{following}_seconds", 0)
            )
            joules += 0 if self.left else getattr(self.server, f"{following}_joules", 0)
        self.left = self.sleep_after if needed and self.phase == "on" else max(self.left - 1, 0)
        return joules + (self._watts(load) if self.server else 0)

    def _following(self, needed):
        after = {
            "off": self.called and "boot",
            "boot": "on",
            "on": not needed and "shutdown",
            "shutdown": "off",
        }
        return after[self.phase]

    def _watts(self, load):
        server, phase = self.server, self.phase
        if phase in ("boot", "shutdown"):
            return getattr(server, f"{phase}_joules") / getattr(server, f"{phase}_seconds")
        return (
            np.interp(load, np.linspace(0, 1, len(server.watts)), server.watts)
            if phase == "on"
            else server.off_watts
        )


def needs(line):
    hops = {frozenset(hop) for link in line["links"] for hop in pairwise(link["path"])}
    hosts = set(line["nodes"].values())
    return (
        {("server", host) for host in hosts}
        | {("switch", host) for host in hosts.union(*hops)}
        | {("link", hop) for hop in hops}
    )


def ticked_joules(workload, energy, lines):
    profile, requests, joules, running = energy.profile, {one.id: one for one in workload.requests}, 0.0, {}
    parts = {
        ("link", frozenset((link.source, link.target))): Part(energy.sleep_after)
        for link in workload.substrate.links
    }
    for host in workload.substrate.hosts:
        parts |= {
            ("server", host.id): Part(energy.sleep_after, profile.server),
            ("switch", host.id): Part(energy.sleep_after),
        }
    for now in range(int(workload.requests[-1].arrival)):
        running, touched, load = {name: vn for name, vn in running.items() if vn[1] > now}, set(), Counter()
        for line in (line for line in lines if line["t"] == now and line["event"] != "reject"):
            before, end = running.get(
                line["id"], (line, line.get("ready", now) + requests[line["id"]].lifetime)
            )
            moved = [host for node, host in line["nodes"].items() if before["nodes"][node] != host]
            assert all(
                parts["server", host].phase == "on" or not parts["server", host].left for host in moved
            )
            running[line["id"]], touched, joules = (
                (line, end),
                touched | needs(line),
                joules + len(moved) * profile.move_joules,
            )
        for name, (line, _) in running.items():
            for node in requests[name].nodes:
                load["server", line["nodes"][node.id]] += node.cpu / 100
        needed = set().union(*(needs(line) for line, _ in running.values()))
        for key, part in parts.items():
            joules += part.tick(key in touched, key in needed, load[key])
            if key[0] != "server":
                joules += getattr(getattr(profile, key[0]), "watts" if part.phase == "on" else "off_watts")
    return joules


@pytest.mark.parametrize("seed", range(40))
def test_the_joules_are_those_of_ticking_through_the_trace_and_no_less_than_the_bound(seed):
    (workload, policy, energy), lines = case(seed), []
    results = simulate(workload, policy, energy, trace=lines.append).summary()
    assert results["joules"] == pytest.approx(ticked_joules(workload, energy, lines), rel=1e-9)
    assert 0 < results["least_joules"] <= results["joules"]


@pytest.mark.parametrize("seed", range(12))
def test_the_controller_decides_and_switches_as_the_simulator_does(seed):
    (workload, policy, energy), lines = case(seed, spares=(0, 1, 2)), []
    simulate(workload, policy, energy, trace=lines.append)
    journal, names = (
        Journal(workload, energy),
        {"algorithm": policy.algorithm.name, "options": policy.algorithm.options},
    )
    with memory_lab(SUBSTRATE) as lab:

        def step(now, request=None):
            answer = lab.client._call(
                "POST", "replay/step", {"now": now, "request": request and request_json(request)}
            )
            for event in answer["events"]:
                journal.record(event)
            journal.metrics.meter.advance(now)
            uplinks = [lab.agent.uplinks[switch.dpid].enabled for switch in lab.switches.values()]
            assert uplinks == journal.metrics.meter.servers.up(now).tolist()
            assert lab.client.status()["watts"] == pytest.approx(journal.metrics.meter.curve.at(now).watts)
            return answer["next"] or float("inf")

        lab.client._call(
            "POST",
            "replay",
            names | {"reconfigure": policy.reconfigure, "period": 10} | energy_settings(energy),
        )
        due = step(0)
        for request in workload.requests:
            while due < request.arrival:
                due = step(due)
            due = step(request.arrival, request)
        while journal.undecided:
            due = step(due)
        lab.client._call("DELETE", "replay")
    assert journal.lines == lines
