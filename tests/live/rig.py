"""What the live tests share: waiting, and looking at a lab from outside."""

import json
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from urllib.request import Request, urlopen

from prometheus_client.parser import text_string_to_metric_families

from controller.protocol.agent_client import AgentClient
from controller.protocol.client import Client
from controller.protocol.state import StateFolder
from controller.substrate.flows import COOKIE
from embedders.errors import UnavailableError
from emulation.agent import enter
from emulation.checks import switches
from emulation.checks.traffic import Pair
from emulation.checks.verify import verify

VNELIVE = str(Path(sys.executable).with_name("vnelive"))


class RunningLab:
    """A lab that a command has started, with the members of `vnelive.Lab` that the helpers below use."""

    def __init__(self, state):
        self.state, self.client = state, Client(state)

    def run(self, command, network=None, node="", timeout=None):
        return enter.run(StateFolder(self.state), command, network, node, timeout)


def saved(folder, name, value):
    (folder / name).write_text(json.dumps(value))
    return folder / name


def until(condition, seconds=30):
    """Wait for a condition, and return its value. A controller that is restarting counts as not yet."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if value := condition():
                return value
        except UnavailableError as error:
            value = error
        assert time.monotonic() < deadline, f"still {value!r} after {seconds} s"
        time.sleep(0.03)


def cli(state, *words, **options):
    command = [VNELIVE, words[0], "--state", str(state), *map(str, words[1:])]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False, **options)


def sh(lab, script, network=None, node=""):
    done = lab.run(["sh", "-ec", script], network, node, timeout=60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pair(lab, name, source="a", target="b"):
    return Pair(StateFolder(lab.state), lab.client.show(name), source, target)


def reaches(lab, name, source="a", target="b"):
    return pair(lab, name, source, target).ping(1).received == 1


def round_trip(lab, name):
    """The least of five round trips from node a to node b, in ms."""
    return float(re.search(r"= ([\d.]+)/", sh(lab, "ping -c5 -i0.2 -W30 198.18.0.2", name, "a"))[1])


def scrape(lab):
    """Each sample under its name without the prefix, and its label if it has one: `nodes awake`."""
    headers = {"Authorization": f"Bearer {StateFolder(lab.state).read('token')}"}
    with urlopen(Request(f"{lab.url}/metrics", headers=headers)) as response:
        families = text_string_to_metric_families(response.read().decode())
    return {
        " ".join([sample.name.removeprefix("vnelive_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }


def dumps(lab):
    state = StateFolder(lab.state)
    return {node["id"]: switches.dump(state, node["bridge"]) for node in lab.client.status()["nodes"]}


def tenant_rules(lab):
    """How many flows, meters and groups the switches hold, apart from the LLDP flow."""
    return sum(
        len(dump.meters) + len(dump.groups) + sum(flow.cookie != COOKIE for flow in dump.flows)
        for dump in dumps(lab).values()
    )


def received(lab, name, node):
    return int(sh(lab, "cat /sys/class/net/eth0/statistics/rx_packets", name, node))


def interfaces(lab):
    return {link["ifname"]: link for link in json.loads(sh(lab, "ip -json -statistics link"))}


def namespaces(lab):
    """The network namespaces that any process of the lab is in, or holds open."""
    links = sh(lab, "readlink /proc/[0-9]*/ns/net /proc/[0-9]*/fd/* || true").split()
    return {link for link in links if link.startswith("net:")}


def link_status(lab, one, other):
    return next(
        link for link in lab.client.status()["links"] if {link["source"], link["target"]} == {one, other}
    )


def set_link(lab, source, target, up):
    AgentClient(StateFolder(lab.state)).call("link", source=source, target=target, up=up)


@contextmanager
def controller_stopped(lab):
    pid = lab.client.status()["controller_pid"]
    sh(lab, f"kill -STOP {pid}")
    try:
        yield
    finally:
        sh(lab, f"kill -CONT {pid}")


@contextmanager
def broken(lab, hop):
    set_link(lab, *hop, up=False)
    try:
        yield
    finally:
        set_link(lab, *hop, up=True)


def attached(number):
    """Mininet's host of this number, on the first port of its switch."""
    place = {"switch": f"s{number}", "port": 1, "mac": f"00:00:00:00:00:0{number}", "ip": f"10.0.0.{number}"}
    return {"id": f"h{number}", "attach": place}


def joined(name, *nodes, bw=10):
    links = [{"source": one["id"], "target": other["id"], "bw": bw} for one, other in pairwise(nodes)]
    return {"id": name, "nodes": nodes, "links": links}


def faults(lab):
    return [finding for finding in verify(StateFolder(lab.state)) if not finding.ok]


def delete_all(lab):
    for network in lab.client.list():
        lab.client.delete(network["id"])


def kill_controller(lab):
    """Returns when the next one is ready."""
    pid = lab.client.status()["controller_pid"]
    sh(lab, f"kill -9 {pid}")
    until(lambda: (status := lab.client.status())["controller_pid"] != pid and status["ready"], 60)


@contextmanager
def foreground(*command, **options):
    """A command that stays up, once it has printed its first line. It is ended by its own pid."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            process.first_line = process.stdout.readline()
            yield process
        finally:
            process.terminate()
