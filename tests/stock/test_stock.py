"""vnelive on a stock Debian, as its user `student` runs it. `guest` boots that machine and runs these.

They change the whole machine, so they refuse to run on any other. A lab takes over a minute to start there,
so each is used for several tests.
"""

import re
import resource
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from controller.protocol.state import StateFolder
from emulation.agent import enter
from emulation.checks.traffic import received_mbps
from tests.builders import chain, changed, substrate
from tests.live import rig
from tests.live.frames import overhearing, send
from tests.live.rig import RunningLab, attached, joined, pair, reaches, round_trip, sh, until
from tests.manual import blocks
from tests.places import ROOT

pytestmark = pytest.mark.timeout(1200)

HOME = Path("/home/student")
CGROUPS = Path("/sys/fs/cgroup")
SLOW = 300

# Over 1,017 meters that are left in the kernel make Open vSwitch 3.5.0 believe that it can have none.
MANY_METERS = """
import socket, struct
bridge = socket.socket(socket.AF_UNIX)
bridge.connect("/run/openvswitch/spare.mgmt")
def send(kind, body=b""):
    bridge.sendall(struct.pack("!BBHI", 4, kind, 8 + len(body), 0) + body)
HELLO, BARRIER, METER_MOD = 0, 20, 29
send(HELLO)
for number in range(1, 1101):
    send(METER_MOD, struct.pack("!HHI HHII4x", 0, 1, number, 1, 16, 1000, 0))
send(BARRIER)
heard = b""
while not heard.endswith(struct.pack("!BBHI", 4, BARRIER + 1, 8, 0)):
    heard += bridge.recv(999)
"""

IN_A_CONTAINER = """
import os, pathlib
from controller.protocol.state import StateFolder
from emulation.agent.cgroups import Cgroups
cgroups = Cgroups(StateFolder(pathlib.Path("/state")))
cgroups.try_out()
if not (spinner := os.fork()):
    os.write(cgroups.open(1, cpu=10), b"0")
    os.execlp("timeout", "timeout", "3", "sh", "-c", "while :; do :; done")
os.waitpid(spinner, 0)
print(cgroups.fault, (cgroups.parent / "1/cpu.stat").read_text())
cgroups.remove_all()
"""


@pytest.fixture(scope="module", autouse=True)
def stock_machine():
    assert HOME.exists() and socket.if_nameindex() == [(1, "lo")], "these tests run only in their guest"
    assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == 1024
    assert (CGROUPS / "cgroup.controllers").exists()
    assert system("systemctl is-active ovs-vswitchd") == "active\n"


def system(script):
    return subprocess.run(
        script, shell=True, check=True, stdout=subprocess.PIPE, text=True, timeout=SLOW
    ).stdout


@contextmanager
def student(line, log):
    """Start a command line as the student. It is stopped as by Ctrl-C."""
    command = ["setpriv", "--reuid=student", "--regid=student", "--init-groups", "--reset-env", "sh", "-c"]
    script = f"set -a; . /etc/environment; exec {line}"
    with (
        open(log, "w") as file,
        subprocess.Popen(
            [*command, script],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=file,
            stderr=subprocess.STDOUT,
            text=True,
            bufsize=1,
        ) as process,
    ):

        def printed(pattern):
            until(lambda: re.search(pattern, log.read_text()) or process.poll() is not None, 3 * SLOW)
            found = re.search(pattern, log.read_text())
            assert found, log.read_text()
            return found

        process.printed = printed
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.stdin.close()
            process.wait(SLOW)
            print(log.read_text())


def typed(mininet, *lines):
    """What each line printed. Each waits for its prompt, as Mininet gives earlier input to the command that runs."""
    for prompts, line in enumerate(lines, 1):
        mininet.printed("(?s)" + ".*".join(["mininet> "] * prompts))
        print(line, file=mininet.stdin)
    return mininet.printed("(?s)" + "(.*)".join(["mininet> "] * (len(lines) + 1))).groups()


def traces():
    """All that a lab could leave behind, and what the system's Open vSwitch holds."""
    programs = system("ps -eo comm=").split()
    ours = sorted(name for name in programs if re.match("python|vnelive|ovs|bash|sleep|iperf", name))
    groups = sorted(CGROUPS.glob("**/vnelive-*"))
    switch = system("ovs-vsctl show; ovs-dpctl show; cat /run/openvswitch/*.pid")
    return ours, socket.if_nameindex(), groups, Path("/proc/self/mounts").read_text(), switch


def migrates_without_loss(lab, source, hosts):
    lab.client.submit(chain("moving", source, None))
    with pair(lab, "moving").pinging(100) as pings:
        for host in hosts:
            assert lab.client.migrate("moving", "b", host)["nodes"]["b"] == host
    assert (pings.sent > 50, pings.lost, pings.duplicates) == (True, 0, 0)
    lab.client.delete("moving")


def repairs(lab, source, target):
    assert lab.client.submit(chain("cut", source, target))["links"][0]["path"] == [source, target]
    lab.client.fail("link", source, target)
    until(lambda: len(lab.client.show("cut")["links"][0]["path"]) > 2, SLOW)
    assert reaches(lab, "cut")


class TestWithSudo:
    @pytest.fixture(scope="class")
    @classmethod
    def demo(cls, tmp_path_factory):
        system("ovs-vsctl add-br s1")  # the lab has a bridge of this name too
        before = traces()
        with student(
            "sudo ./run demo --bw-unit 0.05 --keep", tmp_path_factory.mktemp("demo") / "log"
        ) as demo:
            demo.printed("ready: ")
            demo.before = before
            yield demo
        system("ovs-vsctl del-br s1")

    @pytest.fixture
    def lab(self, demo):
        return RunningLab(Path("/root/.local/state/vnelive"))

    def test_every_claim_of_the_demo_holds_on_the_kernels_datapath(self, demo, lab):
        demo.printed("datapath: kernel\n(?s:.*)All 9 claims held")
        assert (lab.client.status()["datapath"], lab.client.status()["warnings"]) == ("kernel", [])
        assert int(re.search(r"hit:(\d+)", sh(lab, "ovs-dpctl show"))[1]) > 1000

    def test_cgroup_v2_holds_a_node_to_its_cpu(self, lab):
        lab.client.submit(chain("spin", None, cpu=10))
        lab.run(["timeout", "5", "sh", "-c", "while :; do :; done"], "spin", "a")
        (stat,) = (file.read_text() for file in CGROUPS.glob("vnelive-*/*/cpu.stat"))
        figures = {key: int(value) for key, value in map(str.split, stat.splitlines())}
        assert figures["nr_throttled"] > 10
        assert figures["usage_usec"] < 0.13 * figures["nr_periods"] * 100_000

    def test_a_node_goes_to_and_fro_without_loss(self, lab):
        migrates_without_loss(lab, "New York", ["Atlanta", "Chicago"] * 2)

    def test_nodes_have_names_and_come_back_up_and_broadcast_reaches_neighbours_and_is_counted(self, lab):
        def packets():
            return {row["source"] + row["target"]: row["packets"] for row in lab.client.traffic("row")}

        row = lab.client.submit(chain("row", "Denver", "Denver", "Kansas City", "Houston", cpu=15))
        script = (
            "ip link set eth0 down; ip link set eth0 up; until ping -c1 -W5 d; do sleep 1; done; hostname"
        )
        assert sh(lab, script, "row", "a").split()[-1] == "a"
        before = packets()
        with overhearing(lab, row) as heard:
            frame = send(lab, row, "b", "ff:ff:ff:ff:ff:ff", count=20)
            until(lambda: [frames[frame] for frames in heard().values()] == [20, 0, 20, 0], SLOW)
        until(lambda: all(packets()[way] >= before[way] + 20 for way in ("ba", "bc")), SLOW)
        lab.client.delete("row")

    def test_a_network_changes_without_loss_and_leaves_a_host_that_fails(self, lab):
        two = chain("growing", "Denver", None, cpu=10)
        three = changed(two, {"c": {"cpu": 10}}, {"ab": {"bw": 30}, "bc": {"bw": 5}})
        host = lab.client.apply(two)["nodes"]["b"]
        with pair(lab, "growing").pinging(100) as pings:
            assert lab.client.apply(three)["nodes"]["b"] == host
            assert reaches(lab, "growing", "a", "c")
            assert lab.client.apply(two)["state"] == "active"
        assert (pings.sent > 50, pings.lost, pings.duplicates) == (True, 0, 0)
        assert lab.client.fail("host", host)["state"] == "failed"
        until(lambda: lab.client.show("growing")["nodes"]["b"] != host and reaches(lab, "growing"), SLOW)
        assert lab.client.restore("host", host)["state"] != "failed"
        lab.client.delete("growing")

    def test_the_manuals_tcpdump_gets_past_apparmor(self, lab):
        (line,) = (
            block for block in blocks(ROOT / "docs/working-in-a-vn.md", "sh by-hand") if "tcpdump" in block
        )
        lab.client.submit(chain("heard", None, None))
        with pair(lab, "heard").pinging(20):
            refused = lab.run(["sh", "-c", 'tcpdump -c 3 -w "$VNELIVE_FOLDER/a.pcap"'], "heard", "a", SLOW)
            lab.run(shlex.split(line.partition(" -- ")[2]), "heard", "a", SLOW).check_returncode()
        assert re.search("Permission denied|Couldn't change ownership", refused.stderr)
        assert (lab.state / "nodes/heard/a/app.pcap").stat().st_size > 1000
        lab.client.delete("heard")

    def test_the_switches_fail_over_with_the_controller_stopped(self, lab):
        gold = lab.client.submit(chain("gold", "Seattle", "Kansas City", cpu=5, protect=True))
        stream, hop = pair(lab, "gold"), gold["links"][0]["path"][1:3]
        with rig.controller_stopped(lab), rig.broken(lab, hop), overhearing(lab, gold) as heard:
            until(lambda: stream.ping(1).received, SLOW)
            frame = send(lab, gold, "a", "ff:ff:ff:ff:ff:ff")
            assert until(lambda: heard()["b"][frame], SLOW) == 1
        lab.client.delete("gold")
        until(lambda: all(link["state"] != "failed" for link in lab.client.status()["links"]), SLOW)

    def test_a_failed_link_is_gone_round(self, lab):
        repairs(lab, "New York", "Chicago")

    def test_the_lab_neither_needs_nor_disturbs_the_systems_open_vswitch(self, demo, lab):
        assert traces()[-1] == demo.before[-1]
        system("systemctl stop openvswitch-switch")
        try:
            assert "Chicago" in sh(lab, "ovs-vsctl list-br")
            assert reaches(lab, "cut")
        finally:
            system("systemctl start openvswitch-switch")

    def test_a_switch_daemon_that_is_killed_comes_back_with_its_flows_and_meters(self, lab):
        sh(lab, "ovs-vsctl add-br spare")
        lab.run([sys.executable, "-c", MANY_METERS], timeout=SLOW).check_returncode()
        assert sh(lab, "ovs-ofctl -O OpenFlow13 dump-meters spare").count("meter=") == 1100
        sh(lab, "kill -9 $(cat /run/openvswitch/ovs-vswitchd.pid)")
        until(lambda: "is restarted" in (lab.state / "lab.log").read_text(), SLOW)
        until(lambda: lab.client.submit(chain("after", "Denver", "Seattle"))["state"] == "active", SLOW)
        until(lambda: reaches(lab, "after") and reaches(lab, "cut"), SLOW)
        assert [network["id"] for network in lab.client.list() if "unmetered" in network] == []
        assert len(rig.dumps(lab)["Denver"].meters) >= 1

    def test_no_interface_cgroup_or_process_is_left(self, demo):
        demo.send_signal(signal.SIGINT)
        assert demo.wait(SLOW) == 0
        assert traces()[:-1] == demo.before[:-1]


def test_without_sudo_a_lab_runs_in_user_space_and_migrates_and_repairs(tmp_path):
    before, ring = traces(), rig.saved(HOME, "ring.json", substrate("12341"))
    with student(f"./run up {ring} --bw-unit 0.05 --reconfigure none", tmp_path / "up") as up:
        up.printed("datapath: user, as the kernel's cannot be used: it takes root\n(?s:.*)ready: ")
        up.printed("CPU limits are not enforced")
        lab = RunningLab(HOME / ".local/state/vnelive")
        migrates_without_loss(lab, "s1", ["s3", "s2"] * 2)
        repairs(lab, "s1", "s2")
        with student("./run exec cut a -- ping -c1 -W30 198.18.0.2", tmp_path / "exec") as command:
            assert command.wait(SLOW) == 0
    assert (up.returncode, traces()) == (0, before)


def test_across_partitions_delay_is_real_and_a_move_off_a_slow_path_loses_nothing(tmp_path):
    ring = substrate("12341")  # its links are s1-s2, s1-s4, s2-s3 and s3-s4
    for link, delay in zip(ring["links"], (200, 400, 100, 400), strict=True):
        link["delay"] = delay
    path = rig.saved(HOME, "slow.json", ring)
    line = f"sudo ./run up {path} --bw-unit 0.05 --reconfigure none --fresh --partitions 2"
    with student(line, tmp_path / "up") as up:
        up.printed("datapath: kernel\n(?s:.*)ready: ")
        lab = RunningLab(Path("/root/.local/state/vnelive"))
        until(lambda: lab.client.status()["watts"] == 0, SLOW)
        lab.client.submit(chain("far", "s1", None, share_hosts=True))
        for host, delay in (("s3", 300), ("s2", 200), ("s1", 0)):
            assert lab.client.migrate("far", "b", host)["links"][0]["delay"] == delay
            assert 2 * delay <= round_trip(lab, "far")
            # A stall only adds to it.
            until(lambda delay=delay: round_trip(lab, "far") <= 2 * delay + 20, SLOW)
        with pair(lab, "far").pinging(100) as pings:
            for host in ("s3", "s1", "s3", "s2", "s3", "s1"):
                lab.client.migrate("far", "b", host)
                sh(lab, "ping -c1 -W30 198.18.0.2", "far", "a")
        assert (pings.sent > 50, pings.lost, pings.duplicates) == (True, 0, 0)
        assert (lab.client.status()["warnings"], rig.faults(lab)) == ([], [])
        assert "failed" not in (tmp_path / "up").read_text()
        datapath = enter.run(StateFolder(lab.state), ["ovs-dpctl", "show"], switch="s2").stdout
        assert ({*re.findall(r"(s\d) \(internal", datapath)}, "hit:0 " in datapath) == ({"s2", "s4"}, False)


def test_stock_mininet_carries_tcp_between_attached_hosts_on_a_slow_link(tmp_path):
    before, state = traces(), HOME / "vne"
    with ExitStack() as stack:

        def start(line, name):
            return stack.enter_context(student(line, tmp_path / name))

        # The manual's three commands. A later option takes the place of an earlier one.
        (commands,) = (one for one in blocks(ROOT / "docs/own-mininet.md", "sh by-hand") if "sudo mn" in one)
        controller_line, agent_line, mn_line = commands.splitlines()
        controller = start(f"{controller_line} --state {state} --reconfigure none", "controller")
        controller.printed("listening: ")
        mininet = start(f"{mn_line} --topo linear,3 --mac --link tc,bw=10,delay=2ms,use_hfsc=1", "mn")
        start(f"{agent_line} --state {state}", "agent").printed("ready: ")
        mininet.printed("Starting CLI")
        controller.printed("ready: ")
        lab = RunningLab(state)
        until(lambda: len(lab.client.status()["links"]) == 2, SLOW)
        until(lambda: lab.client.status()["datapath"] == "kernel", SLOW)
        until(
            lambda: [(link["bw"], link["delay"]) for link in lab.client.status()["links"]] == [(10, 2)] * 2,
            SLOW,
        )

        hosts = joined("hosts", attached(1), attached(3), {"id": "ours", "cpu": 50, "host": "s3"}, bw=1)
        address = lab.client.submit(hosts)["addresses"]["ours"]
        pinged, _, report = typed(
            mininet,
            f"h1 ping -c1 -W30 {address}; echo ping gave $?",
            "h3 iperf3 -s1 -D; until ss -Hltn | grep -q 5201; do sleep 0.2; done",
            "h1 iperf3 -c h3 -fk -l8000 -t10 -O2",
        )
        assert "ping gave 0" in pinged
        assert 0.8 <= received_mbps(report.replace("\r", "")) <= 1.1
        assert not rig.faults(lab)
    assert traces()[:-1] == before[:-1]


def test_a_cpu_limit_holds_where_the_top_cgroup_has_processes_as_in_a_container():
    (CGROUPS / "cgroup.subtree_control").write_text("+cpu")
    (box := CGROUPS / "box").mkdir()
    inner = f'umount {CGROUPS}; mount -t cgroup2 none {CGROUPS}; exec "$0" -c "$1"'
    script = f'echo 0 >{box}/cgroup.procs; exec unshare --cgroup --mount sh -ec \'{inner}\' "$0" "$1"'
    printed = subprocess.check_output(["sh", "-ec", script, sys.executable, IN_A_CONTAINER], text=True)
    assert re.match(r"None (?s:.*)nr_throttled [1-9]", printed)
    assert ((box / "cgroup.type").read_text(), (box / "cgroup.subtree_control").read_text()) == (
        "domain\n",
        "",
    )
    box.rmdir()
