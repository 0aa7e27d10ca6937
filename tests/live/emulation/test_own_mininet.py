"""The controller and the agent beside a stock Mininet, all in namespaces that stand in for the user's machine."""

import json
import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations
from pathlib import Path

import pytest

from tests.builders import chain
from tests.live.rig import VNELIVE, attached, foreground, joined, until

MACHINE = """
mkdir -p /run/openvswitch; mount -t tmpfs tmpfs /run/openvswitch; mount -t sysfs sysfs /sys; ip link set lo up
cd /run/openvswitch; ovsdb-tool create conf.db
ovsdb-server conf.db --remote=punix:db.sock --detach --no-chdir --pidfile -vconsole:off -vsyslog:off
ovs-vsctl --no-wait init
ovs-vswitchd --detach --pidfile -vconsole:off -vsyslog:off
echo up; exec sleep infinity
"""

MININET = """
import sys
from functools import partial
from mininet.link import TCLink
from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

Mininet.inited = True  # leaves the real machine's kernel limits alone
net = Mininet(switch=partial(OVSSwitch, datapath="user"), autoSetMacs=True)
c0 = net.addController("c0", RemoteController, port=6653)
h1, h2, h3 = (net.addHost(f"h{n}") for n in range(1, 4))
links, shaping = map(eval, sys.argv[1:])
for name in sorted({name for link in links for name in link} - {"h1", "h2", "h3"}):
    globals()[name] = net.addSwitch(name)
for one, other in links:
    net.addLink(one, other, **({"cls": TCLink, **shaping[one + other]} if one + other in shaping else {}))
net.start()
print("started", flush=True)
for line in sys.stdin:
    print(repr(eval(line)), flush=True)
"""

RING = [(pair[:2], pair[2:]) for pair in ("h1s1", "h2s2", "h3s3", "s1s2", "s1s2", "s2s3", "s3s4", "s4s1")]
SINGLE = [("h1", "s1"), ("h2", "s1"), ("h3", "s1")]

DROP_LABELLED = """
tc class add dev $0 parent 5: classid 5:9 htb rate 1mbit; tc qdisc add dev $0 parent 5:9 pfifo limit 0
tc filter add dev $0 parent 5: protocol 802.1q u32 match u32 0 0 flowid 5:9
"""


class Machine:
    def __init__(self, init, folder, stack):
        self.enter, self.folder, self.stack = (
            ["nsenter", "-t", init, "-n", "-m", "-p", "--wd=."],
            folder,
            stack,
        )
        self.environment = {**os.environ, "VNELIVE_STATE": str(folder / "state")}

    def run(self, *command, **options):
        command = [*self.enter, *map(str, command)]
        return subprocess.run(
            command, capture_output=True, text=True, env=self.environment, check=False, **options
        )

    def start(self, *command, **options):
        return self.stack.enter_context(foreground(*self.enter, *command, env=self.environment, **options))

    def stop(self, process):
        os.kill(child_of(process), signal.SIGTERM)
        assert process.wait(30) == 0

    def ask(self, *words, **options):
        done = self.run(VNELIVE, *words, "--json", **options)
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    def submit(self, request):
        return self.ask("submit", "-", "--algorithm", "rw-maxmatch", input=json.dumps(request))

    def start_mininet(self, links=RING, **shaping):
        command = sys.executable, "-c", MININET, repr(links), repr(shaping)
        self.mininet = self.start(*command, stdin=subprocess.PIPE)
        assert self.mininet.first_line == "started\n"

    def evaluate(self, expression):
        print(expression, file=self.mininet.stdin, flush=True)
        return self.mininet.stdout.readline()

    def pings(self, host, address):
        """A host drops what it sends in the second after its last unanswered ARP request, so it starts afresh."""
        command = f"ip neigh flush all; ping -c1 -W5 {address}"
        return " 0% packet loss" in self.evaluate(f"{host}.cmd({command!r})")

    def ports_down(self):
        links = json.loads(self.run("ip", "-json", "link").stdout)
        return {link["ifname"] for link in links if "-eth" in link["ifname"] and "UP" not in link["flags"]}


def child_of(process):
    return int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text())


@pytest.fixture
def machine(tmp_path):
    isolate = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
    with foreground(*isolate, "sh", "-ec", MACHINE) as outer, ExitStack() as stack:
        init = child_of(outer)
        try:
            yield Machine(str(init), tmp_path, stack)
        finally:
            os.kill(init, signal.SIGKILL)


def test_with_no_agent_existing_hosts_are_joined_and_what_slept_is_woken_at_the_end(machine):
    controller = machine.start(VNELIVE, "controller", "--port", 0, "--sleep-after", 0.2)
    with ThreadPoolExecutor() as pool:
        early = pool.submit(machine.submit, joined("blue", attached(1), attached(3), attached(2)))
        machine.start_mininet()
    assert early.result()["state"] == "active"
    assert all(
        machine.pings(host, f"10.0.0.{peer}") for host, peer in (("h1", 3), ("h2", 3), ("h1", 2), ("h2", 1))
    )
    assert "vnelive agent" in machine.submit(chain("red", None, None))["reason"]
    assert machine.ask("verify")["ok"]
    machine.ask("delete", "blue")
    assert not machine.pings("h1", "10.0.0.3")
    until(lambda: len(machine.ports_down()) == 10)
    assert machine.ports_down().isdisjoint({"s1-eth1", "s2-eth1", "s3-eth1"})
    machine.stop(controller)
    assert machine.ports_down() == set()


def test_with_an_agent_nodes_are_made_on_parallel_links_and_on_a_switch_that_joins_later(machine, tmp_path):
    inventory = {
        "nodes": [{"id": "north", "cpu": 42, "dpid": 1}, {"id": "s2", "cpu": 43}],
        "links": [{"source": "north", "target": "s2", "bw": 44}],
    }
    (tmp_path / "inventory.json").write_text(json.dumps(inventory))
    machine.start_mininet()
    machine.start(
        VNELIVE, "controller", "--port", 0, "--inventory", tmp_path / "inventory.json", "--default-bw", 70
    )
    agent = machine.start(VNELIVE, "agent")
    assert machine.submit(chain("blue", "north", "s2"))["state"] == "active"
    status = machine.ask("status")
    assert [(node["id"], node["cpu"]) for node in status["nodes"]] == [
        ("north", 42),
        ("s2", 43),
        ("s3", 100),
        ("s4", 100),
    ]
    assert [link["bw"] for link in status["links"]] == [44, 70, 70, 70]
    assert status["datapath"] == "user"
    assert any("CPU limits are not enforced" in warning for warning in status["warnings"])

    machine.run("ip", "link", "set", status["links"][0]["interfaces"][0], "down")
    until(lambda: machine.ask("verify", "blue")["ok"])
    assert machine.ask("show", "blue")["links"][0]["path"] == ["north", "s2"]

    machine.evaluate("(s5 := net.addSwitch('s5'), s4.attach(net.addLink(s4, s5).intf1), s5.start([c0]))")
    until(lambda: len(machine.ask("status")["links"]) == 5)
    mixed = machine.submit(
        joined("mixed", attached(3), {"id": "mid", "cpu": 9}, {"id": "far", "cpu": 9, "host": "s5"})
    )
    assert machine.pings("h3", mixed["addresses"]["far"])
    machine.ask("migrate", "mixed", "mid")
    assert machine.pings("h3", mixed["addresses"]["far"])
    assert machine.ask("verify")["ok"]

    machine.evaluate("net.addSwitch('s6', protocols='OpenFlow10').start([c0])")
    until(
        lambda: any("does not speak OpenFlow 1.3" in warning for warning in machine.ask("status")["warnings"])
    )
    machine.stop(agent)
    assert "vneup" not in machine.run("sh", "-c", "ip link; ovs-vsctl show").stdout
    machine.start(VNELIVE, "agent")
    until(lambda: machine.ask("verify")["ok"], 60)


def test_links_have_the_rates_of_their_queues_and_verify_claims_only_what_packets_have_shown(machine):
    def packets():
        (check,) = (
            check for check in machine.ask("verify", "hosts")["checks"] if check["check"] == "packets"
        )
        return check["ok"], check["checked"], check["detail"]

    machine.start(VNELIVE, "controller", "--port", 0, "--bw-unit", 0.5, "--reconfigure", "none")
    machine.start(VNELIVE, "agent")
    machine.start_mininet(s1s2={"bw": 10}, s4s1={"bw": 2.5, "use_tbf": True}, s2s3={"bw": 30}, h3s3={"bw": 1})
    assert "not enough bandwidth" in machine.submit(chain("wide", "s1", "s2", bw=50))["reason"]
    assert [link["bw"] for link in machine.ask("status")["links"]] == [20, 5, 60, 100]
    until(
        lambda: any("s3-s4 is assumed to be 100" in warning for warning in machine.ask("status")["warnings"])
    )
    assert "port is shaped to 2" in machine.submit(joined("slow", attached(2), attached(3), bw=3))["reason"]

    machine.evaluate("[host.cmd('echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6') for host in (h1, h2)]")
    assert machine.submit(joined("hosts", attached(1), attached(2), bw=20))["state"] == "active"
    assert packets()[:2] == (True, False)
    assert re.search(r"packets +not checked", machine.run(VNELIVE, "verify").stdout)
    assert machine.pings("h1", "10.0.0.2")
    until(
        lambda: (
            packets() == (True, True, "by the flows' counters, 1 of 1 links have delivered packets each way")
        )
    )

    # Labelled frames are lost on the link, and LLDP still passes.
    leaving = machine.ask("status")["links"][0]["interfaces"][0]
    machine.run("sh", "-ec", DROP_LABELLED, leaving).check_returncode()
    machine.evaluate("h1.cmd('ping -qi0.1 10.0.0.2 &')")
    until(lambda: packets()[::2] == (False, "packets from h1 to h2 enter, and none is delivered"), 60)


def test_the_hosts_of_a_single_switch_form_one_vn(machine):
    machine.start(VNELIVE, "controller", "--port", 0, "--reconfigure", "none")
    machine.start_mininet(SINGLE)
    hosts = [attached(number) for number in (1, 2, 3)]
    for port, host in enumerate(hosts, 1):
        host["attach"].update(switch="s1", port=port)
    assert not machine.pings("h1", "10.0.0.2")
    assert [link["path"] for link in machine.submit(joined("all", *hosts))["links"]] == [["s1"], ["s1"]]
    assert all(machine.pings(f"h{one}", f"10.0.0.{other}") for one, other in permutations((1, 2, 3), 2))
    until(lambda: all(check["ok"] and check["checked"] for check in machine.ask("verify")["checks"]))

    def metered():
        printed = machine.run("ovs-ofctl", "-O", "OpenFlow13", "meter-stats", "s1").stdout
        return [int(count) for count in re.findall(r"packet_in_count:(\d+)", printed)]

    before = metered()
    machine.evaluate("h1.cmd('ping -qc50 -i0.01 10.0.0.3')")
    until(lambda: [now - then >= 50 for now, then in zip(metered(), before, strict=True)] == [True] * 4)


def test_attached_hosts_hear_their_neighbours_broadcast_and_can_be_changed_and_captured(machine, tmp_path):
    def answering_h1():
        printed = machine.evaluate("h1.cmd('ping -bc2 -i0.5 -W5 10.255.255.255')")
        return set(re.findall(r"from 10.0.0.(\d)", printed))

    def apply(*numbers):
        return machine.ask("apply", "-", input=json.dumps(joined("hosts", *map(attached, numbers))))

    machine.start(VNELIVE, "controller", "--port", 0, "--reconfigure", "none")
    machine.start_mininet()
    machine.evaluate(
        "[host.cmd('echo 0 >/proc/sys/net/ipv4/icmp_echo_ignore_broadcasts') for host in (h2, h3)]"
    )
    until(lambda: (status := machine.ask("status"))["ready"] and len(status["links"]) == 4, 120)
    assert apply(1, 2, 3)["state"] == "active"
    until(lambda: answering_h1() == {"2"})
    assert apply(2, 1, 3)["state"] == "active"
    until(lambda: answering_h1() == {"2", "3"})
    apply(1, 2)
    assert (machine.pings("h1", "10.0.0.3"), machine.ask("verify")["ok"]) == (False, True)
    assert all(row["packets"] and "stale" not in row for row in machine.ask("traffic"))

    machine.evaluate("h1.cmd('ping -qi0.1 -p cafe 10.0.0.2 &')")
    file = tmp_path / "link.pcap"
    machine.run(VNELIVE, "capture", "--link", "s1", "s2", "--seconds", 3, "--output", file).check_returncode()
    assert b"\xca\xfe" * 8 in file.read_bytes()
    refused = machine.run(VNELIVE, "fail", "link", "s1", "s2")
    assert (refused.returncode, "only in a lab that vnelive has started" in refused.stderr) == (2, True)


def test_a_host_is_attached_by_name_and_kept_from_outsiders_beside_ryus_own_learning_switch(
    machine, tmp_path
):
    def isolation():
        (check,) = (
            check for check in machine.ask("verify", "pair")["checks"] if check["check"] == "isolation"
        )
        return check["ok"], check["detail"]

    def echoes():
        return [machine.evaluate(f"{host}.cmd('nstat -saz IcmpInEchos').split()[2]") for host in ("h1", "h3")]

    def submit(name, *nodes):
        return machine.run(VNELIVE, "submit", "-", input=json.dumps(joined(name, *nodes)))

    with (log := tmp_path / "log").open("w") as stream:
        app = "--runtime", "ryu", "--app", "ryu.app.simple_switch_13"
        machine.start(VNELIVE, "controller", "--port", 0, "--reconfigure", "none", *app, stderr=stream)
    machine.start_mininet(SINGLE)
    until(lambda: machine.pings("h1", "10.0.0.3"), 120)
    assert ("packet in" in log.read_text(), "--no-power-down" in log.read_text()) == (True, True)
    assert any("--no-power-down" in warning for warning in machine.ask("status")["warnings"])

    one, node = {"id": "one", "attach": "h1"}, {"id": "node", "cpu": 9, "host": "s1"}
    assert "only an agent can look h1 up" in submit("pair", one, node).stderr
    machine.start(VNELIVE, "agent")
    assert "no Mininet host 'h4' is plugged" in submit("pair", one | {"attach": "h4"}).stderr
    assert submit("pair", one, node).returncode == 0
    network = machine.ask("show", "pair")
    place = {"switch": "s1", "port": "s1-eth1", "mac": "00:00:00:00:00:01", "ip": "10.0.0.1"}
    assert network["request"]["nodes"][0]["attach"] == place
    assert (machine.pings("h1", network["addresses"]["node"]), machine.pings("h2", "10.0.0.3")) == (
        True,
        True,
    )

    # Nor does a frame get through that needs no ARP, whichever way it goes.
    before = echoes()
    machine.evaluate("net.staticArp()")
    for host, address in (("h1", "10.0.0.3"), ("h3", "10.0.0.1")):
        assert " 100% packet loss" in machine.evaluate(f"{host}.cmd('ping -c2 -i0.2 -W1 {address}')")
    assert (echoes(), isolation()[0]) == (before, True)
    machine.run("ovs-ofctl", "-O", "OpenFlow13", "add-flow", "s1", "priority=60000,ip,actions=flood")
    ok, detail = isolation()
    assert (ok, "at priority 60000" in detail) == (False, True)
