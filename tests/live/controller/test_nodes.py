"""Working in a virtual node as in a machine."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.builders import chain, changed
from tests.live.frames import beside_a_twin
from tests.live.rig import VNELIVE, cli, reaches, sh, until
from tests.live.terminal import on_a_terminal

BLUE = chain("blue", None, None, None)
SERVE = ("python3", "-um", "http.server", "80", "--directory", "/etc")


def test_a_node_knows_its_name_and_its_neighbours_and_traceroute_shows_the_hops(lab):
    before = os.uname().nodename, Path("/etc/hosts").read_text()
    with beside_a_twin(lab, changed(BLUE, {"z": {"cpu": 1}})):
        lab.client.submit(BLUE)
        assert sh(lab, "hostname; ping -c1 -W30 c >/dev/null; getent hosts z || true", "blue", "a") == "a\n"
        for _ in range(4):
            assert re.findall(r"(?m)^ \d +(\S+)", sh(lab, "traceroute -w30,0,0 c", "blue", "a")) == ["b", "c"]
    assert (os.uname().nodename, Path("/etc/hosts").read_text()) == before


def test_odd_ids_become_names_and_folders_and_stay_text(lab):
    ids = ["../São Paulo", "7", "$(touch x)"]
    links = [{"source": ids[0], "target": other, "bw": 1} for other in ids[1:]]
    network = lab.client.submit(
        {"id": "a/b", "nodes": [{"id": one, "cpu": 10} for one in ids], "links": links}
    )
    assert list(network["hostnames"].values()) == ["Sao-Paulo", "n7", "touch-x"]
    script = 'ping -c1 -W30 n7 >/dev/null; echo "$(hostname) $VNELIVE_NODE"; cd "$VNELIVE_FOLDER"; pwd'
    folders = set()
    for node, name in network["hostnames"].items():
        line, folder = sh(lab, script, "a/b", node).splitlines()
        assert (line, Path(folder).parents[1]) == (f"{name} {node}", lab.state / "nodes")
        folders.add(folder)
    assert len(folders) == 3
    with on_a_terminal(VNELIVE, "exec", "--state", lab.state, "a/b", ids[2]) as terminal:
        terminal.shows("a/b/$(touch x):")
        terminal.type("exit\n")
        terminal.shows("status 0")


def test_a_running_command_learns_the_name_of_a_node_that_is_added(lab):
    lab.client.submit(BLUE)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with lab.popen(["sh", "-c", "read go; ping -c1 -W30 d"], "blue", "a", **pipes) as waiting:
        lab.client.apply(changed(BLUE, {"d": {"cpu": 1}}, {"cd": {"bw": 1}}))
    assert waiting.returncode == 0


def test_a_service_runs_detached_with_a_log_and_no_proxy_catches_its_clients(lab):
    with beside_a_twin(lab, BLUE):
        lab.client.submit(BLUE)
        started = cli(lab.state, "exec", "--detach", "blue", "c", "--", *SERVE)
        log = Path(started.stdout.split()[-1])
        assert (started.returncode, log.parent) == (0, lab.state / "nodes/blue/c")
        until(lambda: "Serving HTTP" in log.read_text(), 120)
        proxied = (
            os.environ | dict.fromkeys(("http_proxy", "ALL_PROXY"), "http://127.0.0.1:9") | {"no_proxy": ""}
        )
        fetch = "from urllib.request import urlopen; print(urlopen('http://c/hosts').read())"
        assert (
            "198.18.0.3 c"
            in cli(lab.state, "exec", "blue", "a", "--", "python3", "-c", fetch, env=proxied).stdout
        )
        again = cli(lab.state, "exec", "--detach", "blue", "c", "--", "python3", "-V")
        assert again.stdout.split()[-1] != str(log)
    assert cli(lab.state, "exec", "--detach", "blue", "c", "--", "no-such-program").returncode == 127
    assert "http.server" in sh(lab, "ps -eo args")
    lab.client.delete("blue")
    until(lambda: "http.server" not in sh(lab, "ps -eo args"))
    assert ("GET /hosts" in log.read_text(), len(list(log.parent.glob("*.log")))) == (True, 2)


def test_a_shell_says_where_it_is_has_job_control_and_passes_on_its_status(lab):
    lab.client.submit(BLUE)
    with on_a_terminal(VNELIVE, "exec", "--state", lab.state, "blue", "a") as terminal:
        terminal.shows("blue/a:")
        terminal.type("ping c\n")
        terminal.shows("bytes from c")
        terminal.type("\x03")
        terminal.shows("packets transmitted")
        terminal.shows("blue/a:")
        terminal.type("exit 5\n")
        terminal.shows("status 5")
    assert cli(lab.state, "exec", "blue", "a", input="hostname\n").stdout == "a\n"


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (lambda client: client.delete("blue"), "blue is deleted"),
        (lambda client: client.apply(BLUE | {"lifetime": 0.1}), "blue has expired"),
        (lambda client: client.apply(changed(BLUE, {"a": None})), "its node has been removed from blue"),
    ],
    ids=["delete", "expire", "apply"],
)
def test_a_shell_whose_node_ends_leaves_the_terminal_as_it_was_and_says_why(lab, end, words):
    lab.client.submit(BLUE)
    with on_a_terminal(VNELIVE, "exec", "--state", lab.state, "blue", "a") as terminal:
        plain = terminal.modes()
        terminal.shows("blue/a:")
        terminal.type("stty -echo raw; echo do''ne; sleep 999\n")
        terminal.shows("done")
        assert terminal.modes() != plain
        end(lab.client)
        terminal.shows(f"the shell has been ended, as {words}")
        terminal.shows("status 137")


def test_a_node_works_again_after_its_interface_was_down_even_if_it_was_changed_meanwhile(lab):
    with beside_a_twin(lab, BLUE):
        lab.client.submit(BLUE)
        sh(lab, "ip link set eth0 down; ip link set eth0 up", "blue", "a")
        until(lambda: reaches(lab, "blue", "a", "c"))
        sh(lab, "ip link set eth0 down", "blue", "b")
        lab.client.apply(changed(BLUE, {"d": {"cpu": 1}}, {"cd": {"bw": 1}}))
        assert lab.run(["ping", "-c1", "-W1", "c"], "blue", "a").returncode == 1
        sh(lab, "ip link set eth0 up", "blue", "b")
        until(lambda: reaches(lab, "blue", "a", "d"))


def test_exec_passes_on_input_output_and_exit_status(lab):
    lab.client.submit(chain("blue", None))
    done = cli(
        lab.state,
        "exec",
        "blue",
        "a",
        "--",
        "sh",
        "-c",
        "cat; ip -o address show eth0; exit 7",
        input="hello\n",
    )
    assert (done.returncode, done.stdout.split()[0]) == (7, "hello")
    assert "198.18.0.1/32" in done.stdout
    assert cli(lab.state, "exec", "blue", "a", "--", "no-such-program").returncode == 127
    assert cli(lab.state, "exec", "blue", "z", "--", "true").returncode == 2


@pytest.mark.parametrize(
    "script",
    [
        "grep . {state}/token",
        "test -S {state}/agent.sock",
        "ovs-vsctl --timeout=1 show",
        "nsenter --target 1 --net true",
        "umount {state}/token",
        "ls /proc/1/root/",
        "test -e /sys/fs/cgroup/cpu",
    ],
)
def test_a_command_in_a_node_cannot_get_at_the_lab(lab, script):
    lab.client.submit(chain("blue", None))
    command = ["sh", "-c", script.format(state=lab.state)]
    assert lab.run(command, "blue", "a").returncode != 0
    assert "umount" in script or "cgroup" in script or lab.run(command).returncode == 0
