"""`vnelive up` and `demo` as a user runs them: starting, stopping, being killed, and starting again."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest

from controller.protocol.state import StateFolder
from emulation.agent.cgroups import Cgroups
from tests.builders import chain, substrate
from tests.live import rig
from tests.live.rig import VNELIVE, cli, foreground, saved, until
from tests.places import ROOT
from vnelive import Client, Lab


@pytest.fixture
def state(tmp_path):
    return tmp_path / ("a state folder with a name too long for the address of a Unix socket" * 2)


def up(state, file, *words, **options):
    return foreground(VNELIVE, "up", file, "--state", state, "--port", "0", *words, **options)


def traces_on_the_host(state):
    """The processes that descend from a marked one, and the interfaces, cgroups and mounts."""
    processes = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"VNELIVE_TEST={state}".encode() in (process / "environ").read_bytes():
                processes.add(process.name)
    cgroup = Cgroups(StateFolder(state)).parent
    return processes, socket.if_nameindex(), cgroup.exists(), Path("/proc/self/mounts").read_text()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill -9"])
def test_a_lab_that_ends_leaves_the_host_as_it_was_and_the_next_brings_its_networks_back(
    tmp_path, state, ending
):
    ring, before = saved(tmp_path, "ring.json", substrate("12341")), traces_on_the_host(state)
    marked = {**os.environ, "VNELIVE_TEST": str(state)}
    with up(state, ring, "--sleep-after", "0", env=marked) as lab:
        assert lab.first_line == f"ready: {(state / 'url').read_text()}\n"
        blue = Client(state).submit(chain("blue", "s1", "s3"))
        daemon = cli(state, "exec", "blue", "a", "--", "sh", "-c", "sleep 600 >/dev/null 2>&1 &", env=marked)
        assert (daemon.returncode, len(traces_on_the_host(state)[0]) > 10) == (0, True)
        lab.send_signal(ending)
        assert lab.wait(30) == (0 if ending == signal.SIGINT else -9)
    until(lambda: traces_on_the_host(state) == before)
    assert cli(state, "list").returncode == 3
    other = cli(state, "up", saved(tmp_path, "line.json", substrate("1234")))
    assert (other.returncode, "different substrate: link s1-s4 is missing" in other.stderr) == (2, True)
    with up(state, ring):
        assert Client(state).list() == [blue]
        assert cli(state, "verify").returncode == 0
        for command in (["up", ring], ["controller", "--port", "0"]):
            second = cli(state, *command)
            assert (second.returncode, "already running" in second.stderr) == (2, True)


def test_any_name_works_as_a_host(tmp_path):
    names = [
        "São Paulo",
        "東京",
        "x" * 300,
        "a;b $(id) `id`",
        "lo",
        "s1",
        "S1",
        "-rf",
        "7",
        "name",
        "up",
        "dev",
    ]
    nodes = [{"id": name, "cpu": 50} for name in names]
    links = [{"source": one, "target": other, "bw": 50} for one, other in pairwise(names)]
    with Lab({"nodes": nodes, "links": links}) as lab:
        assert {node["id"] for node in lab.client.status()["nodes"]} == set(names)
        assert lab.client.submit(chain("blue", names[0], names[-1]))["links"][0]["path"] == names
        assert not rig.faults(lab)


@pytest.mark.alone
def test_every_claim_of_the_demo_holds_on_ryu():
    if not os.environ.get("CI"):
        pytest.importorskip("ryu")
    done = subprocess.run(
        [VNELIVE, "demo", "--json", "--runtime", "ryu"], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    steps = json.loads(done.stdout)["steps"]
    assert [(list(step), step["ok"]) for step in steps] == [(["title", "ok", "lines", "measured"], True)] * 9
    unprotected = steps[-2]["measured"]["unprotected"]
    assert 0 < unprotected["lost"] < unprotected["sent"] and unprotected["longest_silence_ms"] > 0


@pytest.mark.alone
def test_the_demo_waits_before_each_step_with_its_dashboard_up():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([VNELIVE, "demo", "--step", "--port", "0"], text=True, **pipes) as demo:

        def printed(start):
            return next(line for line in demo.stderr if line.startswith(start)).strip()

        try:
            url, token = printed("watch at").split()[-1].split("/#token=")
            client, seen = Client(url=url, token=token), []
            for number in range(1, 10):
                printed(f"Press Enter for step {number}: ")
                seen.append(sorted(network["id"] for network in client.list()))
                if number == 9:  # a presenter's own
                    client.submit(chain("own", None, None))
                print(file=demo.stdin, flush=True)
            output, _ = demo.communicate(timeout=300)
        finally:
            demo.kill()
    assert demo.returncode == 0 and "All 9 claims held" in output, output
    assert seen == [[]] * 2 + [["blue", "green", "red"]] * 6 + [["blue", "gold", "green", "plain", "red"]]


@pytest.mark.parametrize("example", ["live_experiment.py", "bird_ring.py"])
def test_the_scripted_experiments_run(example):
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / example], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "0% packet loss" in done.stdout.split(", ")
